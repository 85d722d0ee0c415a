//! The improved weight α_h of Sass and Reusken: continuous, and one order more accurate than √(1 + V²).

use std::sync::Arc;

use super::interpolant::{Interpolant, average};
use super::{Band, Displacement, Nodes, Points};
use crate::element::{LineBasis, SimplexBasis};
use crate::model::Model;
use crate::numeric::{Lanes, vectorized};

/// α_h as a finite element function with the degrees of the geometry.
pub(crate) struct AveragedAlpha {
    nodes: Arc<Nodes>,
    /// Nodal values, by node and then by time node.
    values: Vec<f64>,
}

impl AveragedAlpha {
    /// √(1 + Ṽ²), with Ṽ = −φ̃_t/|∇φ̃| from an interpolant φ̃ one degree higher. It is taken at the
    /// deformed nodes: at the undeformed ones it would be wrong by O(h²) unless φ is a distance.
    pub(super) fn new(
        model: &Model,
        band: &Band,
        nodes: Arc<Nodes>,
        deformation: Option<&Displacement>,
    ) -> Self {
        let (in_space, in_time) = (
            SimplexBasis::new(band.dimension, nodes.basis.degree + 1),
            LineBasis::lobatto(band.in_time.len()),
        );
        let values = average(band, &nodes, |element| {
            let interpolant = Interpolant::new(model, band, element, &in_space, &in_time);
            let (mut values, mut jets) = (Vec::new(), Vec::new());
            for (time, &reference_time) in band.in_time.nodes.iter().enumerate() {
                let deformed = |(local, &node): (usize, &u32)| {
                    let x = band.position(element, nodes.basis.position(local));
                    deformation.map_or(x, |deformation| x + deformation.shifts_of(node)[time])
                };
                interpolant.evaluate(
                    reference_time,
                    &nodes.of(element).iter().enumerate().map(deformed).collect::<Vec<_>>(),
                    &mut jets,
                );
                let alphas = jets.iter().map(|jet| (jet.rate / jet.gradient.length()).hypot(1.0));
                values.extend(alphas.map(|alpha| if alpha.is_finite() { alpha } else { 1.0 }));
            }
            values
        });
        Self { nodes, values }
    }

    /// Sets α_h at the points of each lane's element, given the time basis in each lane.
    pub(super) fn fill(&self, elements: &[usize], in_time: &[[Lanes; 2]], points: &mut [Points]) {
        let mut nodal = vec![Lanes::ZERO; self.nodes.basis.len()];
        for (lane, &element) in elements.iter().enumerate() {
            for (value, &node) in nodal.iter_mut().zip(self.nodes.of(element)) {
                let at_node = &self.values[node as usize * in_time.len()..];
                value.0[lane] = in_time
                    .iter()
                    .zip(at_node)
                    .map(|([shape, _], value)| shape.0[lane] * value)
                    .sum();
            }
        }
        vectorized(
            points,
            #[inline(always)]
            |points, _| {
                for points in points {
                    let mut sum = Lanes::ZERO;
                    self.nodes.basis.evaluate(
                        &points.reference,
                        #[inline(always)]
                        |i, shape, _| sum = sum + nodal[i] * shape,
                    );
                    // Near a change of topology the interpolant can undershoot, although α ≥ 1. Clamping
                    // at 1 would put kinks where Γ is at rest.
                    points.alpha = Lanes(sum.0.map(|alpha| alpha.max(0.5)));
                }
            },
        );
    }
}
