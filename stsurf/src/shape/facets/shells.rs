//! Closed shells from triangles: turning them all one way, and closing small holes.

use crate::shape::Checked;
use rustc_hash::FxHashMap;

use super::Hull;
use super::soup::edge;
use crate::error::{place, short};
use crate::numeric::{Bounds, Vector, sort_by};
use crate::warning::percent;

/// The largest hole that is closed, as a fraction of its piece: any, a flat one, a missing triangle.
const LARGEST_HOLES: [f64; 3] = [0.02, 0.1, 0.4];
/// The rim of a flat hole stays within this fraction of its width from a plane.
const FLAT: f64 = 0.05;
/// All the holes of a piece may come to this fraction of it.
const ALL_HOLES: f64 = 0.4;

/// What lies beyond one side of a triangle.
#[derive(Clone, Copy, PartialEq)]
enum Beyond {
    Triangle(u32),
    Nothing,
    /// Two sheets or more touch there.
    Sheets,
}

pub(super) fn close(points: Vec<Vector>, cells: Vec<[u32; 3]>) -> Checked<Hull> {
    let mut hull = Hull {
        dimension: 3,
        points,
        cells,
        pieces: Vec::new(),
        volumes: Vec::new(),
        count: 0,
        holes: Vec::new(),
    };
    let beyond = hull.neighbours()?;
    let (open, areas) = hull.orient(&beyond)?;
    let mut filled = vec![0.0; areas.len()];
    for (piece, rim) in hull.rims(open)? {
        hull.fill(piece, &rim, areas[piece as usize], &mut filled[piece as usize])?;
    }
    Ok(hull)
}

/// A triangle's side with this number leads from that corner to the next.
fn side(cell: [u32; 3], number: usize) -> [u32; 2] {
    [cell[number], cell[(number + 1) % 3]]
}

impl Hull {
    fn place_of(&self, [a, b]: [u32; 2]) -> String {
        place(&self.points[a as usize].towards(self.points[b as usize], 0.5).0)
    }

    fn neighbours(&self) -> Checked<Vec<[Beyond; 3]>> {
        let of_side = |own: usize| {
            let [a, b] = side(self.cells[own / 3], own % 3);
            (edge(a, b), own as u32)
        };
        let mut sides: Vec<_> = (0..3 * self.cells.len()).map(of_side).collect();
        sort_by(&mut sides, Ord::cmp);
        let mut beyond = vec![[Beyond::Sheets; 3]; self.cells.len()];
        let places = beyond.as_flattened_mut();
        for same in sides.chunk_by(|a, b| a.0 == b.0) {
            match *same {
                [(_, own)] => places[own as usize] = Beyond::Nothing,
                [(_, a), (_, b)] => {
                    (places[a as usize], places[b as usize]) =
                        (Beyond::Triangle(b / 3), Beyond::Triangle(a / 3))
                }
                _ if same.len() % 2 == 0 => {}
                _ => {
                    return Err(format!(
                        "{} triangles share the edge at {}, so it is unclear what is inside: delete the inner wall or the fin there",
                        same.len(),
                        self.place_of(same[0].0)
                    ));
                }
            }
        }
        Ok(beyond)
    }

