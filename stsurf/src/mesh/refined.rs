//! A background mesh that is refined locally. Only the patches that refinement has changed are stored.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::patch_tree::PatchTree;
use super::refiner::Refiner;
use super::{Background, Cell, Periodicity, PhysicalGroups, SizeBox, SizeField, Vertex};
use crate::numeric::{Bounds, Vector};

/// Marks the ids of the stored patches. No patch of a base mesh has this bit.
const STORED: u64 = 1 << 63;

pub(crate) struct Refined {
    base: Arc<dyn Background>,
    /// The patches of the base whose cells, bisected or not, are in `stored`.
    replaced: FxHashSet<u64>,
    stored: PatchTree,
    refinement: u64,
}

impl Refined {
    /// The coarsest conforming bisection of `base` with these sizes. None if that stores more than `limit` cells.
    pub(crate) fn new(
        base: &Arc<dyn Background>,
        dimension: usize,
        sizes: &[SizeBox],
        limit: usize,
    ) -> Option<Self> {
        let mut refiner = Refiner::new(&**base, dimension, limit);
        let periodicity = base.periodicity();
        let images = sizes.iter().filter(|_| periodicity.is_periodic()).flat_map(|size| {
            periodicity.images(size.bounds).into_iter().map(|bounds| SizeBox { bounds, h: size.h })
        });
        refiner.refine(&SizeField::new(
            dimension,
            &sizes.iter().copied().chain(images).collect::<Vec<_>>(),
        ))?;
        let (replaced, vertices, cells) = refiner.finish();
        let refinement = cells.iter().fold(0, |sum: u64, cell| sum.wrapping_add(cell.id));
        Some(Self {
            base: base.clone(),
            replaced,
            stored: PatchTree::new(vertices, cells),
            refinement,
        })
    }
}

impl Background for Refined {
    fn h(&self) -> f64 {
        self.base.h()
    }

    fn bounds(&self) -> Bounds {
        self.base.bounds()
    }

    fn fingerprint(&self) -> u32 {
        self.base.fingerprint()
    }

    fn refinement(&self) -> u64 {
        self.refinement
    }

    fn patches(
        &self,
        test: &(dyn Fn(&Bounds) -> bool + Sync),
        limit: usize,
    ) -> Result<Vec<u64>, f64> {
        let mut found = self.base.patches(test, limit)?;
        found.retain(|patch| !self.replaced.contains(patch));
        found.extend(self.stored.patches(test).into_iter().map(|patch| patch | STORED));
        Ok(found)
    }

    fn is_uniform(&self) -> bool {
        self.replaced.is_empty() && self.base.is_uniform()
    }

    fn periodicity(&self) -> Periodicity {
        self.base.periodicity()
    }

    fn groups(&self) -> Option<&PhysicalGroups> {
        self.base.groups()
    }

    fn is_seam_at(&self, x: Vector) -> bool {
        self.base.is_seam_at(x)
    }

    fn vertices(&self, patch: u64, vertices: &mut Vec<Vertex>) {
        match patch & STORED {
            0 => self.base.vertices(patch, vertices),
            _ => self.stored.vertices(patch ^ STORED, vertices),
        }
    }

    fn cells(&self, patch: u64, marks: &[u8], wanted: u8, cells: &mut Vec<Cell>) {
        match patch & STORED {
            0 => self.base.cells(patch, marks, wanted, cells),
            _ => self.stored.cells(patch ^ STORED, marks, wanted, cells),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::mesh::Lattice;

    #[test]
    fn is_conforming_with_the_sizes_and_the_walls_that_it_should_have() {
        for (dimension, seed) in [2, 3].into_iter().flat_map(|d| (0..3).map(move |seed| (d, seed)))
        {
            let mut random = fastrand::Rng::with_seed(seed);
            let ones = Vector::from_slice(&[1.0; 3][..dimension]);
            let lattice =
                Lattice::new(Bounds { low: Vector::ZERO, high: ones }, 0.1, &[1.0; 3][..dimension]);
            let base: Arc<dyn Background> = Arc::new(lattice.unwrap());
            let sizes = [0.04, 0.01, 1e-4].map(|h| {
                let low = Vector::from_slice(
                    &[(); 3].map(|()| (1.2 * random.f64() - 0.2).max(0.0))[..dimension],
                );
                SizeBox { bounds: Bounds { low, high: low + ones * (3.0 * h) }, h }
            });
            let mesh = Refined::new(&base, dimension, &sizes, usize::MAX).unwrap();

            let (mut vertices, mut cells, mut faces, mut measure) =
                (Vec::new(), Vec::new(), BTreeMap::new(), 0.0);
            let mut sizes_of_vertices = BTreeMap::new();
            for patch in mesh.patches(&|_| true, usize::MAX).unwrap() {
                mesh.vertices(patch, &mut vertices);
                mesh.cells(patch, &vec![0; vertices.len()], 0, &mut cells);
                for cell in &cells {
                    let corners = cell.corners.map(|corner| vertices[corner as usize]);
                    assert!(corners.is_sorted_by_key(|corner| corner.id));
                    assert!(
                        corners
                            .iter()
                            .all(|corner| *sizes_of_vertices.entry(corner.id).or_insert(corner.h)
                                == corner.h)
                    );
                    let [a, b, c, d] = corners.map(|corner| corner.position);
                    let determinant = (b - a)
                        .cross(c - a)
                        .dot(if dimension == 2 { Vector::AXES[2] } else { d - a })
                        .abs();
                    measure += determinant / if dimension == 2 { 2.0 } else { 6.0 };
                    let bounds = Bounds::around([a, b, c, d].into_iter());
                    for size in sizes.iter().filter(|size| size.overlaps(&bounds, dimension)) {
                        assert!(determinant.powf(1.0 / dimension as f64) <= size.h * (1.0 + 1e-6));
                    }
                    for apex in 0..=dimension {
                        let face: Vec<u64> =
                            (0..=dimension).filter(|&c| c != apex).map(|c| corners[c].id).collect();
                        *faces.entry(face).or_insert(0) += 1 + (cell.walls >> apex & 1);
                    }
                }
            }
            assert!((measure - 1.0).abs() < 1e-11 && faces.len() < 150_000);
            assert!(faces.values().all(|&count| count == 2));
        }
    }
}
