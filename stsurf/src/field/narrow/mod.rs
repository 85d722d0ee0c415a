//! Level sets that are true only in a narrow band around Γ, and clamped or filled further out.
//!
//! A spline rings for dozens of cells beside such a cliff, and the cubic in time would reach into
//! the fill of earlier frames. So fill values are replaced by the distance that the band implies.

mod extension;
mod scalars;

pub(super) use scalars::Scalars;

use crate::error::short;

/// From one pair of samples to the next, the difference of a resolved function grows less.
const GROWTH: f64 = 4.0;
/// The slope across Γ varies less from place to place.
const SPREAD: f64 = 1000.0;
/// Zeros that reach so many samples along each axis are no rounded distance.
const ZEROS: isize = 2;

impl Scalars<'_> {
    /// Whether `mended` may have something to do, for any level.
    pub(super) fn is_steep(self) -> bool {
        let (mut is_steep, mut gaps) = (false, Vec::new());
        self.each_line(|line| {
            gaps.clear();
            gaps.extend(
                line.clone()
                    .zip(line.skip(1))
                    .map(|(a, b)| (self.values[b] - self.values[a]).abs()),
            );
            let is_cliff = |w: &[f64]| {
                let middle = w[1].max(w[2]);
                w[0] > GROWTH * middle.max(w[3]) || w[3] > GROWTH * middle.max(w[0])
            };
            is_steep |= gaps.windows(4).any(is_cliff);
        });
        is_steep || self.values.iter().any(|value| value.is_infinite())
    }

    /// If there is fill: the values with that replaced, and their step across Γ, which is where they
    /// equal `level`. A failure is a clause about the field that ends in its remedy.
    pub(super) fn mended(self, level: f64) -> Result<Option<(Vec<f64>, f64)>, String> {
        let values: Vec<f64> = self.values.iter().map(|value| value - level).collect();
        let shifted = Scalars { values: &values, ..self };
        if let Some(node) = shifted.plateau(0.0, ZEROS) {
            return Err(format!(
                "is exactly {} in a whole region around {}, which is then neither inside Γ nor outside: \
                 give such samples a large value with the sign of their side. Labels or grey values need `--surface`, or `Shape::read`",
                short(level),
                self.place(node)
            ));
        }
        let step = shifted.step_at_surface();
        let [cliffs, clamps] = step
            .map_or([[f64::INFINITY; 2]; 2], |step| [shifted.cliffs(step), shifted.clamps(step)]);
        let beyond = |limits: [f64; 2]| {
            let is_fill: Vec<bool> = values
                .iter()
                .map(|&value| value.abs() >= limits[usize::from(value < 0.0)])
                .collect();
            if !is_fill.contains(&true) {
                return Ok(None);
            }
            let step = step.unwrap_or(0.0);
            let mut mended = shifted.extended(&is_fill, step)?;
            (0..mended.len()).for_each(|i| {
                mended[i] = if is_fill[i] { mended[i] + level } else { self.values[i] }
            });
            Ok(Some((mended, step)))
        };
        // What is clamped right beside Γ is a blurred mask, and stays as it is.
        beyond([0, 1].map(|side| cliffs[side].min(clamps[side]))).or_else(|_: usize| beyond(cliffs)).map_err(|node| {
            format!(
                "has the value {} at {}, next to Γ: a level set must keep its true values for two samples or more on both sides of Γ",
                short(self.values[node]),
                self.place(node)
            )
        })
    }

    /// The largest difference across Γ that is no cliff; without Γ, the usual one.
    fn step_at_surface(self) -> Option<f64> {
        let (mut across, mut others) = (Vec::new(), Vec::new());
        self.each_edge(|[before, a, b, after]| {
            let rise = b - a;
            let is_gentle = rise.is_normal()
                && [a - before, after - b]
                    .iter()
                    .any(|beside| (1.0 / GROWTH..=GROWTH).contains(&(beside / rise)));
            if is_gentle && (a < 0.0) != (b < 0.0) {
                across.push(rise.abs());
            } else if is_gentle && across.is_empty() {
                others.push(rise.abs());
            }
        });
        let sizes = if across.is_empty() { &mut others } else { &mut across };
        sizes.sort_unstable_by(f64::total_cmp);
        let usual = *sizes.get(sizes.len() / 2)?;
        // One true sample between two fills looks like a steep ramp.
        Some(across.into_iter().filter(|&size| size < SPREAD * usual).fold(usual, f64::max))
    }

    /// The least size at the top of a cliff, among positive and among negative values.
    fn cliffs(self, step: f64) -> [f64; 2] {
        let implausible = GROWTH * step * self.grid.points.iter().sum::<usize>() as f64;
        let mut limits = [f64::INFINITY; 2];
        self.each_edge(|[before, a, b, after]| {
            for (behind, closest_point, top) in [(before, a, b), (after, b, a)] {
                // A large value behind the foot is a cliff itself, and a missing one is NaN.
                let approach = (closest_point.abs() - behind.abs()).max(step);
                let is_cliff =
                    top.abs() - closest_point.abs() > closest_point.abs().max(GROWTH * approach);
                if is_cliff && ((top < 0.0) == (closest_point < 0.0) || top.abs() > implausible) {
                    let limit = &mut limits[usize::from(top < 0.0)];
                    *limit = limit.min(top.abs());
                }
            }
        });
        limits
    }

    /// The largest size on each side, if it is that of a plateau which φ runs into without slowing.
    fn clamps(self, step: f64) -> [f64; 2] {
        [1.0, -1.0].map(|sign: f64| {
            let (most, mut is_abrupt) =
                (self.values.iter().fold(0.0, |most, value| (sign * value).max(most)), false);
            if most > 0.0 && self.plateau(sign * most, 1).is_some() {
                self.each_edge(|values| {
                    let [before, a, b, after] = values.map(|value| sign * value);
                    let runs_into = |[behind, closest_point, top]: [f64; 3]| {
                        top == most && closest_point < most && closest_point - behind > 0.5 * step
                    };
                    is_abrupt |= runs_into([before, a, b]) || runs_into([after, b, a]);
                });
            }
            if is_abrupt { most } else { f64::INFINITY }
        })
    }
}
