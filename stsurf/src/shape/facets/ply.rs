//! Reads PLY files, binary or text. Existing crates reject empty lines and a byte order mark.

use super::{Soup, damaged};
use crate::files::{Scalar, lines, quoted, text};
use crate::numeric::Vector;
use crate::shape::Checked;

const HEADER_END: &str = "end_header";

/// One kind of element, as the header declares it.
struct Element<'a> {
    name: &'a str,
    count: usize,
    properties: Vec<Property<'a>>,
}

struct Property<'a> {
    name: &'a str,
    /// For a list property, the type of its length.
    length: Option<Scalar>,
    value: Scalar,
}

/// The unread part of the data after the header.
enum Body<'a> {
    Text(Box<dyn Iterator<Item = &'a str> + 'a>),
    Binary { bytes: &'a [u8], is_big_endian: bool },
}

pub(in crate::shape) fn ply(bytes: &[u8]) -> Checked<Soup> {
    let starts_line = |&at: &usize| {
        bytes[..at]
            .iter()
            .rfind(|byte| !b" \t".contains(byte))
            .is_some_and(|byte| b"\r\n".contains(byte))
    };
    let end = (0..bytes.len())
        .filter(|&at| bytes[at..].starts_with(HEADER_END.as_bytes()))
        .find(starts_line);
    let (content, rest) = match end {
        Some(end) => (text(&bytes[..end]), &bytes[end + HEADER_END.len()..]),
        // Only a text in UTF-16 hides its keywords from the search.
        None => (text(bytes), &[][..]),
    };
    let (header, decoded_rest) =
        content.rsplit_once(HEADER_END).filter(|_| end.is_none()).unwrap_or((&content, ""));
    let (format, elements) = declarations(header).map_err(|cause| damaged("PLY", cause))?;
    let rest_text = if format == "ascii" { text(rest) } else { "".into() };
    let mut body = match format {
        "ascii" => Body::Text(Box::new(
            rest_text.split_whitespace().chain(decoded_rest.split_whitespace()),
        )),
        _ => {
            let line_end = if header.contains("\r\n") && rest.starts_with(b"\r\n") { 2 } else { 1 };
            Body::Binary {
                bytes: rest.get(line_end..).unwrap_or_default(),
                is_big_endian: format == "binary_big_endian",
            }
        }
    };
    let mut soup = Soup::default();
    // An element without properties takes no bytes. trimesh declares one for the edges that it does not write.
    for element in elements.iter().filter(|element| !element.properties.is_empty()) {
        for number in 1..=element.count {
            element.read(&mut body, &mut soup).ok_or_else(|| {
                damaged("PLY", format!("at {} {number} of {}", quoted(element.name), element.count))
            })?;
        }
    }
    let surplus = match body {
        Body::Text(mut words) => {
            words.find(|word| word.contains(|letter| letter > ' ')).map(|_| "lines")
        }
        Body::Binary { bytes, .. } => (!bytes.trim_ascii().is_empty()).then_some("bytes"),
    };
    surplus.map_or(Ok(soup), |kind| {
        Err(damaged("PLY", format!("it has more {kind} than its header counts")))
    })
}

/// The name of the format, and the elements in their order.
fn declarations(header: &str) -> Checked<(&str, Vec<Element<'_>>)> {
    let (mut format, mut elements) = (None, Vec::new());
    for line in lines(header) {
        let mut declare = || {
            let property = match line.text.split_whitespace().collect::<Vec<_>>()[..] {
                ["ply"] | ["comment" | "obj_info", ..] => return Some(()),
                ["format", name @ ("ascii" | "binary_little_endian" | "binary_big_endian"), _] => {
                    format = Some(name);
                    return Some(());
                }
                ["element", name, count] => {
                    elements.push(Element {
                        name,
                        count: count.parse().ok()?,
                        properties: Vec::new(),
                    });
                    return Some(());
                }
                ["property", value, name] => Property { name, length: None, value: scalar(value)? },
                ["property", "list", length, value, name] => {
                    Property { name, length: Some(scalar(length)?), value: scalar(value)? }
                }
                _ => return None,
            };
            elements.last_mut().map(|element| element.properties.push(property))
        };
        declare().ok_or_else(|| format!("at {line}"))?;
    }
    Ok((format.ok_or("its header names no format")?, elements))
}

fn scalar(name: &str) -> Option<Scalar> {
    Some(match name {
        "char" | "int8" => Scalar::Signed(1),
        "short" | "int16" => Scalar::Signed(2),
        "int" | "int32" => Scalar::Signed(4),
        "int64" => Scalar::Signed(8),
        "uint64" => Scalar::Unsigned(8),
        "float16" => Scalar::Float(2),
        "uchar" | "uint8" => Scalar::Unsigned(1),
        "ushort" | "uint16" => Scalar::Unsigned(2),
        "uint" | "uint32" => Scalar::Unsigned(4),
        "float" | "float32" => Scalar::Float(4),
        "double" | "float64" => Scalar::Float(8),
        _ => return None,
    })
}

impl Element<'_> {
    /// Reads the next element of this kind, and adds it if it is a vertex, a face or an edge.
    fn read(&self, body: &mut Body, soup: &mut Soup) -> Option<()> {
        let (mut point, mut corners) = ([f64::NAN, f64::NAN, 0.0], Vec::new());
        let index = |value: f64| (f64::from(value as u32) == value).then_some(value as u32);

        for property in &self.properties {
            for _ in 0..property.length.map_or(Some(1), |length| index(body.number(length)?))? {
                let value = body.number(property.value)?;
                match property.name {
                    "x" | "y" | "z" => point["xyz".find(property.name)?] = value,
                    "vertex1" | "vertex2" | "vertex_indices" | "vertex_index" => {
                        corners.push(index(value)?)
                    }
                    _ => {}
                }
            }
        }
        match self.name {
            "vertex" => soup.points.push(Vector(point)),
            "face" | "edge" => soup.add_face(&corners),
            _ => {}
        }
        Some(())
    }
}

impl Body<'_> {
    fn number(&mut self, scalar: Scalar) -> Option<f64> {
        match (self, scalar) {
            (Self::Text(words), Scalar::Float(4)) => {
                words.next()?.parse::<f32>().ok().map(f64::from)
            }
            (Self::Text(words), _) => words.next()?.parse().ok(),
            (Self::Binary { bytes, is_big_endian }, _) => {
                Some(scalar.read(bytes.split_off(..scalar.size())?, *is_big_endian))
            }
        }
    }
}
