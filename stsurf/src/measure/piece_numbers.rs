//! The values of the numbers that have a copy on each piece of a surface.

use crate::error::{Error, Result, interned};
use crate::geometry::Batch;
use crate::kernel::Outputs;
use crate::model::Model;
use crate::numeric::Vector;
use crate::space::{Method, State};

/// The value on one piece of a number that is stated `on each piece`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PieceNumber {
    /// The name, with Greek letters spelt out.
    pub name: &'static str,
    /// The value.
    pub value: f64,
    /// The centroid of the piece's surface, with one coordinate for each axis.
    pub centroid: Vec<f64>,
}

/// Each named copy, by its name and then by its piece. Fails if one is not finite.
pub(crate) fn piece_numbers(
    method: &Method,
    model: &Model,
    state: &State,
) -> Result<Vec<PieceNumber>> {
    let Some(pieces) = &model.program.numbers.pieces else { return Ok(Vec::new()) };
    let (geometry, of_elements) =
        (&state.space(pieces.surface).geometry, state.discretization.pieces_in(pieces.surface));
    let mut points = vec![Vec::new(); state.discretization.piece_count()];
    Batch::each(geometry, &method.top, geometry.band.top_elements_by_id().into_iter(), |batch| {
        for (point, lane, x, _) in batch.sites() {
            points[of_elements[batch.elements[lane]] as usize]
                .push((x, batch.points[point].weight.0[lane]));
        }
    });
    let band = &geometry.band;
    let periodicity = if band.wraps() { band.periodicity } else { Default::default() };
    let centroids: Vec<Vector> = points.iter().map(|points| periodicity.centroid(points)).collect();
    let (model, time) = (model.with_numbers(&state.numbers), state.time());
    let rows: Vec<_> =
        (0..centroids.len()).map(|piece| model.on_piece(piece).values(time)).collect();
    let mut all = Vec::new();
    for (name, column) in &pieces.named {
        for (row, &centroid) in rows.iter().zip(&centroids) {
            let (value, centroid) = (column.at(row, 0), model.coordinates(centroid));
            if !value.is_finite() {
                return Err(Error::NotFinite {
                    function: format!("the number {name}"),
                    time,
                    point: centroid,
                });
            }
            all.push(PieceNumber { name: interned(name), value, centroid });
        }
    }
    Ok(all)
}
