//! STL, OBJ and PLY. Crates parse them, once the text is in the plain form that each expects.

use crate::shape::Checked;
use std::borrow::Cow;
use std::io::Cursor;

use ply_rs_bw::parser::{Parser, Reader};
use ply_rs_bw::ply::{Encoding, Property, PropertyAccess, PropertyAccessResult};

use super::Soup;
use crate::numeric::Vector;

/// In a binary STL: the bytes before the first triangle, which end in their count, and those of each.
const STL_HEAD: usize = 84;
const STL_TRIANGLE: usize = 50;
/// So many letters of a line are quoted.
const QUOTED: usize = 80;

pub(super) fn text(bytes: &[u8]) -> Cow<'_, str> {
    encoding_rs::UTF_8.decode(bytes).0
}

/// Trimmed, and without the empty ones.
fn lines(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(['\n', '\r'])
        .map(|line| line.trim_matches(|own: char| own <= ' ' || own.is_whitespace()))
        .filter(|line| !line.is_empty())
}

pub(super) fn quoted(line: &str) -> String {
    format!(
        "`{}`",
        line.chars()
            .take(QUOTED)
            .filter(|own| !own.is_control() || *own == '\t')
            .collect::<String>()
    )
}

fn damaged(format: &str, cause: impl std::fmt::Display) -> String {
    let cause = cause.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
    format!(
        "this {format} file is damaged or cut short ({}): export it anew",
        cause.chars().take(3 * QUOTED).collect::<String>()
    )
}

pub(in crate::shape) fn stl(mut bytes: Vec<u8>) -> Checked<Soup> {
    let count = bytes
        .get(STL_HEAD - 4..STL_HEAD)
        .map_or(0, |own| crate::files::unsigned(own, false) as usize);
    let needed = STL_HEAD + STL_TRIANGLE * count;
    // Many binary files start with `solid` too, but the count in a text would be over 10⁸.
    if (needed..needed + STL_TRIANGLE).contains(&bytes.len()) {
        bytes[0] = 0;
    } else if text(&bytes[..bytes.len().min(4096)]).to_lowercase().contains("facet") {
        bytes = plain_stl(&text(&bytes))?.into_bytes();
    } else {
        return Err(damaged(
            "STL",
            format!(
                "it is no text with facets, and as a binary one it has {} bytes and not {needed}",
                bytes.len()
            ),
        ));
    }
    let (mut soup, mut file) = (Soup::default(), Cursor::new(bytes));
    for (number, triangle) in
        stl_io::create_stl_reader(&mut file).map_err(|own| damaged("STL", own))?.enumerate()
    {
        let corners = triangle
            .map_err(|own| damaged("STL", format!("in triangle {}, {own}", number + 1)))?
            .vertices;
        soup.triangles.push([0, 1, 2].map(|corner| soup.points.len() as u32 + corner));
        soup.points.extend(corners.map(|own| Vector(own.0.map(f64::from))));
    }
    Ok(soup)
}

/// As one solid, in small letters, and without the normals, which may be missing or NaN.
fn plain_stl(text: &str) -> Checked<String> {
    let (mut plain, mut has_ended) = ("solid all\n".to_owned(), false);
    for line in lines(text) {
        let starts =
            |word: &str| line.get(..word.len()).is_some_and(|own| own.eq_ignore_ascii_case(word));
        has_ended = starts("endsolid") || starts("end solid");
        if !has_ended && !starts("solid") {
            plain.extend([if starts("facet") { "facet normal 0 0 0" } else { line }, "\n"]);
        }
    }
    plain.make_ascii_lowercase();
    if has_ended {
        Ok(plain + "endsolid")
    } else {
        Err(damaged("STL", "its last line is not `endsolid`"))
    }
}

