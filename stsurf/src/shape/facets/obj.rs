//! Reads Wavefront OBJ files. Existing crates reject 2D points, long polylines and continued lines.

use super::{Soup, coordinates, damaged};
use crate::files::{lines, text};
use crate::numeric::Vector;
use crate::shape::Checked;

/// Reads the points, the faces and the polylines of all objects, and skips every other statement.
pub(in crate::shape) fn obj(bytes: &[u8]) -> Checked<Soup> {
    let text = text(bytes);
    let (mut points, mut elements, mut words) = (Vec::new(), Vec::new(), Vec::new());
    for line in lines(&text) {
        let statement = line.text.split('#').next().unwrap_or_default().trim_end();
        words.extend(statement.trim_end_matches('\\').split_whitespace());
        if statement.ends_with('\\') {
            continue;
        }
        let fault = || damaged("OBJ", format!("at {line}"));
        match words[..] {
            ["v" | "V", ref numbers @ ..] => points.push(point(numbers).ok_or_else(fault)?),
            [kind @ ("f" | "F" | "l" | "L"), ref corners @ ..] => {
                let indices = corners.iter().map(|corner| index(corner, points.len()));
                elements.push((kind, indices.collect::<Option<Vec<_>>>().ok_or_else(fault)?));
            }
            // A statement starts with a keyword, so this is the rest of a broken line, or a keyword without its space.
            [first, ..] if is_broken(first) => return Err(fault()),
            _ => {}
        }
        words.clear();
    }
    if !words.is_empty() {
        return Err(damaged("OBJ", "its last line ends in a backslash"));
    }
    let mut soup = Soup::default();
    for (kind, indices) in elements {
        let corners: Option<Vec<_>> =
            indices.iter().map(|&index| points.get(index).copied()).collect();
        let corners =
            corners.ok_or_else(|| damaged("OBJ", "a face has a corner that no `v` gives"))?;
        match kind {
            "f" | "F" => soup.add_polygon(&corners),
            _ => corners.windows(2).for_each(|segment| soup.add_polygon(segment)),
        }
    }
    Ok(soup)
}

fn is_broken(keyword: &str) -> bool {
    keyword
        .trim_start_matches(['v', 'f', 'l'])
        .starts_with(|letter: char| letter.is_ascii_digit() || "+-.,;".contains(letter))
}

/// Parses a vertex. A fourth number is a weight that only rational curves use, and more are a colour.
fn point(words: &[&str]) -> Option<Vector> {
    match coordinates(words)?[..] {
        [x, y] => Some(Vector([x, y, 0.0])),
        [x, y, z, ..] => Some(Vector([x, y, z])),
        _ => None,
    }
}

/// The vertex index of a corner such as `7/2/5`. OBJ counts from 1, or backwards from the last vertex so far.
fn index(corner: &str, points: usize) -> Option<usize> {
    let number: isize = corner.split('/').next()?.parse().ok()?;
    let index = if number < 0 {
        points.checked_add_signed(number)
    } else {
        number.unsigned_abs().checked_sub(1)
    };
    Some(index.unwrap_or(usize::MAX))
}
