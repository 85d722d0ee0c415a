//! Extends a level set beyond its narrow band, as a distance function would continue.

use super::Scalars;
use crate::numeric::Vector;

/// Two rounds of sweeps find the nearest source to within a small fraction of a cell.
const ROUNDS: usize = 2;
const NONE: u32 = u32::MAX;
/// A source's tangent plane is used up to this many cells sideways.
const PLANE_RADIUS: f64 = 2.0;
/// Smoothing passes over the extension. They remove the cell-to-cell noise that curvature would magnify.
const SMOOTHING_PASSES: usize = 30;
/// The extension is smoothed only within about this many samples of Γ.
const SMOOTHING_DISTANCE: f64 = 32.0;

/// A true sample next to a fill value, from which the level set is extended.
struct Source {
    x: Vector,
    value: f64,
    /// The gradient of |φ|. `None` if the band is too thin for a finite difference.
    gradient: Option<Vector>,
}

impl Scalars<'_> {
    /// The values with the fill replaced. `step` is the largest difference of φ between neighbouring samples at Γ.
    /// The error is the index of a fill value next to Γ.
    pub(super) fn extended(self, is_fill: &[bool], step: f64) -> Result<Vec<f64>, usize> {
        let fills = || (0..is_fill.len()).filter(|&node| is_fill[node]);
        let (mut sources, mut nearest) = (Vec::new(), vec![NONE; is_fill.len()]);
        for node in (0..is_fill.len()).filter(|&node| !is_fill[node]) {
            if self.neighbours(node).any(|other| is_fill[other]) {
                nearest[node] = sources.len() as u32;
                sources.push(self.source(node, is_fill));
            }
        }
        let mut slopes: Vec<f64> =
            sources.iter().filter_map(|source| Some(source.gradient?.length())).collect();
        slopes.retain(|slope| slope.is_normal());
        slopes.sort_unstable_by(f64::total_cmp);
        let median_slope =
            *slopes.get(slopes.len() / 2).ok_or_else(|| fills().next().unwrap_or(0))?;
        self.assign_sources(&sources, median_slope, is_fill, &mut nearest);

        let cell = self.grid.per_length.0[..self.grid.dimension]
            .iter()
            .fold(0.0, |cell, count| count.recip().max(cell));
        let mut values = self.values.to_vec();
        for node in fills() {
            let Source { x, value, gradient } = sources[nearest[node] as usize];
            let offset = self.position(node) - x;
            let increase = match gradient.filter(|gradient| gradient.length() > 0.25 * median_slope)
            {
                Some(gradient) => {
                    let normal = offset.dot(gradient) / gradient.length();
                    let tangential = (offset.dot(offset) - normal * normal).max(0.0).sqrt();
                    gradient.length()
                        * (normal + normal.hypot((tangential - PLANE_RADIUS * cell).max(0.0))
                            - normal.abs())
                }
                None => median_slope * offset.length(),
            };
            values[node] = (value.abs() + increase).max(0.5 * value.abs())
                * if value < 0.0 { -1.0 } else { 1.0 };
        }
        let is_cut = |&node: &usize| {
            self.neighbours(node).any(|other| (values[other] < 0.0) != (values[node] < 0.0))
        };
        if let Some(node) = fills().find(is_cut) {
            return Err(node);
        }
        let near: Vec<usize> =
            fills().filter(|&node| values[node].abs() < SMOOTHING_DISTANCE * step).collect();
        self.smooth(&mut values, &near);
        Ok(values)
    }

    fn source(self, node: usize, is_fill: &[bool]) -> Source {
        let value = self.values[node];
        let gradient = (0..self.grid.dimension).try_fold(Vector::ZERO, |gradient, axis| {
            let at = |by: isize| {
                self.beside(node, axis, by)
                    .filter(|&other| !is_fill[other])
                    .map(|other| self.values[other])
            };
            let difference = match [-2, -1, 1, 2].map(at) {
                [_, Some(before), Some(after), _] => 0.5 * (after - before),
                [Some(far), Some(near), None, _] => 1.5 * value - 2.0 * near + 0.5 * far,
                [_, None, Some(near), Some(far)] => 2.0 * near - 1.5 * value - 0.5 * far,
                [_, Some(near), ..] => value - near,
                [.., Some(near), _] => near - value,
                _ => return None,
            };
            Some(
                gradient
                    + Vector::AXES[axis]
                        * (value.signum() * difference * self.grid.per_length[axis]),
            )
        });
        Source { x: self.position(node), value, gradient }
    }

    /// Assigns to each fill value the source from which a front with this slope reaches it first, by sweeping.
    fn assign_sources(self, sources: &[Source], slope: f64, is_fill: &[bool], nearest: &mut [u32]) {
        let (mut sizes, mut rounds) = (vec![f64::INFINITY; is_fill.len()], 0);
        while rounds < ROUNDS
            || nearest.iter().zip(is_fill).any(|(&source, &is_fill)| is_fill && source == NONE)
        {
            rounds += 1;
            self.each_line(|line| {
                let pairs = line.clone().zip(line.skip(1));
                for (from, to) in pairs.clone().chain(pairs.rev().map(|(a, b)| (b, a))) {
                    if is_fill[to] && nearest[from] != NONE && nearest[from] != nearest[to] {
                        let Source { x, value, .. } = sources[nearest[from] as usize];
                        let size = value.abs() + slope * (self.position(to) - x).length();
                        if size < sizes[to] || nearest[to] == NONE {
                            (sizes[to], nearest[to]) = (size, nearest[from]);
                        }
                    }
                }
            });
        }
    }

    /// Damps the fourth differences at `nodes`, which leaves a cubic unchanged.
    fn smooth(self, values: &mut [f64], nodes: &[usize]) {
        let inner = |axis: usize| {
            let has_stencil =
                |&&node: &&usize| [-2, 2].iter().all(|&by| self.beside(node, axis, by).is_some());
            (self.stride(axis), nodes.iter().filter(has_stencil).copied().collect::<Vec<_>>())
        };
        let axes: Vec<_> = (0..self.grid.dimension).map(inner).collect();
        for (stride, nodes) in axes.iter().cycle().take(SMOOTHING_PASSES * axes.len()) {
            for &node in nodes {
                let [near, far] =
                    [*stride, 2 * stride].map(|by| values[node - by] + values[node + by]);
                values[node] -= (6.0 * values[node] - 4.0 * near + far) / 12.0;
            }
        }
    }
}
