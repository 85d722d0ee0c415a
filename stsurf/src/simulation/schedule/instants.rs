//! The instants at which the data switch or peak, however briefly.
//!
//! A pulse may fit between any two samples. But the argument of its function, or the margin of its
//! condition, varies slowly, and turns or passes 0 at the pulse. These *guides* show where to look.

use super::Schedule;
use crate::numeric::LANES;

/// A step is sampled at so many equal gaps.
const GAPS: usize = 64;
/// Enough to narrow a search down to rounding.
const ZOOMS: usize = 24;
const HALVINGS: usize = 50;
/// A factor is judged over this fraction of the step on either side of a landmark. It is steep if the
/// nearest quarter of that holds such a share of its change.
const REACH: f64 = 0.125;
const STEEP: f64 = 0.6;
/// Slabs are halved towards a steep place at most so often. A finer one counts as a jump.
const MOST_FLANKS: usize = 30;

impl Schedule<'_> {
    /// In rising order; some may lie outside the step. A peak has several. With `flanks`, so has
    /// a steep rise or fall.
    pub(super) fn instants(&self, [start, end]: [f64; 2], flanks: bool) -> Vec<f64> {
        if self.timing().guides[0].is_empty() {
            return Vec::new();
        }
        let gap = (end - start) / GAPS as f64;
        let mut times: Vec<f64> = (0..=GAPS + 2).map(|i| start + (i as f64 - 1.0) * gap).collect();
        let landmarks = self.landmarks(&times);
        let mut found: Vec<f64> = landmarks
            .iter()
            .flat_map(|&at| self.around(at, REACH * (end - start), flanks))
            .collect();
        times.extend(landmarks);
        times.sort_by(f64::total_cmp);
        found.extend(self.switches(&times));
        found.sort_by(f64::total_cmp);
        found
    }

    fn guides(&self, times: &[f64]) -> Vec<Vec<f64>> {
        let [plus, minus] = self.timing().guides.map(|own| self.sample(own, times));
        let difference =
            |(a, b): (Vec<f64>, Vec<f64>)| a.iter().zip(b).map(|(a, b)| a - b).collect();
        plus.into_iter().zip(minus).map(difference).collect()
    }

    /// Where a guide turns or passes 0.
    fn landmarks(&self, times: &[f64]) -> Vec<f64> {
        let mut found = Vec::new();
        for (guide, values) in self.guides(times).iter().enumerate() {
            for (values, times) in values.windows(3).zip(times.windows(3)) {
                let (before, after) = (values[1] - values[0], values[2] - values[1]);
                let is_rounding = before.abs() + after.abs() <= 1e-12 * values[1].abs();
                if before.signum() * after.signum() < 0.0 && !is_rounding {
                    found.push(self.least(guide, [times[0], times[2]], |g| g * after.signum()));
                }
                if values[0].signum() * values[1].signum() < 0.0 {
                    found.push(self.least(guide, [times[0], times[1]], f64::abs));
                }
            }
        }
        found
    }

    /// When a function of a guide is least.
    fn least(&self, guide: usize, [mut from, mut to]: [f64; 2], of: impl Fn(f64) -> f64) -> f64 {
        for _ in 0..ZOOMS {
            let at = |i: usize| from + (to - from) * i as f64 / (LANES + 1) as f64;
            let values = &self.guides(&(1..=LANES).map(at).collect::<Vec<_>>())[guide];
            let best = (0..LANES).min_by(|&a, &b| of(values[a]).total_cmp(&of(values[b])));
            [from, to] = [0, 2].map(|side| at(best.unwrap_or(0) + side));
        }
        0.5 * (from + to)
    }

    /// The landmark if a factor is steep there, and the instants on its flanks.
    fn around(&self, landmark: f64, reach: f64, flanks: bool) -> Vec<f64> {
        let sides = |offset: f64| [landmark - offset, landmark + offset];
        let factors = self.timing().factors;
        let samples =
            self.sample(factors, &[&sides(reach)[..], &sides(0.25 * reach), &[landmark]].concat());
        let mut found = Vec::new();
        for factor in 0..factors.len() {
            let middle = samples[factor][4];
            let change = |place: usize| samples[factor][place] - middle;
            let is_steep = |side: usize| {
                change(side).abs() > 1e-6 * middle.abs()
                    && change(2 + side).abs() > STEEP * change(side).abs()
            };
            if !(is_steep(0) && is_steep(1)) {
                continue;
            }
            found.push(landmark);
            let offset = |halvings: usize| reach / (halvings as f64).exp2();
            let is_near = |&halvings: &usize| {
                let value = self.sample(factors, &[landmark + offset(halvings)])[factor][0];
                (value - middle).abs() < 0.3 * change(1).abs()
            };
            if flanks || change(0).signum() == change(1).signum() {
                let count = (0..MOST_FLANKS).find(is_near).unwrap_or(0);
                found.extend((0..count).map(offset).flat_map(sides));
            }
        }
        found
    }

    /// Where a switch changes between two of these times.
    fn switches(&self, times: &[f64]) -> Vec<f64> {
        let mut found = Vec::new();
        let switches = self.timing().switches;
        for (own, values) in self.sample(switches, times).iter().enumerate() {
            for i in (1..times.len()).filter(|&i| (values[i] - values[i - 1]).abs() > 0.0) {
                let [mut before, mut after] = [times[i - 1], times[i]];
                for _ in 0..HALVINGS {
                    let middle = 0.5 * (before + after);
                    let is_before = self.sample(switches, &[middle])[own][0] == values[i - 1];
                    *(if is_before { &mut before } else { &mut after }) = middle;
                }
                found.push(after);
            }
        }
        found
    }
}
