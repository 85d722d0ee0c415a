//! Reads the surface in a VTK file: polygonal data or an unstructured grid, in the legacy format or as XML.
//!
//! The crate `vtkio` panics on the compressed XML that VTK writes by default, and rejects raw appended data.

mod legacy;
mod xml;

pub(in crate::shape) use legacy::legacy_vtk;
pub(in crate::shape) use xml::xml_vtk;

use super::{Soup, damaged};
use crate::numeric::Vector;
use crate::shape::Checked;

/// VTK's numbers for the types of cells.
const VERTEX: u8 = 1;
const POLY_VERTEX: u8 = 2;
const LINE: u8 = 3;
const POLY_LINE: u8 = 4;
const TRIANGLE: u8 = 5;
const TRIANGLE_STRIP: u8 = 6;
const POLYGON: u8 = 7;
const PIXEL: u8 = 8;
const QUAD: u8 = 9;

const EXTRACT_SURFACE: &str =
    "apply ParaView's filter Extract Surface, or Contour to an image, and save that as .vtp";

fn other_data_set(name: &str) -> String {
    format!("it holds a data set of the type {}: {EXTRACT_SURFACE}", crate::files::quoted(name))
}

/// The points and cells of one piece of a data set, with the numbers as they were read.
#[derive(Default)]
struct Piece {
    coordinates: Vec<f64>,
    cells: Vec<Cells>,
}

#[derive(Default)]
struct Cells {
    connectivity: Vec<f64>,
    /// Where the corners of each cell end in `connectivity`.
    ends: Vec<f64>,
    types: Vec<f64>,
}

impl Cells {
    fn all_of_type(self, cell_type: u8) -> Self {
        Self { types: vec![cell_type.into(); self.ends.len()], ..self }
    }
}

impl Piece {
    fn add_to(self, soup: &mut Soup) -> Checked<()> {
        let (first, points) = (soup.points.len(), self.coordinates.as_chunks().0);
        soup.points.extend(points.iter().copied().map(Vector));
        let index = |&value: &f64| {
            (value == (value as usize) as f64 && value < points.len() as f64)
                .then(|| (first + value as usize) as u32)
        };
        for Cells { connectivity, ends, types } in self.cells {
            if types.len() != ends.len()
                || ends.last().map_or(0.0, |&end| end) != connectivity.len() as f64
            {
                return Err(damaged("VTK", "the arrays of its cells differ in length"));
            }
            let mut start = 0;
            for (end, cell_type) in ends.into_iter().zip(types) {
                let corners = connectivity
                    .get(start..end as usize)
                    .and_then(|all| all.iter().map(index).collect());
                let corners: Vec<u32> = corners
                    .ok_or_else(|| damaged("VTK", "a cell has a corner that is no point"))?;
                add_cell(soup, cell_type as u8, &corners)?;
                start = end as usize;
            }
        }
        Ok(())
    }
}

fn add_cell(soup: &mut Soup, cell_type: u8, corners: &[u32]) -> Checked<()> {
    match cell_type {
        0 | VERTEX | POLY_VERTEX => {}
        LINE | POLY_LINE => soup.segments.extend(corners.array_windows()),
        TRIANGLE_STRIP | PIXEL => soup.triangles.extend(corners.array_windows()),
        TRIANGLE | POLYGON | QUAD => soup.add_face(corners),
        _ => {
            return Err(format!(
                "it has cells of VTK's type {cell_type}, which are solid or curved: {EXTRACT_SURFACE}"
            ));
        }
    }
    Ok(())
}
