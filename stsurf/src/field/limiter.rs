//! Decides where a field that is not a level set falls back on linear interpolation.
//!
//! A cubic rings beside a jump, in space and in time, and would carry a fill value far into the true samples. So it
//! is used only where the samples are smooth. Elsewhere a value depends on the corners of its cell alone, in the
//! two frames around it, and lies between them.

use super::Samples;
use super::frame::Snapshot;
use super::spline::Grid;
use crate::kernel::Interval;

/// The spline's second derivative may differ from the samples' second differences by this fraction of them.
/// A wave with six samples per wavelength passes, while at a jump they differ by more than 100%.
const RINGING: f64 = 1.0 / 3.0;
/// A cell lies at a jump if the spline rings by more than this fraction of the range of the frame.
const JUMP: f64 = 0.01;
/// The allowance for rounding errors, relative to the size of the samples.
const ROUNDING: f64 = 1e-13;

/// Which cells are too rough for a cubic, in one frame or in the time segment that ends at it.
pub(super) struct Limits {
    /// Indexed like the samples, each cell by its lowest corner. Empty if all cells are smooth.
    is_rough: Vec<bool>,
    /// For each component, the range of the samples, widened by what a smooth extremum between them may add.
    pub(super) ranges: Vec<Interval>,
    /// The frame's samples, kept only if it has rough cells.
    samples: Vec<f64>,
}

impl Limits {
    pub(super) fn in_space(grid: &Grid, frame: &Snapshot) -> Self {
        let (samples, strides) = (frame.samples(grid), grid.strides());
        let (mut ringing, mut allowed) =
            (Vec::with_capacity(samples.len()), Vec::with_capacity(samples.len()));
        let (mut ranges, rounding) =
            (vec![Interval::EMPTY; grid.components], frame.rounding(&samples));
        grid.for_each_sample(|sample, index, coefficient| {
            let (value, mut sum, mut size, mut overshoot) = (samples[sample], 0.0, 0.0, [0.0; 2]);
            for axis in 0..grid.dimension {
                let (i, last, stride) = (index[axis], grid.points[axis] - 1, strides[axis]);
                let second = |at: usize| {
                    let middle = sample - i * stride + at.clamp(1, last - 1) * stride;
                    samples[middle - stride] - 2.0 * samples[middle] + samples[middle + stride]
                };
                // At an end the spline continues its curvature as a straight line.
                let here = match i {
                    0 => 2.0 * second(1) - second(2),
                    _ if i == last => 2.0 * second(last - 1) - second(last - 2),
                    _ => second(i),
                };
                // Only three second differences of one sign show a smooth extremum: two arise between two jumps.
                let centre = i.max(2).min(last - 2).max(1);
                let [before, middle, after] = [centre - 1, centre, centre + 1].map(second);
                (sum, size) = (sum + here, size + here.abs());
                overshoot[0] += before.min(middle).min(after).max(0.0) / 4.0;
                overshoot[1] += (-before.max(middle).max(after)).max(0.0) / 4.0;
            }
            ringing.push((frame.coefficients[coefficient] - (value - sum / 6.0)).abs());
            allowed.push(RINGING * size / 6.0 + rounding.max(ROUNDING * value.abs()));
            let range = &mut ranges[sample % grid.components];
            *range = range.hull(Interval::new(value - overshoot[0], value + overshoot[1]));
        });
        let corners = grid.corners();
        let rings = grid.cells(|sample| {
            let largest_allowed =
                corners.iter().map(|offset| allowed[sample + offset]).fold(0.0, f64::max);
            !(largest_allowed.is_finite()
                && corners.iter().all(|offset| ringing[sample + offset] <= largest_allowed))
        });
        // Among scattered jumps a single cell may pass by chance, so the neighbours of a jump count as rough too.
        let mut is_at_jump = vec![false; samples.len()];
        for sample in (0..rings.len()).filter(|&sample| rings[sample]) {
            let largest = corners.iter().map(|offset| ringing[sample + offset]).fold(0.0, f64::max);
            if largest > JUMP * ranges[sample % grid.components].width() {
                corners.iter().for_each(|offset| is_at_jump[sample + offset] = true);
            }
        }
        let is_rough = grid.cells(|sample| {
            rings.get(sample) == Some(&true)
                || corners.iter().any(|offset| is_at_jump[sample + offset])
        });
        keep_signs(&mut ranges, &[&samples]);
        Self {
            samples: if is_rough.is_empty() { Vec::new() } else { samples.into_owned() },
            is_rough,
            ranges,
        }
    }

