//! Makes closed shells from triangles, by orienting them consistently and filling small holes.

use crate::shape::Checked;
use rustc_hash::FxHashMap;

use super::soup::edge;
use super::{ClosedMesh, Hole};
use crate::error::{place, short};
use crate::numeric::{Bounds, Vector, sort_by};
use crate::warning::percent;

/// The largest hole that is filled, as a fraction of its piece's area. The less ambiguous the filling, the
/// larger the hole may be: any hole, a planar one, and one missing triangle.
const MAX_HOLE: f64 = 0.02;
const MAX_FLAT_HOLE: f64 = 0.1;
const MAX_TRIANGULAR_HOLE: f64 = 0.4;
/// A hole counts as planar if its boundary stays within this fraction of its width from a plane.
const FLAT: f64 = 0.05;
/// The largest total area of a piece's holes, as a fraction of the piece's area.
const MAX_TOTAL_HOLES: f64 = 0.4;

/// One side of one triangle.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Side {
    pub(super) edge: [u32; 2],
    /// Three times the triangle's index, plus the side's number in it.
    index: u32,
}

impl Side {
    pub(super) fn cell(self) -> u32 {
        self.index / 3
    }
}

/// What lies beyond one side of a triangle.
#[derive(Clone, Copy, PartialEq)]
enum Neighbour {
    Triangle(u32),
    Boundary,
    /// Four or more triangles share the edge.
    NonManifold,
}

pub(super) fn close(points: Vec<Vector>, cells: Vec<[u32; 3]>) -> Checked<ClosedMesh> {
    let mut mesh = ClosedMesh { dimension: 3, points, cells, ..ClosedMesh::default() };
    let mut sides = mesh.sides();
    mesh.fins = mesh.drop_fins(&sides);
    if mesh.fins > 0 {
        sides = mesh.sides();
    }
    let neighbours = mesh.neighbours(sides)?;
    let (open, areas) = mesh.orient(&neighbours)?;
    let mut filled = vec![0.0; areas.len()];
    for (piece, boundary) in mesh.boundary_loops(open)? {
        mesh.fill(piece, &boundary, areas[piece as usize], &mut filled[piece as usize])?;
    }
    Ok(mesh)
}

/// The side of a triangle that leads from corner `number` to the next corner.
fn side(cell: [u32; 3], number: usize) -> [u32; 2] {
    [cell[number], cell[(number + 1) % 3]]
}

impl ClosedMesh {
    fn format_midpoint(&self, [a, b]: [u32; 2]) -> String {
        place(&self.points[a as usize].towards(self.points[b as usize], 0.5).0)
    }

    /// The sides of all triangles, sorted by their edge.
    fn sides(&self) -> Vec<Side> {
        let of_index = |index: usize| {
            let [a, b] = side(self.cells[index / 3], index % 3);
            Side { edge: edge(a, b), index: index as u32 }
        };
        let mut sides: Vec<_> = (0..3 * self.cells.len()).map(of_index).collect();
        sort_by(&mut sides, Ord::cmp);
        sides
    }

    fn neighbours(&self, sides: Vec<Side>) -> Checked<Vec<[Neighbour; 3]>> {
        let mut neighbours = vec![[Neighbour::NonManifold; 3]; self.cells.len()];
        let side_neighbours = neighbours.as_flattened_mut();
        for same in sides.chunk_by(|a, b| a.edge == b.edge) {
            match *same {
                [only] => side_neighbours[only.index as usize] = Neighbour::Boundary,
                [a, b] => {
                    (side_neighbours[a.index as usize], side_neighbours[b.index as usize]) =
                        (Neighbour::Triangle(b.cell()), Neighbour::Triangle(a.cell()))
                }
                _ if same.len() % 2 == 0 => {}
                _ => {
                    return Err(format!(
                        "{} triangles share the edge at {}, so it is unclear what is inside: delete the inner wall or the fin there",
                        same.len(),
                        self.format_midpoint(same[0].edge)
                    ));
                }
            }
        }
        Ok(neighbours)
    }

