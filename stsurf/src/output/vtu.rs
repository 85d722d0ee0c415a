//! VTK's unstructured grids: XML with binary arrays in Base64.

use std::io::{self, Write};

use base64::prelude::*;

use super::frame::{Frame, PointData};

/// The opening of every `.vtu` file.
const START: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid>
<FieldData>
"#;
/// VTK's cell types for a line, a triangle and a tetrahedron.
const CELL_TYPES: [u8; 3] = [3, 5, 10];

pub(super) fn write(
    Frame { time, corners, points, cells, arrays }: &Frame,

    file: &mut dyn Write,
) -> io::Result<()> {
    let reals =
        |values: &[f64]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
    let integer = |number: usize| (number as i64).to_le_bytes();
    write_start(*time, file)?;

    writeln!(
        file,
        "</FieldData>\n<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n<Points>",
        points.len(),
        cells.len()
    )?;
    write_array(
        file,
        "Points",
        r#"type="Float64" NumberOfComponents="3""#,
        points.iter().flat_map(|point| point.0).flat_map(f64::to_le_bytes).collect(),
    )?;
    writeln!(file, "</Points>\n<Cells>")?;
    write_array(
        file,
        "connectivity",
        r#"type="Int64""#,
        cells.iter().flat_map(|cell| &cell[..*corners]).copied().flat_map(integer).collect(),
    )?;
    write_array(
        file,
        "offsets",
        r#"type="Int64""#,
        (1..=cells.len()).flat_map(|cell| integer(cell * corners)).collect(),
    )?;
    write_array(file, "types", r#"type="UInt8""#, vec![CELL_TYPES[corners - 2]; cells.len()])?;
    writeln!(file, "</Cells>\n<PointData Scalars=\"{}\">", escape(&arrays[0].name))?;
    for PointData { name, values } in arrays {
        // If a single component is stated, readers return a column, which NumPy broadcasts silently.
        let components =
            if values.len() > points.len() { r#" NumberOfComponents="3""# } else { "" };
        write_array(file, name, &format!(r#"type="Float64"{components}"#), reals(values))?;
    }
    writeln!(file, "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
}

fn write_start(time: f64, file: &mut dyn Write) -> io::Result<()> {
    write!(file, "{START}")?;
    write_array(
        file,
        "TimeValue",
        r#"type="Float64" NumberOfTuples="1""#,
        time.to_le_bytes().to_vec(),
    )
}

fn write_array(
    file: &mut dyn Write,
    name: &str,
    attributes: &str,
    bytes: Vec<u8>,
) -> io::Result<()> {
    let data = BASE64_STANDARD.encode([&(bytes.len() as u64).to_le_bytes()[..], &bytes].concat());
    writeln!(
        file,
        r#"<DataArray Name="{}" {attributes} format="binary">{data}</DataArray>"#,
        escape(name)
    )
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Reads back what `write` wrote, except the names of the arrays. `None` for any other text.
#[cfg(all(feature = "cli", feature = "pictures"))]
pub(super) fn read(text: &str) -> Option<Frame> {
    let document = roxmltree::Document::parse(text).ok()?;
    let mut arrays =
        document.descendants().filter(|node| node.has_tag_name("DataArray")).filter_map(|node| {
            let bytes = BASE64_STANDARD.decode(node.text()?).ok()?;
            Some(
                bytes
                    .as_chunks()
                    .0
                    .iter()
                    .skip(1)
                    .map(|word| u64::from_le_bytes(*word))
                    .collect::<Vec<u64>>(),
            )
        });
    let reals = |words: Vec<u64>| {
        Some(words.into_iter().map(f64::from_bits).collect::<Vec<f64>>())
            .filter(|reals| reals.iter().all(|real| real.is_finite()))
    };
    let time = *reals(arrays.next()?)?.first()?;
    let points: Vec<_> =
        reals(arrays.next()?)?.as_chunks().0.iter().copied().map(crate::numeric::Vector).collect();
    let connectivity = arrays
        .next()
        .filter(|corners| corners.iter().all(|&corner| corner < points.len() as u64))?;
    let corners = *arrays.next()?.first().filter(|corners| (2..=4).contains(*corners))? as usize;
    let cells = connectivity
        .chunks_exact(corners)
        .map(|cell| [0, 1, 2, 3].map(|c| cell[c.min(corners - 1)] as usize))
        .collect();
    let array = |words| {
        Some(PointData {
            name: String::new(),
            values: reals(words).filter(|values| values.len() >= points.len())?,
        })
    };
    let arrays = arrays.skip(1).map(array).collect::<Option<_>>()?;
    Some(Frame { time, corners, points, cells, arrays })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_stays_text() {
        let mut file = Vec::new();
        write_array(&mut file, "a<b & \"c\">", "", vec![7]).unwrap();
        assert!(file.starts_with(br#"<DataArray Name="a&lt;b &amp; &quot;c&quot;&gt;" "#));
    }
}
