//! Evaluates a field and its derivatives at a kernel's points.

use super::limiter::Limits;
use super::shape_field::{Blend, extrapolate};
use super::spline::{Grid, Stencil};
use super::{Field, MAX_TIME_DEGREE, Samples};
use crate::kernel::Interval;
use crate::numeric::{Isa, Lanes, Vector, Vectors, vectorized};
use crate::program::Input;

/// The coefficients of the B-splines whose support includes one cell.
type Block = [[[f64; 4]; 4]; 4];

/// Evaluates the `inputs` that belong to the field with this number, at each point and in one lane per time.
/// They are NaN where the field has no value. `step` is the slab that the times belong to.
pub(crate) fn fill(
    field: &Field,
    number: usize,
    is_level_set: bool,
    inputs: &[Input],
    (step, times): (Option<[f64; 2]>, &[f64]),
    points: &[Vectors],
    values: &mut [Lanes],
) {
    // Groups the inputs by component and order in time. Each group lists its slots and their derivative orders.
    let mut groups = Vec::<((usize, usize), Vec<(usize, [u8; 4])>)>::new();
    for (slot, input) in inputs.iter().enumerate() {
        let &Input::Field { field, component, orders } = input else { continue };
        if field != number {
            continue;
        }
        values
            .iter_mut()
            .skip(slot)
            .step_by(inputs.len())
            .for_each(|lanes| *lanes = Lanes::splat(f64::NAN));
        let group = (component, usize::from(orders[3]));
        match groups.iter_mut().find(|(other, _)| *other == group) {
            Some((_, slots)) => slots.push((slot, orders)),
            None => groups.push((group, vec![(slot, orders)])),
        }
    }
    let Some(samples @ Samples { grid, provenance, .. }) = field.filled() else { return };
    groups.retain(|((component, _), _)| *component < grid.components);
    let (mut samplers, mut last) = (Vec::with_capacity(groups.len()), f64::NAN);
    for (lane, &time) in times.iter().enumerate() {
        if groups.is_empty() || (step.is_none() && !samples.covers(time)) {
            continue;
        }
        if std::mem::replace(&mut last, time) != time {
            let (first, last) = samples.segments(step.unwrap_or([time; 2])).into_inner();
            let segment =
                if first == last { first } else { samples.segment_at(time).clamp(first, last) };
            let (blend, is_limited) =
                (samples.blend(segment, time), !is_level_set && provenance.is_none());
            samplers.clear();
            samplers.extend(groups.iter().map(|&((component, order), _)| Sampler {
                limiter: is_limited.then(|| Limiter::new(samples, component, order, segment, time)),
                ..Sampler::new(samples, component, order, &blend)
            }));
        }
        vectorized(
            values,
            #[inline(always)]
            |values, isa| {
                for (point, values) in points.iter().zip(values.chunks_exact_mut(inputs.len())) {
                    let x = Vector::load(point, lane);
                    let within = if provenance.is_some() { grid.bounds.nearest(x) } else { x };
                    let Some(stencil) = grid.locate(within) else { continue };
                    for (sampler, (_, slots)) in samplers.iter_mut().zip(&groups) {
                        sampler.move_to(&stencil, isa);
                        for &(slot, all_orders @ [i, j, k, _]) in slots {
                            let orders = if grid.dimension == 2 { [0, i, j] } else { [i, j, k] };
                            let mut value = sampler.at(&stencil, orders, isa);
                            if let Some(Limiter { range, .. }) =
                                sampler.limiter.as_ref().filter(|_| all_orders == [0; 4])
                            {
                                value = value.max(range.low).min(range.high);
                            }
                            values[slot].0[lane] = if within == x {
                                value
                            } else {
                                extrapolate(value, x - within, all_orders)
                            };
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
    /// The nearest frame's coefficients, with the weight 1 for a value and 0 for a time derivative. The other frames
    /// enter by their differences from it, so that constant data has a time derivative of exactly zero.
    base: (&'a [f64], f64),
    others: [(&'a [f64], f64); MAX_TIME_DEGREE + 1],
    /// The cell last asked for, and the spline's coefficients there.
    cell: [usize; 3],
    block: Block,
    /// The block contracted along the first axis at the last point, for each derivative order marked in `has_plane`.
    planes: [[[f64; 4]; 4]; 4],
    has_plane: [bool; 4],
    limiter: Option<Limiter<'a>>,
}

/// Replaces cubic by linear interpolation in the cells where the cubic would oscillate.
struct Limiter<'a> {
    samples: &'a Samples,
    component: usize,
    /// The order of the time derivative.
    order: usize,
    in_time: &'a Limits,
    /// The time weights for cells that are smooth in time.
    smooth_blend: Blend,
    /// The weights of linear interpolation in time, for the other cells.
    linear_blend: Blend,
    range: Interval,
}

impl<'a> Limiter<'a> {
    fn new(
        samples: &'a Samples,
        component: usize,
        order: usize,
        segment: usize,
        time: f64,
    ) -> Self {
        let (in_time, time_degree) = (
            samples.frames[segment].limits_in_time(samples, segment),
            samples.frames[segment].time_degree,
        );
        let [smooth_blend, linear_blend] = [time_degree, time_degree.min(1)]
            .map(|degree| samples.polynomial(segment, degree, time));
        Self {
            samples,
            component,
            order,
            in_time,
            smooth_blend,
            linear_blend,
            range: in_time.ranges[component],
        }
    }

    /// The limited coefficients in a cell, or `None` if the spline's own apply.
    #[inline(never)]
    fn block(&self, cell: [usize; 3]) -> Option<Block> {
        let (grid, frames) = (&self.samples.grid, &self.samples.frames);
        let sample = grid.sample_index(cell, self.component);
        let (is_rough, in_space) =
            (self.in_time.is_rough(sample), |frame: usize| frames[frame].limits_in_space(grid));
        let blend = if is_rough { &self.linear_blend } else { &self.smooth_blend };
        if !is_rough && !blend.iter().any(|(frame, _)| in_space(*frame).is_rough(sample)) {
            return None;
        }
        let of_frame = |frame: usize| match in_space(frame) {
            limits if limits.is_rough(sample) => limits.linear_block(grid, sample),
            _ => spline_block(grid, &frames[frame].coefficients, self.component, cell),
        };
        let nearest = nearest(blend);
        let base = of_frame(nearest);
        let mut block = if self.order == 0 { base } else { Block::default() };
        for &(frame, weights) in blend.iter().filter(|(frame, _)| *frame != nearest) {
            let Some(weight) = weights.get(self.order).filter(|weight| **weight != 0.0) else {
                continue;
            };
            let other = of_frame(frame);
            let terms =
                other.as_flattened().as_flattened().iter().zip(base.as_flattened().as_flattened());
            for (sum, (other, base)) in
                block.as_flattened_mut().as_flattened_mut().iter_mut().zip(terms)
            {
                *sum += weight * (other - base);
            }
        }
        Some(block)
    }
}

/// Of the two frames at the ends of the time segment, the one with the larger weight.
fn nearest(blend: &Blend) -> usize {
    blend[usize::from(blend[1].1[0] > blend[0].1[0])].0
}

fn spline_block(
    grid: &Grid,
    coefficients: &[f64],
    component: usize,
    [x, y, z]: [usize; 3],
) -> Block {
    let [depth, height, width] = grid.lengths();
    std::array::from_fn(|i| {
        plane(
            coefficients,
            ((component * depth + x + i.min(depth - 1)) * height + y) * width + z,
            width,
        )
    })
}

impl<'a> Sampler<'a> {
    /// `order` is the order of the time derivative.
    fn new(samples: &'a Samples, component: usize, order: usize, blend: &Blend) -> Self {
        let lengths = samples.grid.lengths();
        let coefficients_of = |frame: usize| {
            &samples.frames[frame].coefficients[component * lengths.iter().product::<usize>()..]
        };
        let nearest = nearest(blend);
        Self {
            limiter: None,
            lengths,
            base: (coefficients_of(nearest), f64::from(order == 0)),
            others: blend.map(|(frame, weights)| {
                let weight = weights.get(order).filter(|_| frame != nearest);
                (coefficients_of(frame), weight.copied().unwrap_or(0.0))
            }),
            cell: [usize::MAX; 3],
            block: Default::default(),
            planes: Default::default(),
            has_plane: [false; 4],
        }
    }

    #[inline(always)]
    fn move_to(&mut self, stencil: &Stencil, isa: Isa) {
        self.has_plane = [false; 4];
        let [x, y, z] = stencil.cell;
        if (x == self.cell[0]) & (y == self.cell[1]) & (z == self.cell[2]) {
            return;
        }
        self.cell = stencil.cell;
        if let Some(block) = self.limiter.as_ref().and_then(|limiter| limiter.block(stencil.cell)) {
            self.block = block;
            return;
        }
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
                    let ([a, b, c, d], base_row) = (other[j], &base[j]);
                    add(
                        &mut sums[j],
                        weight,
                        &[a - base_row[0], b - base_row[1], c - base_row[2], d - base_row[3]],
                        isa,
                    );
                }
            }
            self.block[i] = sums;
        }
    }

    /// The spatial derivative of these orders, at the point last given to `move_to`.
    #[inline(always)]
    fn at(&mut self, stencil: &Stencil, orders: [u8; 3], isa: Isa) -> f64 {
        let [first, second, third] =
            [orders[0] as usize % 4, orders[1] as usize % 4, orders[2] as usize % 4];
        if !std::mem::replace(&mut self.has_plane[first], true) {
            let mut sums = [[0.0; 4]; 4];
            for i in 0..4 {
                for j in 0..4 {
                    add(&mut sums[j], stencil.weights[0][first][i], &self.block[i][j], isa);
                }
            }
            self.planes[first] = sums;
        }
        let mut line = [0.0; 4];
        for j in 0..4 {
            add(&mut line, stencil.weights[1][second][j], &self.planes[first][j], isa);
        }
        let along = &stencil.weights[2][third];
        (line[0] * along[0] + line[2] * along[2]) + (line[1] * along[1] + line[3] * along[3])
    }
}

/// Four rows of four coefficients, from `start` on in an array whose rows have the length `width`.
#[inline(always)]
fn plane(coefficients: &[f64], start: usize, width: usize) -> [[f64; 4]; 4] {
    let (coefficients, mut rows) = (&coefficients[start..][..3 * width + 4], [[0.0; 4]; 4]);
    for j in 0..4 {
        rows[j].copy_from_slice(&coefficients[j * width..][..4]);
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
