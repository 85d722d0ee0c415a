//! VTK's XML formats `.vtp` and `.vtu`, with their arrays as text, as base64 or appended, and compressed by zlib or not.

use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use roxmltree::{Document, Node};

use super::{Cells, POLY_LINE, POLYGON, Piece, TRIANGLE_STRIP, other_data_set};
use crate::files::{Scalar, quoted, text, unsigned};
use crate::memory;
use crate::shape::Checked;
use crate::shape::facets::{Soup, damaged};

/// How the binary arrays of one file are stored.
struct Storage<'a> {
    is_big_endian: bool,
    /// The bytes of each integer in an array's header.
    header_size: usize,
    is_compressed: bool,
    /// All bytes after the underscore in the element `AppendedData`.
    appended: &'a [u8],
    is_appended_raw: bool,
}

/// The unread bytes from the start of an array on.
struct Stream<'a> {
    rest: &'a [u8],
    is_base64: bool,
    /// Bytes that were decoded and not yet taken.
    decoded: Vec<u8>,
}

pub(in crate::shape) fn xml_vtk(bytes: &[u8]) -> Checked<Soup> {
    // Raw appended data are no XML, so the document is closed before them.
    let tag = b"<AppendedData";
    let (markup, tail) = bytes
        .split_at(bytes.windows(tag.len()).position(|window| window == tag).unwrap_or(bytes.len()));
    let markup = text(markup) + if tail.is_empty() { "" } else { "</VTKFile>" };
    let (attributes, appended) =
        tail.split_at(tail.iter().position(|&byte| byte == b'_').map_or(0, |at| at + 1));
    let document = Document::parse(markup.trim()).map_err(|cause| damaged("VTK", cause))?;
    let root = document.root_element();
    let data_set = root.attribute("type").unwrap_or_default();
    if !["PolyData", "UnstructuredGrid"].contains(&data_set) {
        return Err(other_data_set(data_set));
    }
    let compressor = root.attribute("compressor").filter(|name| !name.is_empty());
    if let Some(other) = compressor.filter(|&name| name != "vtkZLibDataCompressor") {
        return Err(format!(
            "it is compressed by {}: save it with zlib, or uncompressed",
            quoted(other)
        ));
    }
    let storage = Storage {
        is_big_endian: root.attribute("byte_order") == Some("BigEndian"),
        header_size: if root.attribute("header_type") == Some("UInt64") { 8 } else { 4 },
        is_compressed: compressor.is_some(),
        appended,
        is_appended_raw: text(attributes).contains("raw"),
    };
    let mut soup = Soup::default();
    for piece in root.descendants().filter(|node| node.has_tag_name("Piece")) {
        storage.piece(piece)?.add_to(&mut soup)?;
    }
    Ok(soup)
}

impl Storage<'_> {
    fn piece(&self, node: Node) -> Checked<Piece> {
        let mut piece = Piece::default();
        for part in node.children() {
            let (tag, arrays) = (part.tag_name().name(), || {
                part.children().filter(|child| child.has_tag_name("DataArray"))
            });
            let numbers = |array: Option<Node>| {
                array.map_or(Some(Vec::new()), |array| self.numbers(array)).ok_or_else(|| {
                    damaged(
                        "VTK",
                        format!("in its {tag}, unless they are too large for the free memory"),
                    )
                })
            };
            let named =
                |name: &str| numbers(arrays().find(|array| array.attribute("Name") == Some(name)));
            let cells = || {
                Ok::<_, String>(Cells {
                    connectivity: named("connectivity")?,
                    ends: named("offsets")?,
                    types: named("types")?,
                })
            };
            match tag {
                "Points" => piece.coordinates = numbers(arrays().next())?,
                "Cells" => piece.cells.push(cells()?),
                "Lines" => piece.cells.push(cells()?.all_of_type(POLY_LINE)),
                "Polys" => piece.cells.push(cells()?.all_of_type(POLYGON)),
                "Strips" => piece.cells.push(cells()?.all_of_type(TRIANGLE_STRIP)),
                _ => {}
            }
        }
        let stated =
            node.attribute("NumberOfPoints").and_then(|count| count.trim().parse::<f64>().ok());
        if stated.map(|count| 3.0 * count) != Some(piece.coordinates.len() as f64) {
            return Err(damaged("VTK", "it has another number of points than it states"));
        }
        Ok(piece)
    }

    fn numbers(&self, array: Node) -> Option<Vec<f64>> {
        let words = || {
            array
                .children()
                .filter(Node::is_text)
                .filter_map(|node| node.text())
                .flat_map(str::split_whitespace)
        };
        let inline: String;
        let (rest, is_base64) = match array.attribute("format").unwrap_or("ascii") {
            "ascii" => return words().map(|word| word.parse().ok()).collect(),
            "binary" => {
                inline = words().collect();
                (inline.as_bytes(), true)
            }
            _ => (
                self.appended.get(array.attribute("offset")?.trim().parse().ok()?..)?,
                !self.is_appended_raw,
            ),
        };
        let name = array.attribute("type")?;
        let (kind, bits) = name.split_at(name.find(|letter: char| letter.is_ascii_digit())?);
        let scalar = match (kind, bits.parse::<usize>().ok()?) {
            ("Int", bits @ (8 | 16 | 32 | 64)) => Scalar::Signed(bits / 8),
            ("UInt", bits @ (8 | 16 | 32 | 64)) => Scalar::Unsigned(bits / 8),
            ("Float", bits @ (32 | 64)) => Scalar::Float(bits / 8),
            _ => return None,
        };
        let bytes = self.bytes(Stream { rest, is_base64, decoded: Vec::new() })?;
        memory::fits(8.0 * bytes.len() as f64).then_some(())?;
        Some(
            bytes
                .chunks_exact(scalar.size())
                .map(|number| scalar.read(number, self.is_big_endian))
                .collect(),
        )
    }

    /// A plain array starts with its length. A compressed one starts with the number of its blocks, the
    /// length of a block and of the last one, and the compressed length of each.
    fn bytes(&self, mut stream: Stream) -> Option<Vec<u8>> {
        let mut integer =
            || usize::try_from(unsigned(&stream.take(self.header_size)?, self.is_big_endian)).ok();
        let count = integer()?;
        if !self.is_compressed {
            return stream.take(count);
        }
        let (block, _) = (integer()?, integer()?);
        let lengths: Vec<usize> = (0..count).map(|_| integer()).collect::<Option<_>>()?;
        memory::fits(2.0 * count as f64 * block as f64).then_some(())?;
        let mut bytes = Vec::new();
        for length in lengths {
            let compressed = stream.take(length)?;
            flate2::read::ZlibDecoder::new(&compressed[..])
                .take(block as u64)
                .read_to_end(&mut bytes)
                .ok()?;
        }
        Some(bytes)
    }
}

impl Stream<'_> {
    fn take(&mut self, count: usize) -> Option<Vec<u8>> {
        if !self.is_base64 {
            return self.rest.split_off(..count).map(<[u8]>::to_vec);
        }
        // Some writers encode the header and the data apart, so padding may come in the middle.
        while self.decoded.len() < count {
            let needed = (count - self.decoded.len()).div_ceil(3).checked_mul(4)?;
            let padded = self.rest.get(..needed)?.iter().position(|&byte| byte == b'=');
            let letters = self.rest.split_off(..padded.map_or(needed, |at| at / 4 * 4 + 4))?;
            STANDARD.decode_vec(letters, &mut self.decoded).ok()?;
        }
        let later = self.decoded.split_off(count);
        Some(std::mem::replace(&mut self.decoded, later))
    }
}
