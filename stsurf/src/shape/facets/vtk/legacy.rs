//! VTK's legacy format up to version 5.1, as text or binary.

use super::{Cells, POLY_LINE, POLYGON, Piece, TRIANGLE_STRIP, VERTEX, other_data_set};
use crate::files::{Scalar, quoted, text};
use crate::shape::Checked;
use crate::shape::facets::{Soup, damaged};

/// The unread part of a file.
#[derive(Clone, Copy)]
struct Reader<'a> {
    rest: &'a [u8],
    is_binary: bool,
}

pub(in crate::shape) fn legacy_vtk(bytes: &[u8]) -> Checked<Soup> {
    let start = text(&bytes[..bytes.len().min(2048)]).to_uppercase();
    let is_binary = start.split(['\n', '\r']).any(|line| line.trim() == "BINARY");
    let decoded = if is_binary { "".into() } else { text(bytes) };
    let mut reader = Reader { rest: if is_binary { bytes } else { decoded.as_bytes() }, is_binary };
    reader.skip_header().ok_or_else(|| fault("it says neither ASCII nor BINARY"))?;

    let mut piece = Piece::default();
    while let Some(words) = reader.line() {
        let in_section = || fault(&format!("in the section {}", quoted(&words.join(" "))));
        match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            [] | ["DATASET", "POLYDATA" | "UNSTRUCTURED_GRID"] => {}
            ["DATASET", other] => {
                return Err(other_data_set(other));
            }
            // Only values on the points and cells follow.
            ["POINT_DATA" | "CELL_DATA", ..] => break,
            ref words => reader.section(words, &mut piece).ok_or_else(in_section)?,
        }
    }
    let mut soup = Soup::default();
    piece.add_to(&mut soup).map(|()| soup)
}

fn fault(cause: &str) -> String {
    damaged("VTK", cause)
}

