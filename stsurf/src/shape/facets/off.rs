//! Reads Geomview's OFF files as text. The crate `off-rs` rejects colours and normals at vertices.

use super::{Soup, coordinates, damaged};
use crate::files::{Line, lines, text};
use crate::numeric::Vector;
use crate::shape::Checked;

pub(in crate::shape) fn off(bytes: &[u8]) -> Checked<Soup> {
    let text = text(bytes);
    let mut lines = lines(&text).filter(|line| !line.text.starts_with('#'));
    let mut next =
        || lines.next().ok_or_else(|| damaged("OFF", "it has fewer lines than its header counts"));
    let fault = |line: Line| damaged("OFF", format!("at {line}"));

    // The keyword may be missing, and the counts may follow it on its line, even without a space.
    let mut line = next()?;
    if let Some(at) = line.text.to_ascii_uppercase().find("OFF") {
        // The letters before it announce texture coordinates, colours and normals, which follow x, y and z.
        let is_plain = line.text[..at].chars().all(|letter| "STCN".contains(letter));
        line.text = &line.text[at + "OFF".len()..];
        if !is_plain || line.text.contains("BINARY") {
            return Err("this OFF file is binary, or its points are not x, y and z: export it as plain OFF or PLY".to_owned());
        }
        if words(line).is_empty() {
            line = next()?;
        }
    }
    let counts: Option<Vec<usize>> = words(line).iter().map(|word| word.parse().ok()).collect();
    let Some(&[vertices, faces] | &[vertices, faces, _]) = counts.as_deref() else {
        return Err(fault(line));
    };

    let mut soup = Soup::default();
    for _ in 0..vertices {
        let line = next()?;
        let Some(&[x, y, z, ..]) = coordinates(&words(line)).as_deref() else {
            return Err(fault(line));
        };
        soup.points.push(Vector([x, y, z]));
    }
    for _ in 0..faces {
        let line = next()?;
        soup.add_face(&corners(&words(line)).ok_or_else(|| fault(line))?);
    }
    match next() {
        Ok(line) => Err(damaged("OFF", format!("its header does not count {line}"))),
        Err(_) => Ok(soup),
    }
}

fn words(line: Line<'_>) -> Vec<&str> {
    line.text.split('#').next().unwrap_or_default().split_whitespace().collect()
}

/// A face has the number of its corners, their indices, and perhaps a colour.
fn corners(words: &[&str]) -> Option<Vec<u32>> {
    let (count, rest) = words.split_first()?;
    rest.get(..count.parse().ok()?)?.iter().map(|word| word.parse().ok()).collect()
}
