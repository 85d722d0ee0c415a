//! The values and derivatives of a field at a kernel's points.

use super::limiter::Limits;
use super::recording::{Blend, beyond};
use super::spline::{Grid, Stencil};
use super::{Field, REACH, Samples};
use crate::kernel::Interval;
use crate::numeric::{Isa, Lanes, Vector, Vectors, vectorized};
use crate::program::Input;

/// The coefficients of the B-splines that act in one cell.
type Block = [[[f64; 4]; 4]; 4];

/// Sets those `inputs` of each point that belong to the field with this number, in one lane for each time.
/// They are NaN where it has no value. `step` is the slab that the times belong to.
pub(crate) fn fill(
    field: &Field,
    (number, is_level_set): (usize, bool),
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
            let (blend, is_limited) =
                (samples.blend(period, time), !is_level_set && provenance.is_none());
            samplers.clear();
            samplers.extend(kinds.iter().map(|(kind, _)| Sampler {
                limiter: is_limited.then(|| Limiter::new(samples, *kind, (period, time))),
                ..Sampler::new(samples, *kind, &blend)
            }));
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
                            let mut value = sampler.at(&spot, orders, isa);
                            if let Some(Limiter { range, .. }) =
                                sampler.limiter.as_ref().filter(|_| all == [0; 4])
                            {
                                value = value.max(range.low).min(range.high);
                            }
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
    block: Block,
    /// Their sums along the first axis at the last point, for those orders of derivative that are marked.
    planes: [[[f64; 4]; 4]; 4],
    has_plane: [bool; 4],
    limiter: Option<Limiter<'a>>,
}

/// What a sampler needs for the cells in which the cubics would ring.
struct Limiter<'a> {
    samples: &'a Samples,
    component: usize,
    /// That of the derivative in time.
    order: usize,
    in_time: &'a Limits,
    /// The blend for the cells that are smooth in time, and that for the others.
    blends: [Blend; 2],
    range: Interval,
}

impl<'a> Limiter<'a> {
    fn new(
        samples: &'a Samples,
        (component, order): (usize, usize),
        (period, time): (usize, f64),
    ) -> Self {
        let (in_time, reach) =
            (samples.frames[period].limits_in_time(samples, period), samples.frames[period].reach);
        let blends = [reach, reach.min(1)].map(|degree| samples.polynomial(period, degree, time));
        Self { samples, component, order, in_time, blends, range: in_time.ranges[component] }
    }

    /// The coefficients in a cell, unless they are those of the spline.
    #[inline(never)]
    fn block(&self, cell: [usize; 3]) -> Option<Block> {
        let (grid, frames) = (&self.samples.grid, &self.samples.frames);
        let place = grid.place(cell, self.component);
        let (is_rough, in_space) =
            (self.in_time.is_rough(place), |frame: usize| frames[frame].limits_in_space(grid));
        let blend = &self.blends[usize::from(is_rough)];
        if !is_rough && !blend.iter().any(|(frame, _)| in_space(*frame).is_rough(place)) {
            return None;
        }
        let of_frame = |frame: usize| match in_space(frame) {
            limits if limits.is_rough(place) => limits.linear_block(grid, place),
            _ => spline_block(grid, &frames[frame].coefficients, self.component, cell),
        };
        let nearest = nearest(blend);
        let base = of_frame(nearest);
        let mut block = if self.order == 0 { base } else { Block::default() };
        for &(frame, weights) in blend.iter().filter(|(frame, _)| *frame != nearest) {
            let Some(weight) = weights.get(self.order).filter(|own| **own != 0.0) else { continue };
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

/// The frame with the largest weight among the two ends of the period.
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
    /// `order` is that of the derivative in time.
    fn new(samples: &'a Samples, (component, order): (usize, usize), blend: &Blend) -> Self {
        let lengths = samples.grid.lengths();
        let of = |frame: usize| {
            &samples.frames[frame].coefficients[component * lengths.iter().product::<usize>()..]
        };
        let nearest = nearest(blend);
        Self {
            limiter: None,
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
        if let Some(block) = self.limiter.as_ref().and_then(|own| own.block(spot.cell)) {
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