    pub(super) fn in_time(all: &Samples, segment: usize) -> Self {
        let (grid, last) = (&all.grid, &all.frames[segment]);
        let frames: Vec<&Snapshot> =
            (0..=last.time_degree).map(|back| &*all.frames[segment - back]).collect();
        let of_ends = |component: usize| {
            let ranges =
                frames.iter().take(2).map(|frame| frame.limits_in_space(grid).ranges[component]);
            ranges.fold(Interval::EMPTY, Interval::hull)
        };
        let mut ranges: Vec<Interval> = (0..grid.components).map(of_ends).collect();
        if frames.len() <= 2 {
            return Self { is_rough: Vec::new(), ranges, samples: Vec::new() };
        }
        let samples: Vec<_> = frames.iter().map(|frame| frame.samples(grid)).collect();
        let rounding = frames
            .iter()
            .zip(&samples)
            .map(|(frame, values)| frame.rounding(values))
            .fold(0.0, f64::max);
        // The frames' times, measured backwards from the end of the segment in units of its length.
        let times: Vec<f64> = frames
            .iter()
            .map(|frame| (last.time - frame.time) / (last.time - frames[1].time))
            .collect();
        let mut overshoot = vec![[0.0_f64; 2]; grid.components];
        let is_smooth: Vec<bool> = (0..samples[0].len())
            .map(|sample| {
                let first = |i: usize| {
                    (samples[i + 1][sample] - samples[i][sample]) / (times[i + 1] - times[i])
                };
                let second = |i: usize| 2.0 * (first(i + 1) - first(i)) / (times[i + 2] - times[i]);
                let (slope, rounding) = (
                    first(0).abs().min(first(1).abs()),
                    8.0 * rounding.max(ROUNDING * samples[0][sample].abs()),
                );
                if frames.len() == 3 {
                    return second(0).abs() <= slope + rounding;
                }
                let supported = second(0).abs().max(second(1).abs()).max(slope.min(first(2).abs()));
                let is_smooth = (second(0) - second(1)).abs() <= 0.5 * supported + rounding;
                if is_smooth && first(0).abs() < second(0).abs() && second(0).abs() > rounding {
                    let largest =
                        &mut overshoot[sample % grid.components][usize::from(second(0) < 0.0)];
                    *largest = largest.max(second(0).abs() / 4.0);
                }
                is_smooth
            })
            .collect();
        for (range, [below, above]) in ranges.iter_mut().zip(overshoot) {
            *range = Interval::new(range.low - below, range.high + above);
        }
        keep_signs(&mut ranges, &[&samples[0], &samples[1]]);
        let corners = grid.corners();
        let is_rough =
            grid.cells(|sample| corners.iter().any(|offset| !is_smooth[sample + offset]));
        Self { is_rough, ranges, samples: Vec::new() }
    }

    /// `sample` is the flat index of the cell's lowest corner and of the component.
    #[inline(always)]
    pub(super) fn is_rough(&self, sample: usize) -> bool {
        self.is_rough.get(sample).is_some_and(|&is_rough| is_rough)
    }

    /// The B-spline coefficients that reproduce the multilinear interpolant in a rough cell.
    pub(super) fn linear_block(&self, grid: &Grid, sample: usize) -> [[[f64; 4]; 4]; 4] {
        let mut strides = grid.strides();
        strides.rotate_right(3 - grid.dimension);
        let extrapolated = |at: usize, [a, b]: [f64; 2]| [2.0 * a - b, a, b, 2.0 * b - a][at];
        let corner = |i: usize, j: usize, k: usize| {
            let depth = if grid.dimension == 2 { 0 } else { i * strides[0] };
            // The clamp keeps the extrapolation of huge fill values from overflowing.
            self.samples[sample + depth + j * strides[1] + k * strides[2]].clamp(-1e300, 1e300)
        };
        let plane = |i: usize, j: usize, k: usize| {
            extrapolated(
                j,
                [0, 1].map(|side| extrapolated(k, [corner(i, side, 0), corner(i, side, 1)])),
            )
        };
        std::array::from_fn(|i| {
            std::array::from_fn(|j| {
                std::array::from_fn(|k| extrapolated(i, [plane(0, j, k), plane(1, j, k)]))
            })
        })
    }
}

/// Keeps the range from crossing zero if the samples do not, so that a diffusion or a concentration keeps its sign.
fn keep_signs(ranges: &mut [Interval], frames: &[&[f64]]) {
    let components = ranges.len();
    for (component, range) in ranges.iter_mut().enumerate() {
        let values =
            || frames.iter().flat_map(|samples| samples[component..].iter().step_by(components));
        range.low =
            if values().all(|value| *value >= 0.0) { range.low.max(0.0) } else { range.low };
        range.high =
            if values().all(|value| *value <= 0.0) { range.high.min(0.0) } else { range.high };
    }
}
