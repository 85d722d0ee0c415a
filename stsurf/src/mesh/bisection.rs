//! Bisects a stored mesh down to one size, before a run.

use rustc_hash::FxHashMap;

use super::marked::Marked;
use super::simplices::{Simplices, sorted};
use crate::numeric::{Bounds, map_chunks};

#[derive(Clone, Copy)]
struct Leaf {
    marked: Marked,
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
    let vertex = |corner: u32| (mesh.points[corner as usize], corner.into());
    let leaf =
        |cell| Leaf { marked: Marked::new(mesh.dimension, cell, vertex), is_finished: false };
    let mut cells: Vec<Leaf> = mesh.cells.iter().map(leaf).collect();
    let mut bisection = UniformBisection {
        mesh: Simplices { cells: Vec::new(), ..mesh.clone() },
        midpoints: FxHashMap::default(),
        touched: Vec::new(),
    };
    loop {
        let mesh = &bisection.mesh;
        map_chunks(&mut cells, 1024, |_, cells| {
            for cell in cells.iter_mut().filter(|cell| !cell.is_finished) {
                cell.is_finished = mesh.size(&cell.marked.corners) <= h * (1.0 + 1e-9)
                    || !test(&mesh.bounds(&cell.marked.corners));
            }
        });
        // A low estimate of the cells to come, so that a hopeless h is refused at once.
        let unfinished = || cells.iter().filter(|cell| !cell.is_finished);
        let expected_cells: f64 = unfinished()
            .map(|cell| 0.1 * (mesh.size(&cell.marked.corners) / h).powi(mesh.dimension as i32 - 1))
            .sum();
        match unfinished().count() {
            0 => break,
            unfinished
                if cells.len() + unfinished > limit
                    || (unfinished > 1000 && expected_cells > limit as f64) =>
            {
                return None;
            }
            _ => bisection.refine(&mut cells),
        }
    }
    let cells =
        cells.iter().map(|cell| sorted(mesh.dimension, |c| cell.marked.corners[c])).collect();
    Some(Simplices { cells, ..bisection.mesh })
}

struct UniformBisection {
    mesh: Simplices,
    /// The midpoint of each edge that was split in this round.
    midpoints: FxHashMap<[u32; 2], u32>,
    /// Whether each point is an end of an edge in `midpoints`.
    touched: Vec<bool>,
}

impl UniformBisection {
    /// Splits each unfinished cell once, then each cell with a hanging vertex until there is none.
    fn refine(&mut self, cells: &mut Vec<Leaf>) {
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

    fn has_hanging_vertex(&self, cell: &Leaf) -> bool {
        cell.marked.edges().into_iter().any(|[a, b]| {
            self.touched[a as usize]
                && self.touched[b as usize]
                && self.midpoints.contains_key(&[a, b])
        })
    }

    fn split(&mut self, cells: &mut Vec<Leaf>, index: usize) {
        let (parent, points) = (cells[index], &mut self.mesh.points);
        let [a, b, ..] = parent.marked.corners;
        let middle = *self.midpoints.entry([a.min(b), a.max(b)]).or_insert_with(|| {
            points.push((points[a as usize] + points[b as usize]) * 0.5);
            self.touched.push(false);
            (self.touched[a as usize], self.touched[b as usize]) = (true, true);
            points.len() as u32 - 1
        });
        let [first, second] =
            [0, 1].map(|side| Leaf { marked: parent.marked.child(side, middle), ..parent });
        cells[index] = first;
        cells.push(second);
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
            let single = Mesh(
                Simplices { cells: vec![cell], points: mesh.points.clone(), ..*mesh }.into(),
                Default::default(),
            );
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

            assert!((Mesh(fine.clone().into(), Default::default()).measure() - 1.0).abs() < 1e-12);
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
