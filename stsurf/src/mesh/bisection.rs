//! Conforming marked-edge bisection, after Arnold, Mukherjee and Pouly (SIAM J. Sci. Comput. 22,
//! 2000). In 2D it is newest-vertex bisection.
//!
//! Each face has a marked edge, on which both its cells agree, and is always split there. The
//! descendants of a cell then fall into finitely many shapes, so they do not degenerate.

use rustc_hash::FxHashMap;

use super::simplices::{EDGES, Simplices, sorted};
use crate::numeric::{Bounds, map_chunks};

#[derive(Clone, Copy)]
struct Marked {
    /// The ends of the refinement edge come first. A triangle repeats its last corner.
    corners: [u32; 4],
    /// For the faces opposite corners 1 and 0, in that order: the vertex that is not on the marked edge.
    off_edge: [u32; 2],
    /// Whether the parent's marked edges lay in one plane, and the parent was not flagged.
    is_flagged: bool,
    /// Whether the cell is known to be small enough or far from the surface. Its children inherit this.
    is_finished: bool,
}

/// Bisects the cells that are larger than `h` and whose boxes pass the test, and as few others as
/// keep the mesh conforming. `None` if that makes more than `limit` cells.
pub(super) fn bisect(
    mesh: &Simplices,
    h: f64,
    test: &(dyn Fn(&Bounds) -> bool + Sync),
    limit: usize,
) -> Option<Simplices> {
    let mut cells: Vec<Marked> = mesh.cells.iter().map(|cell| mark(mesh, cell)).collect();
    let mut refiner = Refiner {
        mesh: Simplices { cells: Vec::new(), ..mesh.clone() },
        midpoints: FxHashMap::default(),
        touched: Vec::new(),
    };
    loop {
        let mesh = &refiner.mesh;
        map_chunks(&mut cells, 1024, |_, cells| {
            for cell in cells.iter_mut().filter(|cell| !cell.is_finished) {
                cell.is_finished = mesh.size(&cell.corners) <= h * (1.0 + 1e-9)
                    || !test(&mesh.bounds(&cell.corners));
            }
        });
        // A low estimate of the cells to come, so that a hopeless h is refused at once.
        let unfinished = || cells.iter().filter(|cell| !cell.is_finished);
        let expected_cells: f64 = unfinished()
            .map(|cell| 0.1 * (mesh.size(&cell.corners) / h).powi(mesh.dimension as i32 - 1))
            .sum();
        match unfinished().count() {
            0 => break,
            unfinished
                if cells.len() + unfinished > limit
                    || (unfinished > 1000 && expected_cells > limit as f64) =>
            {
                return None;
            }
            _ => refiner.refine(&mut cells),
        }
    }
    let cells = cells.iter().map(|cell| sorted(mesh.dimension, |c| cell.corners[c])).collect();
    Some(Simplices { cells, ..refiner.mesh })
}

/// Marks the longest edges. Ties are broken by vertex number, so that neighbours agree.
fn mark(mesh: &Simplices, cell: &[u32; 4]) -> Marked {
    let longest_first = |corners: &[u32]| {
        let sort_key = |&[i, j]: &[usize; 2]| {
            let (a, b) = (corners[i].min(corners[j]), corners[i].max(corners[j]));
            ((mesh.points[a as usize] - mesh.points[b as usize]).length().to_bits(), a, b)
        };
        let [i, j] = EDGES
            .into_iter()
            .filter(|edge| edge[1] < corners.len())
            .max_by_key(sort_key)
            .unwrap_or([0, 1]);
        let mut order = vec![corners[i], corners[j]];
        order
            .extend(corners.iter().filter(|&&corner| corner != corners[i] && corner != corners[j]));
        order
    };
    let order = longest_first(&cell[..=mesh.dimension]);
    let corners @ [a, b, c, d] = [order[0], order[1], order[2], order[mesh.dimension]];
    let off_edge =
        [a, b].map(|end| if mesh.dimension == 3 { longest_first(&[end, c, d])[2] } else { c });
    Marked { corners, off_edge, is_flagged: false, is_finished: false }
}

struct Refiner {
    mesh: Simplices,
    /// The midpoint of each edge that was split in this round.
    midpoints: FxHashMap<[u32; 2], u32>,
    /// Whether each point is an end of an edge in `midpoints`.
    touched: Vec<bool>,
}

impl Refiner {
    /// Splits each unfinished cell once, then each cell with a hanging vertex until there is none.
    fn refine(&mut self, cells: &mut Vec<Marked>) {
        self.midpoints.clear();
        self.touched = vec![false; self.mesh.points.len()];
        for index in 0..cells.len() {
            if !cells[index].is_finished {
                self.split(cells, index);
            }
        }
        let mut splits = 0;
        while splits < self.midpoints.len() {
            splits = self.midpoints.len();
            let mut index = 0;
            while index < cells.len() {
                if self.has_hanging_vertex(&cells[index]) {
                    self.split(cells, index)
                } else {
                    index += 1
                }
            }
        }
    }

    fn has_hanging_vertex(&self, cell: &Marked) -> bool {
        EDGES.into_iter().map(|edge| edge.map(|c| cell.corners[c])).any(|[a, b]| {
            self.touched[a as usize]
                && self.touched[b as usize]
                && self.midpoints.contains_key(&[a.min(b), a.max(b)])
        })
    }

