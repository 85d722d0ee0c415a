//! Where a field that is no level set falls back on linear interpolation.
//!
//! A cubic rings beside a jump, in space and in time, and would carry a fill value far into the true samples. So it
//! is used only where the samples are smooth. Elsewhere a value depends on the corners of its cell alone, in the
//! two frames around it, and lies between them.

use super::Samples;
use super::frame::Snapshot;
use super::spline::Grid;
use crate::kernel::Interval;

/// The spline's curvature may differ from the samples' second differences by this fraction of them. A wave with six
/// samples to its length passes, and at a jump they differ by more than the whole.
const RINGING: f64 = 1.0 / 3.0;
/// Of the size of the samples.
const ROUNDING: f64 = 1e-13;

/// For one frame, or for the period that ends in it.
pub(super) struct Limits {
    /// For each cell by its lowest sample, and then for each component. Empty if all are smooth.
    is_rough: Vec<bool>,
    /// Of each component: that of the samples, widened only by what a smooth extremum may add between them.
    pub(super) ranges: Vec<Interval>,
    /// Those of a frame that has rough cells.
    samples: Vec<f64>,
}

impl Limits {
    pub(super) fn in_space(grid: &Grid, frame: &Snapshot) -> Self {
        let (samples, strides) = (frame.samples(grid), grid.strides());
        let (mut ringing, mut allowed) =
            (Vec::with_capacity(samples.len()), Vec::with_capacity(samples.len()));
        let (mut ranges, rounding) =
            (vec![Interval::EMPTY; grid.components], frame.rounding(&samples));
        grid.for_each_sample(|place, index, coefficient| {
            let (value, mut sum, mut size, mut between) = (samples[place], 0.0, 0.0, [0.0; 2]);
            for axis in 0..grid.dimension {
                let (own, last, stride) = (index[axis], grid.points[axis] - 1, strides[axis]);
                let second = |at: usize| {
                    let middle = place - own * stride + at.clamp(1, last - 1) * stride;
                    samples[middle - stride] - 2.0 * samples[middle] + samples[middle + stride]
                };
                // At an end the spline continues its curvature as a straight line.
                let [before, here, after] = match own {
                    0 => [second(2), 2.0 * second(1) - second(2), second(1)],
                    _ if own == last => [
                        second(last - 1),
                        2.0 * second(last - 1) - second(last - 2),
                        second(last - 2),
                    ],
                    _ => [second(own - 1), second(own), second(own + 1)],
                };
                (sum, size) = (sum + here, size + here.abs());
                between[0] += before.min(here).min(after).max(0.0) / 4.0;
                between[1] += (-before.max(here).max(after)).max(0.0) / 4.0;
            }
            ringing.push((frame.coefficients[coefficient] - (value - sum / 6.0)).abs());
            allowed.push(RINGING * size / 6.0 + rounding.max(ROUNDING * value.abs()));
            let range = &mut ranges[place % grid.components];
            *range = range.hull(Interval::new(value - between[0], value + between[1]));
        });
        let corners = grid.corners();
        let is_rough = grid.cells(|place| {
            let most = corners.iter().map(|offset| allowed[place + offset]).fold(0.0, f64::max);
            !(most.is_finite() && corners.iter().all(|offset| ringing[place + offset] <= most))
        });
        keep_signs(&mut ranges, &[&samples]);
        Self {
            samples: if is_rough.is_empty() { Vec::new() } else { samples.into_owned() },
            is_rough,
            ranges,
        }
    }

