//! Ray casting: finds where the lines of a grid cross a closed mesh, and which parts of them lie inside.
//!
//! Overlapping pieces are united. A piece that lies wholly inside another is a cavity in it.

use super::ClosedMesh;
use crate::error::place;
use crate::numeric::{Vector, collected, sort_by};
use crate::shape::Checked;
use crate::shape::contour::{Contour, EdgeCrossing, InputMeasures};
use crate::shape::extent::Regions;
use crate::shape::voxels::{Raster, across};

/// Fixed-point units per grid spacing. Perpendicular to a ray, vertices are rounded to odd multiples of the
/// unit. Then no vertex lies on a ray, and exact integer arithmetic decides which triangle a ray hits.
const FIXED_POINT_SCALE: i64 = 1 << 20;
/// Hits closer together than this fraction of the spacing count as one.
const MERGE_DISTANCE: f64 = 1e-3;

#[derive(Clone, Copy)]
struct Hit {
    crossing: EdgeCrossing,
    piece: u32,
    /// 1 if the line enters the piece, and −1 if it leaves.
    winding_change: i32,
}

impl ClosedMesh {
    /// The contour of the mesh on a grid, and the measures of the union of its pieces.
    pub(in crate::shape) fn contour(&self, raster: Raster) -> Checked<(Contour, InputMeasures)> {
        let (mut crossings, mut signs, mut overlaps) =
            (<[Vec<EdgeCrossing>; 3]>::default(), Vec::new(), false);
        let mut touches = false;
        // Summed over the crossings, the normal's component along the line is proportional to the area.
        let (mut whole, mut exposed) = (0.0, 0.0);
        let weight =
            |crossing: &EdgeCrossing, axis: usize| f64::from(crossing.gradient[axis].abs());
        for axis in 0..self.dimension {
            let mut hits = collected(self.cells.len(), 1024, |cell| self.hits(cell, &raster, axis));
            sort_by(&mut hits, |a, b| a.crossing.order(&b.crossing));
            whole += hits.iter().map(|hit| weight(&hit.crossing, axis)).sum::<f64>();
            if axis == 0 {
                signs = self.signs(&hits);
            }
            for line in hits.chunk_by(|a, b| a.crossing.line == b.crossing.line) {
                let mut winding = 0;
                for coincident in line
                    .chunk_by(|a, b| b.crossing.coordinate - a.crossing.coordinate < MERGE_DISTANCE)
                {
                    let change: i32 = coincident
                        .iter()
                        .map(|hit| signs[hit.piece as usize] * hit.winding_change)
                        .sum();
                    if (winding == 0) != (winding + change == 0) {
                        crossings[axis].push(coincident[0].crossing);
                        exposed += weight(&coincident[0].crossing, axis);
                    }
                    winding += change;
                    touches |= coincident.iter().any(|hit| hit.piece != coincident[0].piece);
                    overlaps |= !(0..=1).contains(&winding);
                }
                if winding != 0 {
                    let x = raster.position(line[0].crossing.indices(axis));
                    return Err(format!(
                        "its sheets touch along edges so that the piece through {} is not closed: mend it in a mesh editor",
                        place(&x.0[..self.dimension])
                    ));
                }
            }
        }
        let contour = Contour { raster, crossings };
        let sum_of_pieces =
            || self.volumes.iter().zip(signs).map(|(volume, sign)| volume * f64::from(sign)).sum();
        let volume = if overlaps { contour.volume_of_chords() } else { sum_of_pieces() };
        let pieces =
            if overlaps || touches { Regions::new(&contour).pieces() } else { self.volumes.len() };
        let area = self.area() * if overlaps || touches { exposed / whole } else { 1.0 };
        Ok((contour, InputMeasures { pieces, volume, area: Some(area), voxels: None }))
    }