pub(in crate::shape) fn obj(bytes: &[u8]) -> Checked<Soup> {
    let plain = plain_obj(&text(bytes));
    let (mut rest, mut soup) = (plain.as_bytes(), Soup::default());
    let loaded =
        tobj::load_obj_buf(&mut rest, &tobj::LoadOptions::default(), |_| Ok(Default::default()));
    let (models, _) = loaded.map_err(|error| match error {
        tobj::LoadError::FaceVertexOutOfBounds => {
            damaged("OBJ", "a face has a corner that no `v` gives")
        }
        _ => damaged(
            "OBJ",
            format!(
                "at {}",
                quoted(lines(&plain[..plain.len() - rest.len()]).next_back().unwrap_or_default())
            ),
        ),
    })?;
    for tobj::Model { mesh, .. } in models {
        soup.points.extend(
            mesh.positions.as_chunks().0.iter().map(|own: &[_; 3]| Vector(own.map(f64::from))),
        );
        // They are not listed if all are 3.
        let (mut arities, mut corners) = (mesh.face_arities.iter(), &mesh.indices[..]);
        while let Some(face) = corners.split_off(..arities.next().map_or(3, |&own| own as usize)) {
            soup.add_face(face);
        }
    }
    Ok(soup)
}

/// One object with only its points, faces and single segments. Textures would split it at their seams.
fn plain_obj(text: &str) -> String {
    let (mut plain, joined) = (String::new(), text.replace("\\\r\n", " ").replace("\\\n", " "));
    for line in lines(&joined) {
        let words = line.split('#').next().unwrap_or(line).split_whitespace();
        let mut words: Vec<&str> = words.map(|own| own.split('/').next().unwrap_or(own)).collect();
        match words[..] {
            ["l", ref corners @ ..] => {
                corners.array_windows().for_each(|[a, b]| plain.extend(["l ", a, " ", b, "\n"]));
                continue;
            }
            ["v", _, _] => words.push("0"),
            // More than a weight is a colour.
            ["v", _, _, _, _, _, ..] => words.truncate(4),
            ["v" | "f", ..] => {}
            _ => continue,
        }
        plain.extend([&words.join(" "), "\n"]);
    }
    plain
}

/// A vertex, a face or an edge of a PLY file.
struct PlyElement {
    point: Vector,
    corners: Vec<u32>,
}

impl PropertyAccess for PlyElement {
    fn new() -> Self {
        Self { point: Vector([f64::NAN, f64::NAN, 0.0]), corners: Vec::new() }
    }

    fn set_property(&mut self, name: &str, property: Property) -> PropertyAccessResult {
        let number = match property {
            Property::Double(own) => Some(own),
            Property::Int(own) => Some(own.into()),
            Property::UInt(own) => Some(own.into()),
            _ => property.to_f32_lossy().map(f64::from),
        };
        let taken = match name {
            "x" | "y" | "z" => {
                number.zip("xyz".find(name)).map(|(own, axis)| self.point.0[axis] = own)
            }
            "vertex1" | "vertex2" => {
                number.filter(|own| *own >= 0.0).map(|own| self.corners.push(own as u32))
            }
            "vertex_indices" | "vertex_index" => {
                property.to_u32_list().map(|own| self.corners = own)
            }
            _ => return PropertyAccessResult::Ignored,
        };
        taken.map_or(PropertyAccessResult::UnsupportedType, |()| PropertyAccessResult::Set)
    }
}

pub(in crate::shape) fn ply(mut bytes: Vec<u8>) -> Checked<Soup> {
    let is_text = |line: &str| line.split_whitespace().take(2).eq(["format", "ascii"]);
    if lines(&text(&bytes[..bytes.len().min(4096)])).any(is_text) {
        bytes = lines(&text(&bytes)).flat_map(|line| [line, "\n"]).collect::<String>().into_bytes();
    }
    let (parser, mut file, mut soup) =
        (Parser::<PlyElement>::new(), Reader::new(&bytes[..]), Soup::default());
    let header = parser.read_header(&mut file).map_err(|own| damaged("PLY", own))?;
    for (name, element) in &header.elements {
        if element.count > bytes.len() || (element.count > 0 && element.properties.is_empty()) {
            return Err(damaged(
                "PLY",
                format!("it cannot hold {} elements {}", element.count, quoted(name)),
            ));
        }
        for own in parser
            .read_payload_for_element(&mut file, element, &header)
            .map_err(|own| damaged("PLY", own))?
        {
            match name.as_str() {
                "vertex" => soup.points.push(own.point),
                "face" | "edge" => soup.add_face(&own.corners),
                _ => {}
            }
        }
    }
    if file.get_ref().trim_ascii().is_empty() {
        return Ok(soup);
    }
    let cause = if header.encoding == Encoding::Ascii { "lines" } else { "bytes" };
    Err(damaged("PLY", format!("it has more {cause} than its header counts")))
}
