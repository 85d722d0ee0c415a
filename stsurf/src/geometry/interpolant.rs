//! Elementwise interpolants of φ and Oswald averaging, from which Sass and Reusken build Θ and α_h.

use std::ops::{Add, Div};

use super::{Band, Nodes};
use crate::element::{LineBasis, SimplexBasis};
use crate::kernel::LevelSetJet;
use crate::model::{Model, pack};
use crate::numeric::{LANES, Lanes, Matrix, Vector, Vectors, collected, vectorized};

/// A polynomial that interpolates φ on one element during a slab. It extends past the element.
pub(super) struct Interpolant<'a> {
    in_space: &'a SimplexBasis,
    in_time: &'a LineBasis,
    origin: Vector,
    /// The inverse of the affine map, whose rows are the gradients of the reference coordinates.
    to_reference: Matrix,
    duration: f64,
    /// φ at the nodes, by time node and then by node.
    values: Vec<f64>,
}

impl<'a> Interpolant<'a> {
    pub(super) fn new(
        model: &Model,
        band: &Band,
        element: usize,
        in_space: &'a SimplexBasis,
        in_time: &'a LineBasis,
    ) -> Self {
        let (origin, [a, b, c]) = band.frame(element);
        let positions: Vec<Vector> = (0..in_space.len())
            .map(|node| band.position(element, in_space.position(node)))
            .collect();
        let (mut packed, mut outputs, mut values) = (Vec::new(), Vec::new(), Vec::new());
        pack(&positions, &mut packed);
        for &reference_time in &in_time.nodes {
            model.evaluate(
                model.level_kernel(),
                &Lanes::splat(band.time(reference_time)),
                &packed,
                &mut outputs,
            );
            values.extend((0..positions.len()).map(|i| outputs[i / LANES].0[i % LANES]));
        }
        let to_reference = Matrix([b.cross(c), c.cross(a), a.cross(b)]) * (1.0 / a.dot(b.cross(c)));
        Self { in_space, in_time, origin, to_reference, duration: band.duration(), values }
    }

    /// Replaces `jets` by the value and the derivatives at each point.
    pub(super) fn evaluate(
        &self,
        reference_time: f64,
        points: &[Vector],
        jets: &mut Vec<LevelSetJet>,
    ) {
        let mut nodal = vec![(0.0, 0.0); self.in_space.len()];
        for (time, values) in self.values.chunks(nodal.len()).enumerate() {
            let (shape, slope) = self.in_time.jet(time, Lanes::splat(reference_time));
            for (i, (value, rate)) in nodal.iter_mut().enumerate() {
                *value += shape.0[0] * values[i];
                *rate += slope.0[0] * (values[i] - self.values[i]) / self.duration;
            }
        }
        let mut packed: Vec<Vectors> = Vec::new();
        pack(
            &points.iter().map(|&x| self.to_reference * (x - self.origin)).collect::<Vec<_>>(),
            &mut packed,
        );
        jets.clear();
        for reference in &packed {
            let mut sums = [Lanes::ZERO; 5];
            vectorized(
                &mut sums,
                #[inline(always)]
                |sums, _| {
                    self.in_space.evaluate(
                        reference,
                        #[inline(always)]
                        |i, shape, [a, b, c]| {
                            let (value, rate) = nodal[i];
                            *sums = [
                                sums[0] + shape * value,
                                sums[1] + a * value,
                                sums[2] + b * value,
                                sums[3] + c * value,
                                sums[4] + shape * rate,
                            ];
                        },
                    );
                },
            );
            jets.extend((0..LANES).map(|lane| {
                let ([value, x, y, z, rate], [a, b, c]) =
                    (sums.map(|sum| sum.0[lane]), self.to_reference.0);
                LevelSetJet { value, gradient: a * x + b * y + c * z, rate }
            }));
        }
        jets.truncate(points.len());
    }
}

/// Oswald averaging over the elements that share a node. `on_element` gives values by time node and
/// then by node; the result has them by node and then by time node.
pub(super) fn average<T>(
    band: &Band,
    nodes: &Nodes,
    on_element: impl Fn(usize) -> Vec<T> + Sync + Send,
) -> Vec<T>
where
    T: Copy + Default + Send + Add<Output = T> + Div<f64, Output = T>,
{
    let time_nodes = band.in_time.len();
    let (mut sums, mut counts) =
        (vec![T::default(); nodes.len() * time_nodes], vec![0.0; nodes.len()]);
    let values: Vec<Vec<T>> = collected(band.elements.len(), 16, |element| [on_element(element)]);
    for (element, values) in values.into_iter().enumerate() {
        for (local, &node) in nodes.of(element).iter().enumerate() {
            counts[node as usize] += 1.0;
            for (time, sum) in
                sums[node as usize * time_nodes..][..time_nodes].iter_mut().enumerate()
            {
                *sum = *sum + values[time * nodes.basis.len() + local];
            }
        }
    }
    sums.into_iter().enumerate().map(|(index, sum)| sum / counts[index / time_nodes]).collect()
}