    /// For each piece, −1 if it is a cavity and else 1.
    fn signs(&self, hits: &[Hit]) -> Vec<i32> {
        // `depths`: the fewest other pieces that each piece was found inside.
        // `around`: the pieces that the ray is currently inside, with their winding numbers.
        let (mut depths, mut around) =
            (vec![None::<usize>; self.volumes.len()], Vec::<(u32, i32)>::new());
        for hit in hits {
            let winding = around
                .extract_if(.., |(piece, _)| *piece == hit.piece)
                .next()
                .map_or(0, |(_, winding)| winding);
            let depth = &mut depths[hit.piece as usize];
            *depth = Some(depth.map_or(around.len(), |least| least.min(around.len())));
            around.extend(
                Some((hit.piece, winding + hit.winding_change))
                    .filter(|&(_, winding)| winding != 0),
            );
        }
        depths.into_iter().map(|depth| if depth.unwrap_or(0) % 2 == 0 { 1 } else { -1 }).collect()
    }

    fn hits(&self, cell: usize, raster: &Raster, axis: usize) -> Vec<Hit> {
        let (corners, normal) = (self.corners(cell).map(|x| raster.indices(x)), self.normal(cell));
        let projected = corners.map(|x| {
            across(axis).map(|other| (x[other] * FIXED_POINT_SCALE as f64).floor() as i64 | 1)
        });
        let gradient = if normal == Vector::ZERO { normal } else { normal / normal.length() }
            .0
            .map(|component| component as f32);
        let hit = |line: [i64; 2], coordinate: f64, is_clockwise: bool| Hit {
            crossing: EdgeCrossing { line: line.map(|index| index as i32), coordinate, gradient },
            piece: self.pieces[cell],
            winding_change: if is_clockwise == (axis == 1) { -1 } else { 1 },
        };
        let between = |ends: [i64; 2]| {
            ends[0].div_euclid(FIXED_POINT_SCALE) + 1..=ends[1].div_euclid(FIXED_POINT_SCALE)
        };
        let extremes = |values: &mut dyn Iterator<Item = i64>| {
            values
                .fold([i64::MAX, i64::MIN], |[low, high], value| [low.min(value), high.max(value)])
        };
        // The fraction along a side at which it crosses this row of rays, if it does.
        let intersection = |row: i64, [a, b]: [[i64; 2]; 2]| {
            ((a[0] < row * FIXED_POINT_SCALE) != (b[0] < row * FIXED_POINT_SCALE))
                .then(|| (row * FIXED_POINT_SCALE - a[0]) as f64 / (b[0] - a[0]) as f64)
        };
        let mut hits = Vec::new();
        for row in between(extremes(&mut projected.iter().map(|corner| corner[0]))) {
            if self.dimension == 2 {
                let coordinate = intersection(row, [projected[0], projected[1]])
                    .map(|fraction| corners[0].towards(corners[1], fraction)[axis]);
                hits.extend(coordinate.map(|coordinate| {
                    hit([row, 0], coordinate, projected[1][0] < projected[0][0])
                }));
                continue;
            }
            let sides = [[1, 2], [2, 0], [0, 1]].map(|ends| ends.map(|corner| projected[corner]));
            let mut columns = sides.iter().filter_map(|&[a, b]| {
                Some(a[1] + (intersection(row, [a, b])? * (b[1] - a[1]) as f64) as i64)
            });
            let [low, high] = extremes(&mut columns);
            for column in between([low - 4, high + 4]) {
                let areas = sides.map(|side| {
                    signed_area(side, [row * FIXED_POINT_SCALE, column * FIXED_POINT_SCALE])
                });
                if areas.iter().all(|area| (*area > 0) == (areas[0] > 0) && *area != 0) {
                    let weights = Vector(areas.map(|area| area as f64));
                    let coordinate = weights.dot(Vector(corners.map(|x| x[axis])))
                        / weights.dot(Vector([1.0; 3]));
                    hits.push(hit([row, column], coordinate, areas[0] < 0));
                }
            }
        }
        hits
    }
}

/// Four times the signed area of the triangle formed by a side and a point. For a collinear point it is ±1, as
/// if the point were perturbed slightly, so that exactly one of two adjacent triangles contains it.
fn signed_area([a, b]: [[i64; 2]; 2], x: [i64; 2]) -> i128 {
    let [along, off] = [b, x].map(|point| [0, 1].map(|axis| i128::from(point[axis] - a[axis])));
    match along[0] * off[1] - along[1] * off[0] {
        0 if along[1] != 0 => -along[1].signum(),
        0 => along[0].signum(),
        twice => 2 * twice,
    }
}