    pub(super) fn in_time(all: &Samples, period: usize) -> Self {
        let (grid, last) = (&all.grid, &all.frames[period]);
        let frames: Vec<&Snapshot> =
            (0..=last.reach).map(|back| &*all.frames[period - back]).collect();
        let of_ends = |component: usize| {
            let ranges =
                frames.iter().take(2).map(|own| own.limits_in_space(grid).ranges[component]);
            ranges.fold(Interval::EMPTY, Interval::hull)
        };
        let mut ranges: Vec<Interval> = (0..grid.components).map(of_ends).collect();
        if frames.len() <= 2 {
            return Self { is_rough: Vec::new(), ranges, samples: Vec::new() };
        }
        let samples: Vec<_> = frames.iter().map(|own| own.samples(grid)).collect();
        let rounding =
            frames.iter().zip(&samples).map(|(frame, own)| frame.rounding(own)).fold(0.0, f64::max);
        // In units of the period, and backwards from its end.
        let times: Vec<f64> = frames
            .iter()
            .map(|own| (last.time - own.time) / (last.time - frames[1].time))
            .collect();
        let mut between = vec![[0.0_f64; 2]; grid.components];
        let is_smooth: Vec<bool> = (0..samples[0].len())
            .map(|place| {
                let first = |i: usize| {
                    (samples[i + 1][place] - samples[i][place]) / (times[i + 1] - times[i])
                };
                let second = |i: usize| 2.0 * (first(i + 1) - first(i)) / (times[i + 2] - times[i]);
                let (slope, rounding) = (
                    first(0).abs().min(first(1).abs()),
                    8.0 * rounding.max(ROUNDING * samples[0][place].abs()),
                );
                if frames.len() == 3 {
                    return second(0).abs() <= slope + rounding;
                }
                let supported = second(0).abs().max(second(1).abs()).max(slope.min(first(2).abs()));
                let is_smooth = (second(0) - second(1)).abs() <= 0.5 * supported + rounding;
                if is_smooth && first(0).abs() < second(0).abs() && second(0).abs() > rounding {
                    let most = &mut between[place % grid.components][usize::from(second(0) < 0.0)];
                    *most = most.max(second(0).abs() / 4.0);
                }
                is_smooth
            })
            .collect();
        for (range, [below, above]) in ranges.iter_mut().zip(between) {
            *range = Interval::new(range.low - below, range.high + above);
        }
        keep_signs(&mut ranges, &[&samples[0], &samples[1]]);
        let corners = grid.corners();
        let is_rough = grid.cells(|place| corners.iter().any(|offset| !is_smooth[place + offset]));
        Self { is_rough, ranges, samples: Vec::new() }
    }

    /// `place` is that of the cell's lowest sample, with its component.
    #[inline(always)]
    pub(super) fn is_rough(&self, place: usize) -> bool {
        self.is_rough.get(place).is_some_and(|&own| own)
    }

    /// The coefficients with which the B-splines of a rough cell are its multilinear interpolant.
    pub(super) fn linear_block(&self, grid: &Grid, place: usize) -> [[[f64; 4]; 4]; 4] {
        let mut strides = grid.strides();
        strides.rotate_right(3 - grid.dimension);
        let continued = |at: usize, [a, b]: [f64; 2]| [2.0 * a - b, a, b, 2.0 * b - a][at];
        let corner = |i: usize, j: usize, k: usize| {
            let depth = if grid.dimension == 2 { 0 } else { i * strides[0] };
            // Continuing the largest fill values must not overflow.
            self.samples[place + depth + j * strides[1] + k * strides[2]].clamp(-1e300, 1e300)
        };
        let plane = |i: usize, j: usize, k: usize| {
            continued(j, [0, 1].map(|own| continued(k, [corner(i, own, 0), corner(i, own, 1)])))
        };
        std::array::from_fn(|i| {
            std::array::from_fn(|j| {
                std::array::from_fn(|k| continued(i, [plane(0, j, k), plane(1, j, k)]))
            })
        })
    }
}

/// Not even a smooth extremum takes a diffusion or a concentration through zero.
fn keep_signs(ranges: &mut [Interval], frames: &[&[f64]]) {
    let components = ranges.len();
    for (component, range) in ranges.iter_mut().enumerate() {
        let values = || frames.iter().flat_map(|own| own[component..].iter().step_by(components));
        range.low = if values().all(|own| *own >= 0.0) { range.low.max(0.0) } else { range.low };
        range.high = if values().all(|own| *own <= 0.0) { range.high.min(0.0) } else { range.high };
    }
}