impl Reader<'_> {
    /// The version and a title of free text come before the line that names the encoding.
    fn skip_header(&mut self) -> Option<()> {
        std::iter::from_fn(|| self.line())
            .find(|words| words[..] == ["ASCII"] || words[..] == ["BINARY"])
            .map(drop)
    }

    /// Reads the section that a line of `words` has begun.
    fn section(&mut self, words: &[&str], piece: &mut Piece) -> Option<()> {
        let count = |word: &str| word.parse::<usize>().ok();
        match *words {
            ["POINTS", points, name] => {
                piece.coordinates = self.numbers(count(points)?.checked_mul(3)?, name)?
            }
            ["CELLS", cells, size] => piece.cells.push(self.cells(count(cells)?, count(size)?)?),
            ["CELL_TYPES", cells] => {
                piece.cells.last_mut()?.types = self.numbers(count(cells)?, "INT")?
            }
            [keyword @ ("VERTICES" | "LINES" | "POLYGONS" | "TRIANGLE_STRIPS"), cells, size] => {
                let cell_type = match keyword {
                    "VERTICES" => VERTEX,
                    "LINES" => POLY_LINE,
                    "POLYGONS" => POLYGON,
                    _ => TRIANGLE_STRIP,
                };
                piece.cells.push(self.cells(count(cells)?, count(size)?)?.all_of_type(cell_type));
            }
            ["METADATA"] => while self.line().is_some_and(|words| !words.is_empty()) {},
            // The arrays of a field follow as sections of their own.
            ["FIELD", _, _] | ["NULL_ARRAY"] => {}
            [_, components, tuples, name] => {
                self.skip_array(count(components)?.checked_mul(count(tuples)?)?, name)?
            }
            _ => return None,
        }
        Some(())
    }

    /// Version 5 has two arrays. Earlier ones have one, in which the number of corners precedes those of each cell.
    fn cells(&mut self, count: usize, size: usize) -> Option<Cells> {
        if let Some(name) = self.array_header("OFFSETS") {
            let ends = self.numbers(count, &name)?.into_iter().skip(1).collect();
            let name = self.array_header("CONNECTIVITY")?;
            return Some(Cells {
                connectivity: self.numbers(size, &name)?,
                ends,
                types: Vec::new(),
            });
        }
        let (numbers, mut cells) = (self.numbers(size, "INT")?, Cells::default());
        let mut rest = &numbers[..];
        while let Some(&corners) = rest.split_off_first() {
            cells.connectivity.extend(rest.split_off(..corners as usize)?);
            cells.ends.push(cells.connectivity.len() as f64);
        }
        (cells.ends.len() == count).then_some(cells)
    }

    /// If the next line begins the array `keyword`, reads it and gives the type of the numbers.
    fn array_header(&mut self, keyword: &str) -> Option<String> {
        let mut ahead = Self { rest: self.rest.trim_ascii_start(), ..*self };
        ahead
            .rest
            .get(..keyword.len())
            .filter(|start| start.eq_ignore_ascii_case(keyword.as_bytes()))?;
        let name = ahead.line()?.pop()?;
        *self = ahead;
        Some(name)
    }

    fn skip_array(&mut self, count: usize, name: &str) -> Option<()> {
        if name != "STRING" {
            return self.numbers(count, name).map(drop);
        }
        for _ in 0..count {
            if self.is_binary {
                // The two highest bits say how many bytes the string's length takes.
                let size = 8 >> (self.rest.first()? >> 6);
                let other_bits = (1 << (8 * size - 2)) - 1;
                let length =
                    crate::files::unsigned(self.rest.split_off(..size)?, true) & other_bits;
                self.rest.split_off(..usize::try_from(length).ok()?)?;
            } else {
                self.line()?;
            }
        }
        Some(())
    }

    /// The words of the next line, in upper case.
    fn line(&mut self) -> Option<Vec<String>> {
        let end =
            self.rest.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(self.rest.len());
        let line = self.rest.split_off(..end).filter(|_| end > 0 || !self.rest.is_empty())?;
        // Only one line break is taken, since binary data may start with the same bytes.
        let ending = if self.rest.starts_with(b"\r\n") { 2 } else { self.rest.len().min(1) };
        self.rest = &self.rest[ending..];
        let words = text(line);
        Some(
            words
                .split(|letter| letter <= ' ')
                .filter(|word| !word.is_empty())
                .map(str::to_uppercase)
                .collect(),
        )
    }

    fn numbers(&mut self, count: usize, name: &str) -> Option<Vec<f64>> {
        let scalar = match name.trim_start_matches("VTKTYPE") {
            "CHAR" | "SIGNED_CHAR" | "INT8" => Scalar::Signed(1),
            "SHORT" | "INT16" => Scalar::Signed(2),
            "INT" | "VTKIDTYPE" | "INT32" => Scalar::Signed(4),
            "LONG" | "INT64" => Scalar::Signed(8),
            "UNSIGNED_CHAR" | "UINT8" => Scalar::Unsigned(1),
            "UNSIGNED_SHORT" | "UINT16" => Scalar::Unsigned(2),
            "UNSIGNED_INT" | "UINT32" => Scalar::Unsigned(4),
            "UNSIGNED_LONG" | "UINT64" => Scalar::Unsigned(8),
            "FLOAT" | "FLOAT32" => Scalar::Float(4),
            "DOUBLE" | "FLOAT64" => Scalar::Float(8),
            _ => return None,
        };
        if self.is_binary {
            let bytes = self.rest.split_off(..count.checked_mul(scalar.size())?)?;
            return Some(
                bytes.chunks(scalar.size()).map(|number| scalar.read(number, true)).collect(),
            );
        }
        let number = |_| {
            self.rest = self.rest.trim_ascii_start();
            let end = self.rest.iter().position(|&byte| byte <= b' ').unwrap_or(self.rest.len());
            str::from_utf8(self.rest.split_off(..end)?).ok()?.parse().ok()
        };
        (0..count).map(number).collect()
    }
}