    /// Finds the connected pieces, and orients each triangle like its neighbours. Returns the boundary edges as
    /// `[piece, from, to]`, and the areas of the pieces.
    fn orient(&mut self, neighbours: &[[Neighbour; 3]]) -> Checked<(Vec<[u32; 3]>, Vec<f64>)> {
        let (original, mut open, mut areas) = (self.cells.clone(), Vec::new(), Vec::new());
        self.pieces = vec![u32::MAX; self.cells.len()];
        for first in 0..self.cells.len() {
            if self.pieces[first] != u32::MAX {
                continue;
            }
            let (piece, mut stack, mut area) = (areas.len() as u32, vec![first], 0.0);
            self.pieces[first] = piece;
            while let Some(cell) = stack.pop() {
                area += self.normal(cell).length();
                for (number, &neighbour) in neighbours[cell].iter().enumerate() {
                    let [a, b] = side(original[cell], number);
                    let directed_edge =
                        if self.cells[cell] == original[cell] { [a, b] } else { [b, a] };
                    let Neighbour::Triangle(other) = neighbour else {
                        open.extend((neighbour == Neighbour::Boundary).then_some([
                            piece,
                            directed_edge[0],
                            directed_edge[1],
                        ]));
                        continue;
                    };
                    let other = other as usize;
                    let has_same_direction =
                        (0..3).any(|number| side(self.cells[other], number) == directed_edge);
                    if self.pieces[other] == u32::MAX {
                        self.pieces[other] = piece;
                        stack.push(other);
                        if has_same_direction {
                            self.cells[other].swap(0, 1);
                        }
                    } else if has_same_direction {
                        return Err(format!(
                            "the piece through {} has only one side, as a Möbius strip does: mend it in a mesh editor",
                            self.format_midpoint(directed_edge)
                        ));
                    }
                }
            }
            areas.push(area);
        }
        Ok((open, areas))
    }

    /// The loop of vertices around each hole, with its piece. Holes that touch at a vertex are kept separate.
    fn boundary_loops(&self, open: Vec<[u32; 3]>) -> Checked<Vec<(u32, Vec<u32>)>> {
        let (mut leaving, mut boundary_loops) =
            (FxHashMap::<[u32; 2], Vec<u32>>::default(), Vec::new());
        open.iter()
            .for_each(|&[piece, from, to]| leaving.entry([piece, from]).or_default().push(to));
        for [piece, start, _] in open {
            let (mut path, mut index_in_path) = (vec![start], FxHashMap::from_iter([(start, 0)]));
            while let Some(next) =
                leaving.get_mut(&[piece, path[path.len() - 1]]).and_then(Vec::pop)
            {
                if let Some(&earlier) = index_in_path.get(&next) {
                    let boundary = path.split_off(earlier);
                    boundary.iter().for_each(|corner| _ = index_in_path.remove(corner));
                    boundary_loops.push((piece, boundary));
                }
                index_in_path.insert(next, path.len());
                path.push(next);
            }
            if let [.., a, b] = path[..] {
                return Err(format!(
                    "it has a tear at {} that ends on other sheets: mend it in a mesh editor",
                    self.format_midpoint([a, b])
                ));
            }
        }
        Ok(boundary_loops)
    }

    /// Fills a hole with a fan about its centre. `filled` sums the area added to its piece; `area` is the original one.
    fn fill(&mut self, piece: u32, boundary: &[u32], area: f64, filled: &mut f64) -> Checked<()> {
        let corners: Vec<Vector> =
            boundary.iter().map(|&corner| self.points[corner as usize]).collect();
        let (middle, first) = (
            corners.iter().fold(Vector::ZERO, |sum, &x| sum + x) / boundary.len() as f64,
            self.cells.len(),
        );
        let fan = (0..boundary.len())
            .map(|i| [boundary[(i + 1) % boundary.len()], boundary[i], self.points.len() as u32]);
        self.cells.extend(fan);
        self.points.push(middle);
        self.pieces.resize(self.cells.len(), piece);

        let normals = || (first..self.cells.len()).map(|cell| self.normal(cell));
        let (size, normal) = (
            normals().map(Vector::length).sum::<f64>(),
            normals().fold(Vector::ZERO, |sum, normal| sum + normal),
        );
        let width = Bounds::around(corners.iter().copied()).sides().length();
        let is_flat = corners
            .iter()
            .all(|&x| (x - middle).dot(normal).abs() <= FLAT * width * normal.length());
        *filled += size;
        let limit = if boundary.len() == 3 {
            MAX_TRIANGULAR_HOLE
        } else if is_flat {
            MAX_FLAT_HOLE
        } else {
            MAX_HOLE
        };
        if size > limit * area || *filled > MAX_TOTAL_HOLES * area {
            return Err(format!(
                "it has a hole around {}, {} wide with {} edges, one of them at {}. To close its holes would add {} to that piece, so they could be closed in many ways: close them in a mesh editor, or delete the piece",
                place(&middle.0),
                short(width),
                boundary.len(),
                self.format_midpoint([boundary[0], boundary[1]]),
                percent(*filled / area)
            ));
        }
        self.holes.push(Hole { centre: middle, area: size });
        Ok(())
    }
}