    /// Finds the pieces, and turns each triangle as its neighbours are. Returns the open sides, each
    /// after its piece, and the areas of the pieces.
    fn orient(&mut self, beyond: &[[Beyond; 3]]) -> Checked<(Vec<[u32; 3]>, Vec<f64>)> {
        let (unturned, mut open, mut areas) = (self.cells.clone(), Vec::new(), Vec::new());
        self.pieces = vec![u32::MAX; self.cells.len()];
        for first in 0..self.cells.len() {
            if self.pieces[first] != u32::MAX {
                continue;
            }
            let (piece, mut waiting, mut area) = (areas.len() as u32, vec![first], 0.0);
            self.pieces[first] = piece;
            while let Some(cell) = waiting.pop() {
                area += self.normal(cell).length();
                for (number, &beyond) in beyond[cell].iter().enumerate() {
                    let [a, b] = side(unturned[cell], number);
                    let own = if self.cells[cell] == unturned[cell] { [a, b] } else { [b, a] };
                    let Beyond::Triangle(other) = beyond else {
                        open.extend((beyond == Beyond::Nothing).then_some([piece, own[0], own[1]]));
                        continue;
                    };
                    let other = other as usize;
                    let runs_alike = (0..3).any(|number| side(self.cells[other], number) == own);
                    if self.pieces[other] == u32::MAX {
                        self.pieces[other] = piece;
                        waiting.push(other);
                        if runs_alike {
                            self.cells[other].swap(0, 1);
                        }
                    } else if runs_alike {
                        return Err(format!(
                            "the piece through {} has only one side, as a Möbius strip does: mend it in a mesh editor",
                            self.place_of(own)
                        ));
                    }
                }
            }
            areas.push(area);
        }
        Ok((open, areas))
    }

    /// The corners around each hole, with its piece. Holes that touch at a corner are apart.
    fn rims(&self, open: Vec<[u32; 3]>) -> Checked<Vec<(u32, Vec<u32>)>> {
        let (mut leaving, mut rims) = (FxHashMap::<[u32; 2], Vec<u32>>::default(), Vec::new());
        open.iter()
            .for_each(|&[piece, from, to]| leaving.entry([piece, from]).or_default().push(to));
        for [piece, start, _] in open {
            let (mut path, mut places) = (vec![start], FxHashMap::from_iter([(start, 0)]));
            while let Some(next) =
                leaving.get_mut(&[piece, path[path.len() - 1]]).and_then(Vec::pop)
            {
                if let Some(&earlier) = places.get(&next) {
                    let rim = path.split_off(earlier);
                    rim.iter().for_each(|corner| _ = places.remove(corner));
                    rims.push((piece, rim));
                }
                places.insert(next, path.len());
                path.push(next);
            }
            if let [.., a, b] = path[..] {
                return Err(format!(
                    "it has a tear at {} that ends on other sheets: mend it in a mesh editor",
                    self.place_of([a, b])
                ));
            }
        }
        Ok(rims)
    }

    /// With a fan about the middle of the hole. `filled` is what the other holes of its piece have added.
    fn fill(&mut self, piece: u32, rim: &[u32], area: f64, filled: &mut f64) -> Checked<()> {
        let corners: Vec<Vector> = rim.iter().map(|&corner| self.points[corner as usize]).collect();
        let (middle, first) = (
            corners.iter().fold(Vector::ZERO, |sum, &x| sum + x) / rim.len() as f64,
            self.cells.len(),
        );
        let fan = (0..rim.len())
            .map(|own| [rim[(own + 1) % rim.len()], rim[own], self.points.len() as u32]);
        self.cells.extend(fan);
        self.points.push(middle);
        self.pieces.resize(self.cells.len(), piece);

        let normals = || (first..self.cells.len()).map(|cell| self.normal(cell));
        let (size, normal) = (
            normals().map(Vector::length).sum::<f64>(),
            normals().fold(Vector::ZERO, |sum, own| sum + own),
        );
        let width = Bounds::around(corners.iter().copied()).sides().length();
        let is_flat = corners
            .iter()
            .all(|&x| (x - middle).dot(normal).abs() <= FLAT * width * normal.length());
        *filled += size;
        if size > LARGEST_HOLES[if rim.len() == 3 { 2 } else { usize::from(is_flat) }] * area
            || *filled > ALL_HOLES * area
        {
            return Err(format!(
                "it has a hole around {}, {} wide with {} edges, one of them at {}. To close its holes would add {} to that piece, so they could be closed in many ways: close them in a mesh editor, or delete the piece",
                place(&middle.0),
                short(width),
                rim.len(),
                self.place_of([rim[0], rim[1]]),
                percent(*filled / area)
            ));
        }
        self.holes.push((middle, size));
        Ok(())
    }
}
