//! Finite element spaces on the active elements of a slab, and the transfer of functions between slabs.

mod discretization;
mod interpolation;
mod method;
mod remap;
mod rows;
mod state;
mod weights;

pub(crate) use discretization::Discretization;
pub(crate) use interpolation::interpolate;
pub(crate) use method::Method;
pub(crate) use rows::{RowArray, Rows, accumulate, chunks, chunks_of};
pub(crate) use state::{State, copy_coefficients, shared_elements};
pub(crate) use weights::{Weights, add_moments};

use std::sync::Arc;

use crate::geometry::{Batch, End, Geometry, Nodes};
use crate::numeric::{Lanes, Vector};

/// The geometry of a slab and the nodes of the solution on it.
pub(crate) struct Space {
    pub(crate) geometry: Geometry,
    pub(crate) nodes: Arc<Nodes>,
}

impl Space {
    pub(crate) fn new(method: &Method, geometry: Geometry) -> Arc<Self> {
        Arc::new(Self { nodes: geometry.nodes(&method.in_space), geometry })
    }

    /// The image under the deformation Θ of an element's node `local`, at the bottom or top of the slab.
    pub(crate) fn node_position(&self, element: usize, local: usize, end: End) -> Vector {
        self.geometry.map(element, end, self.nodes.basis.position(local)).0
    }

    /// The nodes of a volume on the faces of a boundary, in ascending order, each with an element and its reference coordinates in it.
    pub(crate) fn nodes_on(&self, boundary: usize) -> Vec<(u32, (usize, Vector))> {
        let (band, basis, mut found) = (&self.geometry.band, &*self.nodes.basis, Vec::new());
        for &(element, apex) in band.faces_of(boundary) {
            let on_face = (0..basis.len()).filter(|&local| basis.nodes[local][apex] == 0);
            found
                .extend(on_face.map(|local| {
                    (self.nodes.of(element)[local], (element, basis.position(local)))
                }));
        }
        found.sort_by_key(|(node, _)| *node);
        found.dedup_by_key(|(node, _)| *node);
        found
    }

    /// Copies the nodal values of each lane's element from the global vector `values` into `nodal`.
    pub(crate) fn gather(&self, batch: &Batch, values: &[f64], nodal: &mut [Lanes]) {
        for (lane, &element) in batch.elements.iter().enumerate() {
            for (to, &node) in nodal.iter_mut().zip(self.nodes.of(element)) {
                to.0[lane] = values[node as usize];
            }
        }
    }

    /// Extends values from the elements that are active at the bottom to the rest of the band, layer by layer.
    /// A component of Γ that appears during the slab is not reached, and keeps its zeros.
    pub(crate) fn extend(&self, values: &[f64]) -> Vec<f64> {
        let (band, mut values, mut is_known) =
            (&self.geometry.band, values.to_vec(), vec![false; values.len()]);
        band.elements_in_domain(End::Bottom)
            .flat_map(|element| self.nodes.of(element))
            .for_each(|&node| is_known[node as usize] = true);
        let mut remaining: Vec<usize> =
            (0..band.elements.len()).filter(|&element| !band.holds(element, End::Bottom)).collect();
        loop {
            let mut layer = Vec::new();
            remaining.retain(|&element| {
                let known = self.nodes.of(element).iter().filter(|&&node| is_known[node as usize]);
                let (sum, count) = known.fold((0.0, 0.0), |(sum, count), &node| {
                    (sum + values[node as usize], count + 1.0)
                });
                layer.extend((count > 0.0).then_some((element, sum / count)));
                count == 0.0
            });
            if layer.is_empty() {
                return values;
            }
            for (element, mean) in layer {
                for &node in self.nodes.of(element) {
                    if !std::mem::replace(&mut is_known[node as usize], true) {
                        values[node as usize] = mean;
                    }
                }
            }
        }
    }
}
