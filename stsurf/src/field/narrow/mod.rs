//! Level sets that are valid only in a narrow band around Γ, and clamped or set to a fill value further out.
//!
//! A spline oscillates for dozens of cells next to such a jump, and the cubic in time would pick up the
//! fill values of earlier frames. So they are replaced by the distance that the band implies.

mod extension;
mod scalars;

pub(super) use scalars::Scalars;

use crate::error::short;

/// Neighbouring differences of a resolved function differ by less than this factor. More indicates a jump.
const MAX_DIFFERENCE_RATIO: f64 = 4.0;
/// The slope across Γ is taken to stay below this multiple of its median.
const MAX_SLOPE_RATIO: f64 = 1000.0;
/// Zeros within this many samples along every axis form a plateau, which rounding a distance cannot produce.
const PLATEAU_RADIUS: isize = 2;

impl Scalars<'_> {
    /// Whether the frame may have fill values, at any level. If not, `without_fill` has nothing to replace.
    pub(super) fn may_have_fill_values(self) -> bool {
        let (mut may_have_fill_values, mut differences) = (false, Vec::new());
        self.each_line(|line| {
            differences.clear();
            differences.extend(
                line.clone()
                    .zip(line.skip(1))
                    .map(|(a, b)| (self.values[b] - self.values[a]).abs()),
            );
            let is_jump = |w: &[f64]| {
                let middle = w[1].max(w[2]);
                w[0] > MAX_DIFFERENCE_RATIO * middle.max(w[3])
                    || w[3] > MAX_DIFFERENCE_RATIO * middle.max(w[0])
            };
            may_have_fill_values |= differences.windows(4).any(is_jump);
        });
        may_have_fill_values || self.values.iter().any(|value| value.is_infinite())
    }

    /// The values with the fill replaced, and the difference between neighbouring samples across Γ, which is at
    /// `level`. `None` if there is no fill. The error is a clause about the field that ends with the remedy.
    pub(super) fn without_fill(self, level: f64) -> Result<Option<(Vec<f64>, f64)>, String> {
        let values: Vec<f64> = self.values.iter().map(|value| value - level).collect();
        let shifted = Scalars { values: &values, ..self };
        if let Some(node) = shifted.plateau(0.0, PLATEAU_RADIUS) {
            return Err(format!(
                "is exactly {} in a whole region around {}, which is then neither inside Γ nor outside: \
                 give such samples a large value with the sign of their side. Labels or grey values need `--surface`, or `Shape::read`",
                short(level),
                self.format_position(node)
            ));
        }
        let step = shifted.step_at_surface();
        let [jumps, clamps] = step
            .map_or([[f64::INFINITY; 2]; 2], |step| [shifted.jumps(step), shifted.clamps(step)]);
        let extend_beyond = |limits: [f64; 2]| {
            let is_fill: Vec<bool> = values
                .iter()
                .map(|&value| value.abs() >= limits[usize::from(value < 0.0)])
                .collect();
            if !is_fill.contains(&true) {
                return Ok(None);
            }
            let step = step.unwrap_or(0.0);
            let mut extended = shifted.extended(&is_fill, step)?;
            (0..extended.len()).for_each(|i| {
                extended[i] = if is_fill[i] { extended[i] + level } else { self.values[i] }
            });
            Ok(Some((extended, step)))
        };
        // Values clamped right next to Γ are a blurred mask, and stay as they are.
        extend_beyond([0, 1].map(|side| jumps[side].min(clamps[side]))).or_else(|_: usize| extend_beyond(jumps)).map_err(|node| {
            format!(
                "has the value {} at {}, next to Γ: a level set must keep its true values for two samples or more on both sides of Γ",
                short(self.values[node]),
                self.format_position(node)
            )
        })
    }

    /// The largest difference between neighbours across Γ that is not a jump. Without Γ, the median difference.
    fn step_at_surface(self) -> Option<f64> {
        let (mut across, mut others) = (Vec::new(), Vec::new());
        self.each_edge(|[before, a, b, after]| {
            let difference = b - a;
            let is_resolved = difference.is_normal()
                && [a - before, after - b].iter().any(|beside| {
                    (1.0 / MAX_DIFFERENCE_RATIO..=MAX_DIFFERENCE_RATIO)
                        .contains(&(beside / difference))
                });
            if is_resolved && (a < 0.0) != (b < 0.0) {
                across.push(difference.abs());
            } else if is_resolved && across.is_empty() {
                others.push(difference.abs());
            }
        });
        let sizes = if across.is_empty() { &mut others } else { &mut across };
        sizes.sort_unstable_by(f64::total_cmp);
        let median = *sizes.get(sizes.len() / 2)?;
        // One true sample between two fills looks like a steep ramp.
        Some(
            across
                .into_iter()
                .filter(|&size| size < MAX_SLOPE_RATIO * median)
                .fold(median, f64::max),
        )
    }

    /// The smallest magnitude at the top of a jump, among the positive and among the negative values.
    fn jumps(self, step: f64) -> [f64; 2] {
        let implausible =
            MAX_DIFFERENCE_RATIO * step * self.grid.points.iter().sum::<usize>() as f64;
        let mut limits = [f64::INFINITY; 2];
        self.each_edge(|[before, a, b, after]| {
            for (behind, base, top) in [(before, a, b), (after, b, a)] {
                // A large value before the base is itself a jump, and a missing one is NaN. `max` ignores both.
                let approach = (base.abs() - behind.abs()).max(step);
                let is_jump =
                    top.abs() - base.abs() > base.abs().max(MAX_DIFFERENCE_RATIO * approach);
                if is_jump && ((top < 0.0) == (base < 0.0) || top.abs() > implausible) {
                    let limit = &mut limits[usize::from(top < 0.0)];
                    *limit = limit.min(top.abs());
                }
            }
        });
        limits
    }

    /// For the positive and the negative side, the magnitude at which φ is clamped, or infinity. A clamp is a
    /// plateau at the extreme value, which φ runs into without flattening.
    fn clamps(self, step: f64) -> [f64; 2] {
        [1.0, -1.0].map(|sign: f64| {
            let (extreme, mut is_abrupt) =
                (self.values.iter().fold(0.0, |extreme, value| (sign * value).max(extreme)), false);
            if extreme > 0.0 && self.plateau(sign * extreme, 1).is_some() {
                self.each_edge(|values| {
                    let [before, a, b, after] = values.map(|value| sign * value);
                    let runs_into = |[behind, base, top]: [f64; 3]| {
                        top == extreme && base < extreme && base - behind > 0.5 * step
                    };
                    is_abrupt |= runs_into([before, a, b]) || runs_into([after, b, a]);
                });
            }
            if is_abrupt { extreme } else { f64::INFINITY }
        })
    }
}