    fn split(&mut self, cells: &mut Vec<Marked>, index: usize) {
        let (parent, points) = (cells[index], &mut self.mesh.points);
        let [a, b, ..] = parent.corners;
        let middle = *self.midpoints.entry([a.min(b), a.max(b)]).or_insert_with(|| {
            points.push((points[a as usize] + points[b as usize]) * 0.5);
            self.touched.push(false);
            (self.touched[a as usize], self.touched[b as usize]) = (true, true);
            points.len() as u32 - 1
        });
        cells[index] = parent.child(0, middle);
        cells.push(parent.child(1, middle));
    }
}

impl Marked {
    /// The child that keeps corner `side`. Its refinement edge is the marked edge of the face that it inherits.
    fn child(&self, side: usize, middle: u32) -> Self {
        let ([.., c, d], kept, off_edge_vertex) =
            (self.corners, self.corners[side], self.off_edge[side]);
        if c == d {
            return Self { corners: [kept, c, middle, middle], ..*self };
        }
        let [p, q] = match off_edge_vertex {
            _ if off_edge_vertex == kept => [c, d],
            _ if off_edge_vertex == c => [kept, d],
            _ => [kept, c],
        };
        // Each new face is marked opposite the new vertex, except the face between the children of a
        // flagged planar cell: its marked edge joins the new vertex to the children's refinement edge.
        let is_planar = self.off_edge[0] == self.off_edge[1];
        let off_edge =
            [middle, if is_planar && self.is_flagged { off_edge_vertex } else { middle }];
        Self {
            corners: [p, q, off_edge_vertex, middle],
            off_edge,
            is_flagged: is_planar && !self.is_flagged,
            is_finished: self.is_finished,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::Mesh;
    use crate::numeric::Vector;

    /// The unit cube in Kuhn's simplices, three cells a side, with its inner vertices randomly perturbed.
    fn perturbed_cube(dimension: usize, seed: u64) -> Simplices {
        let mut random = fastrand::Rng::with_seed(seed);
        let digits = |n: usize| [n % 4, n / 4 % 4, n / 16];
        let mut coordinate = |i: usize| {
            (i as f64 + if i.is_multiple_of(3) { 0.0 } else { 0.4 * random.f64() - 0.2 }) / 3.0
        };
        let points: Vec<Vector> = (0..4usize.pow(dimension as u32))
            .map(|n| Vector(digits(n).map(&mut coordinate)))
            .collect();
        let paths: &[&[usize]] = if dimension == 2 {
            &[&[1, 4], &[4, 1]]
        } else {
            &[&[1, 4, 16], &[1, 16, 4], &[4, 1, 16], &[4, 16, 1], &[16, 1, 4], &[16, 4, 1]]
        };
        let corners: Vec<usize> = ((0..points.len()).filter(|&n| !digits(n).contains(&3)))
            .flat_map(|n| {
                paths.iter().flat_map(move |path| {
                    (0..=dimension).map(move |steps| n + path[..steps].iter().sum::<usize>())
                })
            })
            .collect();
        Simplices::new(dimension, &points, &corners).unwrap()
    }

    /// The largest ratio of a cell's diameter to the root of its measure.
    fn worst_shape(mesh: &Simplices) -> f64 {
        let shape = |cell| {
            let single =
                Mesh(Simplices { cells: vec![cell], points: mesh.points.clone(), ..*mesh }.into());
            mesh.bounds(&cell).sides().length() / single.measure().powf(1.0 / mesh.dimension as f64)
        };
        mesh.cells.iter().copied().map(shape).fold(0.0, f64::max)
    }

    #[test]
    fn stays_conforming_and_shape_regular() {
        for (dimension, seed) in [2, 3].into_iter().flat_map(|d| (0..4).map(move |seed| (d, seed)))
        {
            let coarse = perturbed_cube(dimension, seed);
            let target = Vector::from_slice(&[0.41, 0.37, 0.58][..dimension]);
            let fine =
                bisect(&coarse, 1e-5, &|bounds| bounds.contains(target), usize::MAX).unwrap();

            assert!((Mesh(fine.clone().into()).measure() - 1.0).abs() < 1e-12);
            assert!(
                fine.cells
                    .iter()
                    .all(|cell| !fine.bounds(cell).contains(target) || fine.size(cell) <= 1e-5)
            );
            assert!(
                fine.cells.len() < 20_000,
                "{} cells are not a local refinement",
                fine.cells.len()
            );
            for sharing in fine.faces().chunk_by(|a, b| a.0 == b.0) {
                let corners =
                    || sharing[0].0[..dimension].iter().map(|&corner| fine.points[corner as usize]);
                let is_on_wall = (0..dimension)
                    .any(|axis| [0.0, 1.0].iter().any(|&wall| corners().all(|x| x[axis] == wall)));
                assert_eq!(sharing.len(), if is_on_wall { 1 } else { 2 });
            }
            assert!(
                worst_shape(&fine) < 2.0 * worst_shape(&coarse),
                "{} from {}",
                worst_shape(&fine),
                worst_shape(&coarse)
            );
        }
    }

    #[test]
    fn gives_up_at_the_limit() {
        assert!(bisect(&perturbed_cube(3, 0), 1e-9, &|_| true, 10_000).is_none());
    }
}
