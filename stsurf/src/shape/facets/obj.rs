//! Reads Wavefront OBJ files. Existing crates reject 2D points, long polylines and continued lines.

use super::Soup;
use super::text::{coordinates, damaged, lines, quoted, text};
use crate::numeric::Vector;
use crate::shape::Checked;

/// Reads the points, the faces and the polylines of all objects, and skips every other statement.
pub(in crate::shape) fn obj(bytes: &[u8]) -> Checked<Soup> {
    let text = text(bytes);
    let (mut points, mut elements, mut words) = (Vec::new(), Vec::new(), Vec::new());
    for line in lines(&text) {
        let statement = line.split('#').next().unwrap_or(line);
        words.extend(statement.trim_end_matches('\\').split_whitespace());
        if statement.ends_with('\\') {
            continue;
        }
        let fault = || damaged("OBJ", format!("at {}", quoted(line)));
        match words[..] {
            ["v", ref numbers @ ..] => points.push(point(numbers).ok_or_else(fault)?),
            [kind @ ("f" | "l"), ref corners @ ..] => {
                let indices = corners.iter().map(|corner| index(corner, points.len()));
                elements.push((kind, indices.collect::<Option<Vec<_>>>().ok_or_else(fault)?));
            }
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
            "f" => soup.add_polygon(&corners),
            _ => corners.windows(2).for_each(|segment| soup.add_polygon(segment)),
        }
    }
    Ok(soup)
}

/// Parses a vertex. With four numbers the last is a homogeneous weight; with more, the rest are a colour.
fn point(words: &[&str]) -> Option<Vector> {
    let point = match coordinates(words)?[..] {
        [x, y] => [x, y, 0.0],
        [x, y, z, weight] => [x / weight, y / weight, z / weight],
        [x, y, z, ..] => [x, y, z],
        _ => return None,
    };
    Some(Vector(point))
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
