//! Where the slabs of a step must end so that they miss no pulse in the data.
//!
//! A slab sees the data at a few times only. But the parts of them that depend on time alone are
//! cheap, so these are sampled far more densely before a step begins.

mod instants;

use crate::element::gauss;
use crate::numeric::{LANES, Lanes, Vectors};
use crate::problem::{Column, Model, Timing};
use crate::space::Method;

/// The dense rule has this many panels, each with one Gauss point in each lane.
const PANELS: usize = 8;
const MAX_HALVINGS: usize = 10;
/// Two stops differ by at least this fraction of the step.
const APART: f64 = 1e-9;
/// A given step misses a pulse if its quadrature is off by this fraction of the pulse.
const MISSED: f64 = 0.2;

pub(super) struct Schedule<'a> {
    model: &'a Model,
    /// The start and the end of the problem's interval.
    interval: [f64; 2],
    dense: Vec<(f64, f64)>,
    coarse: Vec<(f64, f64)>,
}

impl<'a> Schedule<'a> {
    pub(super) fn new(method: &Method, model: &'a Model, start: f64) -> Self {
        let is_used = model.definition.schedule.kernel.width() > 0;
        let panel = gauss(if is_used { LANES } else { 0 });
        let dense = (0..PANELS)
            .flat_map(|i| panel.iter().map(move |(node, weight)| (i as f64 + node, *weight)));
        Self {
            model,
            interval: [start, start + method.form.duration],
            dense: dense
                .map(|(node, weight)| (node / PANELS as f64, weight / PANELS as f64))
                .collect(),
            coarse: method.checks_in_time[1].clone(),
        }
    }

    /// The times at which the slabs of a step end at the latest, its own end included.
    pub(super) fn stops(&self, step @ [start, end]: [f64; 2], tolerance: f64) -> Vec<f64> {
        let (mut stops, mut from) = (Vec::new(), start);
        for to in self.instants(step, true).into_iter().chain([end]) {
            let margin = (APART * (end - start)).max(1e4 * f64::EPSILON * to.abs());
            if to == end || (to - from > margin && end - to > margin) {
                self.split([from, to], (step, tolerance), 0, &mut stops);
                from = to;
            }
        }
        stops
    }

    /// Whether a slab that is not split hides a whole pulse.
    pub(super) fn misses_pulse(&self, slab @ [start, end]: [f64; 2]) -> bool {
        let margin = 0.01 * (end - start);
        let inner: Vec<f64> = self
            .instants(slab, false)
            .into_iter()
            .filter(|time| (start + margin..end - margin).contains(time))
            .collect();
        inner.windows(2).any(|pair| pair[1] - pair[0] > APART * (end - start))
            || self.is_missed(slab, slab, MISSED)
    }

    fn split(
        &self,
        part @ [from, to]: [f64; 2],
        of: ([f64; 2], f64),
        halvings: usize,
        stops: &mut Vec<f64>,
    ) {
        let middle = 0.5 * (from + to);
        if halvings < MAX_HALVINGS
            && to - from > 1e4 * f64::EPSILON * to.abs()
            && self.is_missed(part, of.0, of.1)
        {
            [[from, middle], [middle, to]]
                .into_iter()
                .for_each(|half| self.split(half, of, halvings + 1, stops));
        } else {
            stops.push(to);
        }
    }

    /// Whether the quadrature on a part of a step misses more than this fraction of some factor's
    /// integral: of that over the step, and of that over the problem's interval.
    fn is_missed(&self, part: [f64; 2], step: [f64; 2], fraction: f64) -> bool {
        if self.timing().factors.is_empty() {
            return false;
        }
        let [dense, coarse] = [&self.dense, &self.coarse].map(|rule| self.integrals(rule, part));
        let misses = |own: usize, of: &[[f64; 2]]| {
            (dense[own][0] - coarse[own][0]).abs() > fraction * of[own][1]
        };
        let mut suspects: Vec<usize> =
            (0..dense.len()).filter(|&own| misses(own, &dense)).collect();
        for wider in [step, self.interval] {
            if !suspects.is_empty() {
                let integrals = self.integrals(&self.dense, wider);
                suspects.retain(|&own| misses(own, &integrals));
            }
        }
        !suspects.is_empty()
    }

    /// Of each factor, and of its size.
    fn integrals(&self, rule: &[(f64, f64)], [from, to]: [f64; 2]) -> Vec<[f64; 2]> {
        let values = self.sample(
            self.timing().factors,
            &rule.iter().map(|(node, _)| from + node * (to - from)).collect::<Vec<_>>(),
        );
        let integrate = |own: &Vec<f64>| {
            let terms =
                own.iter().zip(rule).map(|(value, (_, weight))| value * weight * (to - from));
            terms.fold([0.0; 2], |[sum, size], term| [sum + term, size + term.abs()])
        };
        values.iter().map(integrate).collect()
    }

    /// Whether a switch differs between two times.
    pub(super) fn has_switched(&self, times: [f64; 2]) -> bool {
        self.sample(self.timing().switches, &times).iter().any(|own| own[0] != own[1])
    }

    fn timing(&self) -> &'static Timing {
        &self.model.definition.schedule
    }

    /// Each of these columns at each time.
    fn sample(&self, columns: &[Column], times: &[f64]) -> Vec<Vec<f64>> {
        if columns.is_empty() {
            return Vec::new();
        }
        let (kernel, mut outputs) = (&self.timing().kernel, Vec::new());
        let mut values = vec![Vec::with_capacity(times.len()); columns.len()];
        for chunk in times.chunks(LANES) {
            let lanes = Lanes(std::array::from_fn(|lane| chunk[lane.min(chunk.len() - 1)]));
            self.model.evaluate(kernel, &lanes, &[Vectors::default()], &mut outputs);
            values
                .iter_mut()
                .zip(columns)
                .for_each(|(own, column)| own.extend(&outputs[column.0].0[..chunk.len()]));
        }
        values
    }
}
