//! The values and derivatives of a field at a kernel's points.

use super::recording::beyond;
use super::spline::Stencil;
use super::{Field, REACH, Samples};
use crate::numeric::{Lanes, Vector, Vectors, vectorized};
use crate::problem::Input;

/// Sets one lane of those `inputs` of each point that belong to the field with this number.
/// They are NaN where it has no value. `step` is the slab that the time belongs to.
pub(in crate::problem) fn fill(
    field: &Field,
    number: usize,
    inputs: &[Input],
    (step, time): (Option<[f64; 2]>, f64),
    points: &[Vectors],
    lane: usize,
    values: &mut [Lanes],
) {
    let samples = field.filled().filter(|samples| step.is_some() || samples.covers(time));
    let (mut samplers, mut wanted) = (Vec::<Sampler>::new(), Vec::new());
    for (slot, input) in inputs.iter().enumerate() {
        let &Input::Field { field, component, orders } = input else { continue };
        if field != number {
            continue;
        }
        values
            .iter_mut()
            .skip(slot)
            .step_by(inputs.len())
            .for_each(|value| value.0[lane] = f64::NAN);
        if let Some(samples) = samples.filter(|samples| component < samples.grid.components) {
            let kind = (component, usize::from(orders[3]));
            let place =
                samplers.iter().position(|sampler| sampler.kind == kind).unwrap_or(samplers.len());
            if place == samplers.len() {
                samplers.push(Sampler::new(samples, kind, step, time));
            }
            wanted.push((slot, place, orders));
        }
    }
    let Some(Samples { grid, provenance, .. }) = samples.filter(|_| !wanted.is_empty()) else {
        return;
    };
    vectorized(
        values,
        #[inline(always)]
        |values, _| {
            for (point, values) in points.iter().zip(values.chunks_exact_mut(inputs.len())) {
                let x = Vector::load(point, lane);
                let within = if provenance.is_some() { grid.bounds.nearest(x) } else { x };
                let Some(spot) = grid.locate(within) else { continue };
                for &(slot, sampler, all @ [i, j, k, _]) in &wanted {
                    let orders = if grid.dimension == 2 { [0, i, j] } else { [i, j, k] };
                    let value = samplers[sampler].at(&spot, orders);
                    values[slot].0[lane] =
                        if within == x { value } else { beyond(value, x - within, all) };
                }
            }
        },
    );
}

/// One component of a field, or one of its derivatives in time, at one time.
struct Sampler<'a> {
    /// The component and the order of the derivative.
    kind: (usize, usize),
    lengths: [usize; 3],
    /// The nearest frame's coefficients with their weight, 0 or 1. The other frames enter by their
    /// differences from it, so that what does not change has a rate of exactly zero.
    base: (&'a [f64], f64),
    others: [(&'a [f64], f64); REACH + 1],
    /// The cell last asked for, and the spline's coefficients there.
    cell: [usize; 3],
    block: [[[f64; 4]; 4]; 4],
}

impl<'a> Sampler<'a> {
    fn new(
        samples: &'a Samples,
        kind @ (component, order): (usize, usize),
        step: Option<[f64; 2]>,
        time: f64,
    ) -> Self {
        let (first, last) = samples.periods(step.unwrap_or([time; 2])).into_inner();
        let period = samples.period_at(time).clamp(first, last);
        let (blend, lengths) = (samples.blend(period, time), samples.grid.lengths());
        let of = |frame: usize| {
            &samples.frames[frame].coefficients[component * lengths.iter().product::<usize>()..]
        };
        let nearest = blend[usize::from(blend[1].1[0] > blend[0].1[0])].0;
        Self {
            kind,
            lengths,
            base: (of(nearest), f64::from(order == 0)),
            others: blend.map(|(frame, weights)| {
                let weight = weights.get(order).filter(|_| frame != nearest);
                (of(frame), weight.copied().unwrap_or(0.0))
            }),
            cell: [usize::MAX; 3],
            block: Default::default(),
        }
    }

    #[inline(always)]
    fn at(&mut self, spot: &Stencil, orders: [u8; 3]) -> f64 {
        let depth = self.lengths[0].min(4);
        if self.cell != spot.cell {
            self.cell = spot.cell;
            for i in 0..depth {
                for j in 0..4 {
                    self.block[i][j] = self.row(
                        ((spot.cell[0] + i) * self.lengths[1] + spot.cell[1] + j) * self.lengths[2]
                            + spot.cell[2],
                    );
                }
            }
        }
        let along = |axis: usize| &spot.weights[axis][usize::from(orders[axis])];
        let mut sums = [0.0; 4];
        for i in 0..depth {
            let [a, b, c, d] = &self.block[i];
            let (weight, w) = (along(0)[i], along(1));
            for k in 0..4 {
                sums[k] += weight * ((a[k] * w[0] + b[k] * w[1]) + (c[k] * w[2] + d[k] * w[3]));
            }
        }
        (0..4).map(|k| sums[k] * along(2)[k]).sum()
    }

    #[inline(always)]
    fn row(&self, start: usize) -> [f64; 4] {
        let base = &self.base.0[start..start + 4];
        let mut row = [
            base[0] * self.base.1,
            base[1] * self.base.1,
            base[2] * self.base.1,
            base[3] * self.base.1,
        ];
        for &(other, weight) in &self.others {
            if weight != 0.0 {
                let other = &other[start..start + 4];
                for k in 0..4 {
                    row[k] += weight * (other[k] - base[k]);
                }
            }
        }
        row
    }
}
