//! Reads STL files, binary or text. Existing crates reject upper case, several solids and missing normals.

use super::{Soup, coordinates, damaged};
use crate::files::{lines, text, unsigned};
use crate::numeric::Vector;
use crate::shape::Checked;

/// The bytes of a binary file before its first triangle, which end in the number of triangles.
const HEADER: usize = 84;
/// The bytes of a normal, three corners and an attribute.
const TRIANGLE: usize = 50;

pub(in crate::shape) fn stl(bytes: &[u8]) -> Checked<Soup> {
    let count = bytes.get(HEADER - 4..HEADER).map_or(0, |count| unsigned(count, false) as usize);
    let needed = HEADER + TRIANGLE * count;
    // Many binary files start with `solid` too, so the length decides. Text would give a count above 10⁸.
    let triangles = if (needed..needed + TRIANGLE).contains(&bytes.len()) {
        bytes[HEADER..].as_chunks().0.iter().map(binary_triangle).collect()
    } else if text(&bytes[..bytes.len().min(4096)]).to_lowercase().contains("facet") {
        text_triangles(&text(bytes))?
    } else {
        let cause = format!(
            "it is no text with facets, and as a binary one it has {} bytes and not {needed}",
            bytes.len()
        );
        return Err(damaged("STL", cause));
    };
    let mut soup = Soup::default();
    for corners in triangles {
        soup.add_polygon(&corners.map(Vector));
    }
    Ok(soup)
}

fn binary_triangle(bytes: &[u8; TRIANGLE]) -> [[f64; 3]; 3] {
    let numbers = bytes.as_chunks().0;
    [1, 2, 3]
        .map(|corner| [0, 1, 2].map(|axis| f32::from_le_bytes(numbers[3 * corner + axis]).into()))
}

fn text_triangles(text: &str) -> Checked<Vec<[[f64; 3]; 3]>> {
    let (mut triangles, mut corners, mut has_ended) = (Vec::new(), Vec::new(), false);
    for line in lines(text) {
        let words: Vec<&str> = line.text.split_whitespace().collect();
        let starts = |word: &str| {
            line.text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let fault = || damaged("STL", format!("at {line}"));
        has_ended = starts("endsolid") || starts("end solid");
        if starts("vertex") {
            let corner = coordinates(&words[1..]).and_then(|numbers| numbers.try_into().ok());
            corners.push(corner.ok_or_else(fault)?);
        } else if starts("endfacet") || starts("end facet") {
            let triangle = std::mem::take(&mut corners).try_into();
            triangles.push(triangle.map_err(|_| fault())?);
        } else if !["solid", "facet", "outer", "end"].into_iter().any(starts) {
            return Err(fault());
        }
    }
    if has_ended && corners.is_empty() {
        Ok(triangles)
    } else {
        Err(damaged("STL", "its last facet is not followed by `endsolid`"))
    }
}
