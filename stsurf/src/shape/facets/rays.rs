//! Where the lines of a grid pierce the cells of a hull, and what lies inside.
//!
//! Pieces that overlap are united. One that lies wholly inside another is a cavity in it.

use super::Hull;
use crate::error::place;
use crate::numeric::{Vector, collected, sort_by};
use crate::shape::Checked;
use crate::shape::contour::{Contour, EdgeCrossing};
use crate::shape::extent::Regions;
use crate::shape::voxels::{Raster, across};

/// Across a line, corners are rounded to odd multiples of the spacing over this. Then none lies on
/// a line, and integers decide which triangle a line meets.
const FINE: i64 = 1 << 20;
/// Hits that are nearer to each other, as a fraction of the spacing, count as one.
const SAME: f64 = 1e-3;

#[derive(Clone, Copy)]
struct Hit {
    crossing: EdgeCrossing,
    piece: u32,
    /// 1 if the line enters the piece, and −1 if it leaves.
    turn: i32,
}

impl Hull {
    /// With its volume and its pieces.
    pub(in crate::shape) fn contour(&self, raster: Raster) -> Checked<(Contour, f64, usize)> {
        let (mut crossings, mut signs, mut overlaps) =
            (<[Vec<EdgeCrossing>; 3]>::default(), Vec::new(), false);
        let mut touches = false;
        for axis in 0..self.dimension {
            let mut hits = collected(self.cells.len(), 1024, |cell| self.hits(cell, &raster, axis));
            sort_by(&mut hits, |a, b| a.crossing.order(&b.crossing));
            if axis == 0 {
                signs = self.signs(&hits);
            }
            for line in hits.chunk_by(|a, b| a.crossing.line == b.crossing.line) {
                let mut winding = 0;
                for same in line.chunk_by(|a, b| b.crossing.place - a.crossing.place < SAME) {
                    let turns: i32 =
                        same.iter().map(|hit| signs[hit.piece as usize] * hit.turn).sum();
                    if (winding == 0) != (winding + turns == 0) {
                        crossings[axis].push(same[0].crossing);
                    }
                    winding += turns;
                    touches |= same.iter().any(|hit| hit.piece != same[0].piece);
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
        let apart =
            || self.volumes.iter().zip(signs).map(|(own, sign)| own * f64::from(sign)).sum();
        let volume = if overlaps { contour.volume_of_chords() } else { apart() };
        let pieces =
            if overlaps || touches { Regions::new(&contour).pieces() } else { self.volumes.len() };
        Ok((contour, volume, pieces))
    }

    /// For each piece, −1 if it is a cavity and else 1.
    fn signs(&self, hits: &[Hit]) -> Vec<i32> {
        // The fewest other pieces that a piece lies in, and the windings of those that a line is in.
        let (mut depths, mut around) =
            (vec![None::<usize>; self.volumes.len()], Vec::<(u32, i32)>::new());
        for hit in hits {
            let own = around.extract_if(.., |own| own.0 == hit.piece).next().map_or(0, |own| own.1);
            let depth = &mut depths[hit.piece as usize];
            *depth = Some(depth.map_or(around.len(), |least| least.min(around.len())));
            around.extend(Some((hit.piece, own + hit.turn)).filter(|own| own.1 != 0));
        }
        depths.into_iter().map(|depth| if depth.unwrap_or(0) % 2 == 0 { 1 } else { -1 }).collect()
    }

    fn hits(&self, cell: usize, raster: &Raster, axis: usize) -> Vec<Hit> {
        let (corners, normal) = (self.corners(cell).map(|x| raster.indices(x)), self.normal(cell));
        let flat =
            corners.map(|x| across(axis).map(|own| (x[own] * FINE as f64).floor() as i64 | 1));
        let gradient = if normal == Vector::ZERO { normal } else { normal / normal.length() }
            .0
            .map(|own| own as f32);
        let hit = |line: [i64; 2], place: f64, is_clockwise: bool| Hit {
            crossing: EdgeCrossing { line: line.map(|own| own as i32), place, gradient },
            piece: self.pieces[cell],
            turn: if is_clockwise == (axis == 1) { -1 } else { 1 },
        };
        let between = |ends: [i64; 2]| ends[0].div_euclid(FINE) + 1..=ends[1].div_euclid(FINE);
        let extremes = |values: &mut dyn Iterator<Item = i64>| {
            values.fold([i64::MAX, i64::MIN], |[low, high], own| [low.min(own), high.max(own)])
        };
        // How far along a side the row with this index meets it.
        let meeting = |row: i64, [a, b]: [[i64; 2]; 2]| {
            ((a[0] < row * FINE) != (b[0] < row * FINE))
                .then(|| (row * FINE - a[0]) as f64 / (b[0] - a[0]) as f64)
        };
        let mut hits = Vec::new();
        for row in between(extremes(&mut flat.iter().map(|own| own[0]))) {
            if self.dimension == 2 {
                let place = meeting(row, [flat[0], flat[1]])
                    .map(|own| corners[0].towards(corners[1], own)[axis]);
                hits.extend(place.map(|place| hit([row, 0], place, flat[1][0] < flat[0][0])));
                continue;
            }
            let sides = [[1, 2], [2, 0], [0, 1]].map(|ends| ends.map(|corner| flat[corner]));
            let mut columns = sides.iter().filter_map(|&[a, b]| {
                Some(a[1] + (meeting(row, [a, b])? * (b[1] - a[1]) as f64) as i64)
            });
            let [low, high] = extremes(&mut columns);
            for column in between([low - 4, high + 4]) {
                let areas = sides.map(|side| area(side, [row * FINE, column * FINE]));
                if areas.iter().all(|own| (*own > 0) == (areas[0] > 0) && *own != 0) {
                    let weights = Vector(areas.map(|own| own as f64));
                    let place = weights.dot(Vector(corners.map(|x| x[axis])))
                        / weights.dot(Vector([1.0; 3]));
                    hits.push(hit([row, column], place, areas[0] < 0));
                }
            }
        }
        hits
    }
}

/// Four times that of the triangle of a side and a point. On the side's line it is ±1, as if the
/// point were moved off by a little, so that just one of two neighbours has the point.
fn area([a, b]: [[i64; 2]; 2], x: [i64; 2]) -> i128 {
    let [along, off] = [b, x].map(|own| [0, 1].map(|axis| i128::from(own[axis] - a[axis])));
    match along[0] * off[1] - along[1] * off[0] {
        0 if along[1] != 0 => -along[1].signum(),
        0 => along[0].signum(),
        twice => 2 * twice,
    }
}
