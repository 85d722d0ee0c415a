//! Level sets that are true only near Γ, with a large fill value or with zeros further out.
//!
//! A spline rings for dozens of cells beside such a cliff, and the cubic in time would reach into
//! the fill of earlier frames. So fill values are replaced by the distance that the band implies.

use super::spline::Grid;
use crate::error::{place, short};
use crate::numeric::Vector;

/// From one pair of samples to the next, the difference of a resolved function grows less.
const GROWTH: f64 = 4.0;
/// The slope across Γ varies less from place to place.
const SPREAD: f64 = 1000.0;
/// Zeros that reach so many samples along each axis are no rounded distance.
const ZEROS: usize = 2;
/// Two rounds of sweeps come within a small part of a cell of the nearest point.
const ROUNDS: usize = 2;
const NONE: u32 = u32::MAX;

/// A scalar frame.
#[derive(Clone, Copy)]
pub(super) struct Scalars<'a> {
    pub(super) grid: &'a Grid,
    pub(super) values: &'a [f64],
}

/// The level set beyond the edge of the band: it rises with this slope from a point of Γ.
struct Cone {
    foot: Vector,
    slope: f64,
    offset: f64,
    sign: f64,
}

impl Cone {
    fn size_at(&self, x: Vector) -> f64 {
        self.offset + self.slope * (x - self.foot).length()
    }
}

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

    /// The values with their fill replaced, if they have any. Γ is where they equal `level`.
    /// A failure is a clause about the field that ends in its remedy.
    pub(super) fn mended(self, level: f64) -> Result<Option<Vec<f64>>, String> {
        let values: Vec<f64> = self.values.iter().map(|value| value - level).collect();
        let shifted = Scalars { values: &values, ..self };
        shifted.refuse_zeros(level)?;
        let limits =
            shifted.step_at_surface().map_or([f64::INFINITY; 2], |step| shifted.limits(step));
        let is_fill: Vec<bool> =
            values.iter().map(|&value| value.abs() >= limits[usize::from(value < 0.0)]).collect();
        let Some(first) = is_fill.iter().position(|&own| own) else { return Ok(None) };
        let too_near = |node: usize| {
            format!(
                "has the value {} at {}, next to Γ: a level set must keep its true values for two samples or more on both sides of Γ",
                short(self.values[node]),
                self.place(node)
            )
        };
        let mended = shifted.extended(&is_fill).ok_or_else(|| too_near(first))?;
        let is_cut = |&node: &usize| {
            is_fill[node]
                && self.neighbours(node).any(|other| (mended[other] < 0.0) != (mended[node] < 0.0))
        };
        if let Some(node) = (0..mended.len()).find(is_cut) {
            return Err(too_near(node));
        }
        Ok(Some(
            (0..mended.len())
                .map(|i| if is_fill[i] { mended[i] + level } else { self.values[i] })
                .collect(),
        ))
    }

    fn refuse_zeros(self, level: f64) -> Result<(), String> {
        let is_amid_zeros = |&node: &usize| {
            let steps = (0..self.grid.dimension).flat_map(|axis| {
                (1..=ZEROS as isize).flat_map(move |by| [(axis, by), (axis, -by)])
            });
            self.values[node] == 0.0
                && steps
                    .filter_map(|(axis, by)| self.beside(node, axis, by))
                    .all(|other| self.values[other] == 0.0)
        };
        (0..self.values.len()).find(is_amid_zeros).map_or(Ok(()), |node| {
            Err(format!(
                "is exactly {} in a whole region around {}, which is then neither inside Γ nor outside: \
                 give such samples a large value with the sign of their side",
                short(level),
                self.place(node)
            ))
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
    fn limits(self, step: f64) -> [f64; 2] {
        let implausible = GROWTH * step * self.grid.points.iter().sum::<usize>() as f64;
        let mut limits = [f64::INFINITY; 2];
        self.each_edge(|[before, a, b, after]| {
            for (behind, foot, top) in [(before, a, b), (after, b, a)] {
                // A large value behind the foot is a cliff itself, and a missing one is NaN.
                let approach = (foot.abs() - behind.abs()).max(step);
                let is_cliff = top.abs() - foot.abs() > foot.abs().max(GROWTH * approach);
                if is_cliff && ((top < 0.0) == (foot < 0.0) || top.abs() > implausible) {
                    let limit = &mut limits[usize::from(top < 0.0)];
                    *limit = limit.min(top.abs());
                }
            }
        });
        limits
    }

    /// Each fill takes the lowest cone that sweeps bring to it. None if all is fill.
    fn extended(self, is_fill: &[bool]) -> Option<Vec<f64>> {
        let (mut cones, mut nearest) = (Vec::new(), vec![NONE; is_fill.len()]);
        for node in (0..is_fill.len()).filter(|&node| !is_fill[node]) {
            if self.neighbours(node).any(|other| is_fill[other]) {
                nearest[node] = cones.len() as u32;
                cones.push(self.cone(node, is_fill));
            }
        }
        let mut sizes = vec![f64::INFINITY; is_fill.len()];
        let mut rounds = 0;
        while !cones.is_empty()
            && (rounds < ROUNDS
                || nearest.iter().zip(is_fill).any(|(&cone, &own)| own && cone == NONE))
        {
            rounds += 1;
            self.each_line(|line| {
                let pairs = line.clone().zip(line.skip(1));
                for (from, to) in pairs.clone().chain(pairs.rev().map(|(a, b)| (b, a))) {
                    if is_fill[to] && nearest[from] != NONE && nearest[from] != nearest[to] {
                        let size = cones[nearest[from] as usize].size_at(self.position(to));
                        if size < sizes[to] || nearest[to] == NONE {
                            (sizes[to], nearest[to]) = (size, nearest[from]);
                        }
                    }
                }
            });
        }
        let value = |node: usize| {
            if is_fill[node] {
                Some(cones.get(nearest[node] as usize)?.sign * sizes[node])
            } else {
                Some(self.values[node])
            }
        };
        (0..is_fill.len()).map(value).collect()
    }

    fn cone(self, node: usize, is_fill: &[bool]) -> Cone {
        let (value, mut gradient) = (self.values[node], Vector::ZERO);
        for axis in 0..self.grid.dimension {
            let at = |by: isize| {
                self.beside(node, axis, by)
                    .filter(|&other| !is_fill[other])
                    .map(|other| self.values[other])
            };
            gradient.0[axis] = self.grid.per_length[axis]
                * match [-2, -1, 1, 2].map(at) {
                    [_, Some(before), Some(after), _] => 0.5 * (after - before),
                    [Some(far), Some(near), None, _] => 1.5 * value - 2.0 * near + 0.5 * far,
                    [_, None, Some(near), Some(far)] => 2.0 * near - 1.5 * value - 0.5 * far,
                    [_, Some(near), ..] => value - near,
                    [.., Some(near), _] => near - value,
                    _ => 0.0,
                };
        }
        let (x, slope, sign) =
            (self.position(node), gradient.length(), if value < 0.0 { -1.0 } else { 1.0 });
        if value.abs() < slope * self.grid.bounds.sides().length() {
            Cone { foot: x - gradient / slope * (value / slope), slope, offset: 0.0, sign }
        } else {
            Cone { foot: x, slope: 0.0, offset: value.abs(), sign }
        }
    }

    /// The two samples of each edge between the next ones on its line, which are NaN off the grid.
    fn each_edge(self, mut visit: impl FnMut([f64; 4])) {
        let mut padded = Vec::new();
        self.each_line(|line| {
            padded.clear();
            padded.extend(
                [f64::NAN].into_iter().chain(line.map(|node| self.values[node])).chain([f64::NAN]),
            );
            padded.array_windows().copied().for_each(&mut visit);
        });
    }

    fn each_line(self, mut visit: impl FnMut(std::iter::StepBy<std::ops::Range<usize>>)) {
        for axis in 0..self.grid.dimension {
            let (stride, length) = (self.stride(axis), self.stride(axis) * self.grid.points[axis]);
            for block in (0..self.values.len()).step_by(length) {
                (block..block + stride)
                    .for_each(|first| visit((first..block + length).step_by(stride)));
            }
        }
    }

    fn stride(self, axis: usize) -> usize {
        self.grid.points[axis + 1..].iter().product()
    }

    fn index(self, node: usize, axis: usize) -> usize {
        node / self.stride(axis) % self.grid.points[axis]
    }

    fn beside(self, node: usize, axis: usize, by: isize) -> Option<usize> {
        let index = self.index(node, axis).checked_add_signed(by)?;
        (index < self.grid.points[axis])
            .then(|| node.wrapping_add_signed(by * self.stride(axis) as isize))
    }

    fn neighbours(self, node: usize) -> impl Iterator<Item = usize> {
        (0..self.grid.dimension)
            .flat_map(move |axis| [-1, 1].map(|by| self.beside(node, axis, by)))
            .flatten()
    }

    fn position(self, node: usize) -> Vector {
        let mut x = self.grid.bounds.low;
        (0..self.grid.dimension).for_each(|axis| {
            x.0[axis] += self.index(node, axis) as f64 / self.grid.per_length[axis]
        });
        x
    }

    fn place(self, node: usize) -> String {
        place(&self.position(node).0[..self.grid.dimension])
    }
}
