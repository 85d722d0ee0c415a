//! The values and derivatives of a field at a kernel's points.

use super::recording::{Blend, beyond};
use super::spline::Stencil;
use super::{Field, REACH, Samples};
use crate::numeric::{Isa, Lanes, Vector, Vectors, vectorized};
use crate::problem::Input;

/// Sets those `inputs` of each point that belong to the field with this number, in one lane for each time.
/// They are NaN where it has no value. `step` is the slab that the times belong to.
pub(in crate::problem) fn fill(
    field: &Field,
    number: usize,
    inputs: &[Input],
    (step, times): (Option<[f64; 2]>, &[f64]),
    points: &[Vectors],
    values: &mut [Lanes],
) {
    // Each component and order in time, with the slots that take it and their orders.
    let mut kinds = Vec::<((usize, usize), Vec<(usize, [u8; 4])>)>::new();
    for (slot, input) in inputs.iter().enumerate() {
        let &Input::Field { field, component, orders } = input else { continue };
        if field != number {
            continue;
        }
        values
            .iter_mut()
            .skip(slot)
            .step_by(inputs.len())
            .for_each(|own| *own = Lanes::splat(f64::NAN));
        let kind = (component, usize::from(orders[3]));
        match kinds.iter_mut().find(|own| own.0 == kind) {
            Some((_, slots)) => slots.push((slot, orders)),
            None => kinds.push((kind, vec![(slot, orders)])),
        }
    }
    let Some(samples @ Samples { grid, provenance, .. }) = field.filled() else { return };
    kinds.retain(|((component, _), _)| *component < grid.components);
    let (mut samplers, mut last) = (Vec::with_capacity(kinds.len()), f64::NAN);
    for (lane, &time) in times.iter().enumerate() {
        if kinds.is_empty() || (step.is_none() && !samples.covers(time)) {
            continue;
        }
        if std::mem::replace(&mut last, time) != time {
            let (first, last) = samples.periods(step.unwrap_or([time; 2])).into_inner();
            let period =
                if first == last { first } else { samples.period_at(time).clamp(first, last) };
            let blend = samples.blend(period, time);
            samplers.clear();
            samplers.extend(kinds.iter().map(|(kind, _)| Sampler::new(samples, *kind, &blend)));
        }
        vectorized(
            values,
            #[inline(always)]
            |values, isa| {
                for (point, values) in points.iter().zip(values.chunks_exact_mut(inputs.len())) {
                    let x = Vector::load(point, lane);
                    let within = if provenance.is_some() { grid.bounds.nearest(x) } else { x };
                    let Some(spot) = grid.locate(within) else { continue };
                    for (sampler, (_, slots)) in samplers.iter_mut().zip(&kinds) {
                        sampler.go_to(&spot, isa);
                        for &(slot, all @ [i, j, k, _]) in slots {
                            let orders = if grid.dimension == 2 { [0, i, j] } else { [i, j, k] };
                            let value = sampler.at(&spot, orders, isa);
                            values[slot].0[lane] =
                                if within == x { value } else { beyond(value, x - within, all) };
                        }
                    }
                }
            },
        );
    }
}

/// One component of a field, or one of its derivatives in time, at one time.
struct Sampler<'a> {
    lengths: [usize; 3],
    /// The nearest frame's coefficients with their weight, 0 or 1. The other frames enter by their
    /// differences from it, so that what does not change has a rate of exactly zero.
    base: (&'a [f64], f64),
    others: [(&'a [f64], f64); REACH + 1],
    /// The cell last asked for, and the spline's coefficients there.
    cell: [usize; 3],
    block: [[[f64; 4]; 4]; 4],
    /// Their sums along the first axis at the last point, for those orders of derivative that are marked.
    planes: [[[f64; 4]; 4]; 4],
    has_plane: [bool; 4],
}

impl<'a> Sampler<'a> {
    /// `order` is that of the derivative in time.
    fn new(samples: &'a Samples, (component, order): (usize, usize), blend: &Blend) -> Self {
        let lengths = samples.grid.lengths();
        let of = |frame: usize| {
            &samples.frames[frame].coefficients[component * lengths.iter().product::<usize>()..]
        };
        let nearest = blend[usize::from(blend[1].1[0] > blend[0].1[0])].0;
        Self {
            lengths,
            base: (of(nearest), f64::from(order == 0)),
            others: blend.map(|(frame, weights)| {
                let weight = weights.get(order).filter(|_| frame != nearest);
                (of(frame), weight.copied().unwrap_or(0.0))
            }),
            cell: [usize::MAX; 3],
            block: Default::default(),
            planes: Default::default(),
            has_plane: [false; 4],
        }
    }

    #[inline(always)]
    fn go_to(&mut self, spot: &Stencil, isa: Isa) {
        self.has_plane = [false; 4];
        let [x, y, z] = spot.cell;
        if (x == self.cell[0]) & (y == self.cell[1]) & (z == self.cell[2]) {
            return;
        }
        self.cell = spot.cell;
        let [depth, height, width] = self.lengths;
        for i in 0..depth.min(4) {
            let start = ((x + i) * height + y) * width + z;
            let base = plane(self.base.0, start, width);
            let mut sums = [[0.0; 4]; 4];
            for j in 0..4 {
                add(&mut sums[j], self.base.1, &base[j], isa);
            }
            for &(other, weight) in &self.others {
                if weight == 0.0 {
                    continue;
                }
                let other = plane(other, start, width);
                for j in 0..4 {
                    let ([a, b, c, d], own) = (other[j], &base[j]);
                    add(
                        &mut sums[j],
                        weight,
                        &[a - own[0], b - own[1], c - own[2], d - own[3]],
                        isa,
                    );
                }
            }
            self.block[i] = sums;
        }
    }

    /// At the point last given to `go_to`.
    #[inline(always)]
    fn at(&mut self, spot: &Stencil, orders: [u8; 3], isa: Isa) -> f64 {
        let [first, second, third] =
            [orders[0] as usize % 4, orders[1] as usize % 4, orders[2] as usize % 4];
        if !std::mem::replace(&mut self.has_plane[first], true) {
            let mut sums = [[0.0; 4]; 4];
            for i in 0..4 {
                for j in 0..4 {
                    add(&mut sums[j], spot.weights[0][first][i], &self.block[i][j], isa);
                }
            }
            self.planes[first] = sums;
        }
        let mut line = [0.0; 4];
        for j in 0..4 {
            add(&mut line, spot.weights[1][second][j], &self.planes[first][j], isa);
        }
        let along = &spot.weights[2][third];
        (line[0] * along[0] + line[2] * along[2]) + (line[1] * along[1] + line[3] * along[3])
    }
}

/// Four rows of four coefficients.
#[inline(always)]
fn plane(all: &[f64], start: usize, width: usize) -> [[f64; 4]; 4] {
    let (all, mut rows) = (&all[start..][..3 * width + 4], [[0.0; 4]; 4]);
    for j in 0..4 {
        rows[j].copy_from_slice(&all[j * width..][..4]);
    }
    rows
}

#[inline(always)]
fn add(sums: &mut [f64; 4], factor: f64, [a, b, c, d]: &[f64; 4], isa: Isa) {
    *sums = [
        isa.mul_add(factor, *a, sums[0]),
        isa.mul_add(factor, *b, sums[1]),
        isa.mul_add(factor, *c, sums[2]),
        isa.mul_add(factor, *d, sums[3]),
    ];
}
