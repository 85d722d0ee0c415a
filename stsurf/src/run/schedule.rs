//! The breakpoints of a step: the times at which slabs must end, so that no feature of the data is missed.
//!
//! Formulas are bounded by [`Variation`], and a step is halved until each part is resolved. The
//! frames of a field are compared with each other.

use std::cell::Cell;
use std::f64::consts::PI;
use std::sync::{Mutex, PoisonError};

use super::solution_bounds::SolutionBounds;
use crate::element::gauss;
use crate::error::{Error, Result, require, short};
use crate::mesh::Background;
use crate::model::{
    Direction, Model, Resolved, SAMPLE_TIME, SpaceTimeBox, SurfacePath, TimeResolution, Trajectory,
    Variation,
};
use crate::numeric::{Bounds, Vector};
use crate::space::Method;

/// No step is split into more slabs than this for its data.
const MAX_SLABS: usize = 100_000;
/// A front or a pulse in the data may cross a box of up to this many mesh sizes in one slab.
const SMALLEST_BOX: f64 = 3.0;
/// A step that the user has fixed is searched in boxes of up to this many mesh sizes, which are far fewer. So no warning
/// comes of a pulse that crosses less than such a box in a slab. The estimate of the quadrature error sees that one.
const SCREENING_BOX: f64 = 16.0;
/// A fixed step misses a pulse if its quadrature is off by this fraction of the pulse.
const MISSED: f64 = 0.2;
/// How many steps' breakpoints are cached. Steps that are prepared ahead ask for theirs again.
const CACHED_STEPS: usize = 8;

pub(super) struct Schedule<'a> {
    model: &'a Model,
    resolution: TimeResolution,
    domain: Bounds,
    h: f64,
    /// The least number of Gauss points in time that a slab has.
    points: usize,
    cache: Mutex<Vec<CacheEntry>>,
}

struct CacheEntry {
    step: [f64; 2],
    solution_bounds: SolutionBounds,
    times: Vec<f64>,
}

/// The search for the breakpoints of one step.
#[derive(Clone)]
struct Search<'a> {
    schedule: &'a Schedule<'a>,
    variation: Variation<'a>,
    reach: Bounds,
    /// A front may cross a box whose sides are at most this long.
    front_side: f64,
    /// The box in which the data were last unresolved. The next interval most often fails there too.
    last_box: Cell<Option<Bounds>>,
}

impl<'a> Schedule<'a> {
    pub(super) fn new(method: &Method, mesh: &dyn Background, model: &'a Model) -> Self {
        Self {
            model,
            resolution: model.resolution(),
            domain: mesh.bounds(),
            h: mesh.h(),
            points: method.time_dofs(),
            cache: Mutex::default(),
        }
    }

    /// The breakpoints of a step in increasing order, including its end. Fails if there are too many.
    pub(super) fn breakpoints(
        &self,
        step: [f64; 2],
        tolerance: f64,
        solution_bounds: &SolutionBounds,
    ) -> Result<Vec<f64>> {
        let cache = || self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(CacheEntry { times, .. }) = cache()
            .iter()
            .find(|entry| entry.step == step && entry.solution_bounds == *solution_bounds)
        {
            return Ok(times.clone());
        }
        let mut times = self.model.breakpoints_of_fields(step, tolerance);
        if let Some(search) = self.search(step, self.argument_range(tolerance), solution_bounds) {
            let inner = search.breakpoints(step)?;
            for &time in inner.iter().chain(&step[1..]) {
                search.refuse_impulse(time, step[1] - step[0])?;
            }
            times.extend(inner);
        }
        times.sort_by(f64::total_cmp);
        // Two breakpoints within rounding of each other are one.
        let (mut last, is_apart) =
            (step[0], |a: f64, b: f64| b - a > 4.0 * self.resolution.instant_at(b));
        times.retain(|&time| {
            is_apart(last, time)
                && is_apart(time, step[1])
                && std::mem::replace(&mut last, time) < time
        });
        times.push(step[1]);
        let mut cache = cache();
        cache.truncate(CACHED_STEPS);
        cache.insert(
            0,
            CacheEntry { step, solution_bounds: solution_bounds.clone(), times: times.clone() },
        );
        Ok(times)
    }

    /// The fraction of a solved slab that comes before the first switch or pulse in it, if it has one. Such a feature
    /// comes from the unknowns or from the motion of Γ, which the breakpoints of the step could not foresee.
    pub(super) fn resolved_fraction(
        &self,
        [start, end]: [f64; 2],
        solution_bounds: &SolutionBounds,
    ) -> Option<f64> {
        const BISECTIONS: usize = 4;
        if !self.model.program.moves_itself()
            && solution_bounds.unknowns.iter().all(Trajectory::is_constant)
        {
            return None;
        }
        let search = self.search([start, end], PI, solution_bounds)?;
        // Breakpoints that differ by rounding were merged, so a switch may lie just inside the slab.
        let first = start + (end - self.resolution.just_before(end));
        let is_resolved = |fraction: f64| {
            let last = self.resolution.just_before(start + fraction * (end - start));
            search.unresolved_point([first, last]).is_none()
        };
        let bisect = |[low, high]: [f64; 2], _| {
            let middle = 0.5 * (low + high);
            if is_resolved(middle) { [middle, high] } else { [low, middle] }
        };
        (!is_resolved(1.0)).then(|| (0..BISECTIONS).fold([0.0, 1.0], bisect)[0])
    }

    /// Whether the two slabs between these times may be taken as one, whose error then follows the order. They may not if
    /// they meet at a switch or a frame, or if one is far shorter since it lies on the flank of a pulse.
    pub(super) fn may_merge(
        &self,
        [start, middle, end]: [f64; 3],
        tolerance: f64,
        solution_bounds: &SolutionBounds,
    ) -> bool {
        const ALIKE: f64 = 2.5;
        let are_alike = (1.0 / ALIKE..ALIKE).contains(&((end - middle) / (middle - start)));
        let is_smooth = |search: &Search| {
            let around = self.window(search.reach, [0.5 * (start + middle), 0.5 * (middle + end)]);
            !search.variation.functions(around).iter().any(|function| function.may_jump)
        };
        self.model.breakpoints_of_fields([start, end], tolerance).is_empty()
            && self.search([start, end], PI, solution_bounds).is_none_or(|search| {
                (are_alike && is_smooth(&search)) || search.unresolved_point([start, end]).is_none()
            })
    }

    /// Whether a slab that is not split hides a pulse or a period of the data.
    pub(super) fn misses_pulse(&self, slab: [f64; 2], solution_bounds: &SolutionBounds) -> bool {
        self.model.hides_pulse(slab, MISSED)
            || self
                .search(slab, PI, solution_bounds)
                .is_some_and(|search| search.misses_pulse(slab))
    }

    /// Whether a condition on the time alone switches between two times.
    pub(super) fn has_switched(
        &self,
        interval: [f64; 2],
        solution_bounds: &SolutionBounds,
    ) -> bool {
        self.search(interval, PI, solution_bounds)
            .is_some_and(|search| search.variation.switches(self.window(search.reach, interval)))
    }

    /// The range of the argument over which Gauss's rule integrates a sine or an exponential to the tolerance.
    /// It is at most half a period, so that a slab never spans whole periods.
    fn argument_range(&self, tolerance: f64) -> f64 {
        let factorial = |n: usize| (1..=n).map(|i| i as f64).product::<f64>();
        let n = self.points;
        let constant = factorial(n).powi(4) / ((2 * n + 1) as f64 * factorial(2 * n).powi(3));
        (tolerance / constant).powf(0.5 / n as f64).min(PI)
    }

    fn search(
        &self,
        [from, to]: [f64; 2],
        argument_range: f64,
        solution_bounds: &SolutionBounds,
    ) -> Option<Search<'_>> {
        let [start, end] = self.resolution.0;
        let whole = self.window(self.domain, [start.min(from), end.max(to)]);
        let variation = Variation::new(
            self.model,
            &self.model.program.functions_of_time,
            Direction::Time,
            whole,
            argument_range,
            &solution_bounds.unknowns,
        )?;
        let reach = solution_bounds.reach.unwrap_or(self.domain);
        Some(Search {
            schedule: self,
            variation,
            reach,
            front_side: SMALLEST_BOX * self.h,
            last_box: Cell::default(),
        })
    }

    fn window(&self, bounds: Bounds, interval: [f64; 2]) -> SpaceTimeBox {
        let is_smallest = bounds.sides().0.iter().all(|side| *side <= SMALLEST_BOX * self.h);
        let instant = self.resolution.instant_at(interval[1]);
        SpaceTimeBox { bounds, interval, is_smallest, instant, path: None }
    }

    /// The path of the point of Γ nearest to the centre of a box. None if Γ is not found there.
    fn path(&self, model: &Model, bounds: &Bounds, [start, end]: [f64; 2]) -> Option<SurfacePath> {
        const MAX_STEPS: usize = 8;
        let (time, rounding) = (start + SAMPLE_TIME * (end - start), 1e-9 * self.h);
        let onto_surface = |mut x: Vector, time: f64| {
            for _ in 0..MAX_STEPS {
                let level = model.level_jet(x, time);
                let step = level.normal() * (level.value / level.gradient.length());
                x = x - step;
                if step.length() <= 0.1 * rounding {
                    return Some(x);
                }
            }
            None
        };
        if !model.has_level_set() || !model.enclosure([start, end])(bounds).contains(0.0) {
            return None;
        }
        let x = onto_surface(bounds.centre(), time)?;
        let normal = model.level_jet(x, time).normal();
        let across = if model.dimension() == 2 || normal[2].abs() < 0.7 {
            Vector::AXES[2]
        } else {
            Vector::AXES[0]
        };
        let first = normal.cross(across) / normal.cross(across).length();
        let second = if model.dimension() == 2 { first } else { normal.cross(first) };
        let reach = 0.5 * bounds.sides().length();
        let [a, b, c, d] = [first, first * -1.0, second, second * -1.0]
            .map(|tangent| onto_surface(x + tangent * reach, time));
        Some(SurfacePath {
            ends: [onto_surface(x, start)?, onto_surface(x, end)?],
            neighbours: [a?, b?, c?, d?],
            rounding,
        })
    }
}

impl Search<'_> {
    /// The breakpoints strictly inside the step.
    fn breakpoints(&self, step @ [start, end]: [f64; 2]) -> Result<Vec<f64>> {
        // Breadth first, so that data too fast for any slabs show before a part is halved down to rounding.
        let (mut unresolved, mut cuts) = (vec![step], Vec::new());
        loop {
            unresolved.retain(|&part| self.unresolved_point(part).is_some());
            let Some(&[time, _]) = unresolved.get(unresolved.len() / 2) else { break };
            if 2 * unresolved.len() > MAX_SLABS || cuts.len() > 64 * MAX_SLABS {
                return Err(Error::DataTooFast { time, most: MAX_SLABS });
            }
            let halves =
                |[from, to]: [f64; 2]| [[from, 0.5 * (from + to)], [0.5 * (from + to), to]];
            unresolved = unresolved.into_iter().flat_map(halves).collect();
            cuts.extend(unresolved.iter().step_by(2).map(|half| half[1]));
        }
        cuts.sort_by(f64::total_cmp);
        // Halving closes in on a switch from both sides. Merging resolved neighbours leaves one breakpoint there.
        let (mut kept, mut from) = (Vec::new(), start);
        for (place, &cut) in cuts.iter().enumerate() {
            if self.unresolved_point([from, cuts.get(place + 1).copied().unwrap_or(end)]).is_some()
            {
                let round = format!("{cut:.10e}").parse().unwrap_or(cut);
                kept.push(if (round - cut).abs() <= self.schedule.resolution.instant_at(cut) {
                    round
                } else {
                    cut
                });
                from = cut;
            }
        }
        Ok(kept)
    }

    /// A point at which the data are not resolved in an interval, if there is one. The ends do not count, so a
    /// condition may switch there.
    fn unresolved_point(&self, [from, to]: [f64; 2]) -> Option<Vector> {
        let Schedule { model, resolution, .. } = self.schedule;
        let inner @ [first, last] =
            [from + resolution.instant_at(from), to - resolution.instant_at(to)];
        if first >= last {
            return None;
        }
        let program = &model.program;
        let holds_species = |bounds: &Bounds| {
            program.domains.iter().any(|domain| model.may_meet(&domain.kind, bounds, inner))
        };
        let mut boxes = vec![self.reach];
        boxes.extend(self.last_box.get().filter(holds_species));
        while let Some(bounds) = boxes.pop() {
            let smallest = self.schedule.window(bounds, inner);
            let may_hold_front = bounds.sides().0.iter().all(|side| *side <= self.front_side);
            let window = SpaceTimeBox { is_smallest: may_hold_front, ..smallest };
            let resolved = self.variation.resolved(window);
            let found = match resolved {
                Resolved::SplitBox | Resolved::SplitInterval => Some(bounds.centre()),
                Resolved::Yes if may_hold_front => model
                    .on_each()
                    .filter_map(|model| self.schedule.path(&model, &bounds, inner))
                    .find(|&path| {
                        self.variation.resolved(SpaceTimeBox { path: Some(path), ..window })
                            != Resolved::Yes
                    })
                    .map(|path| path.ends[0]),
                Resolved::Yes => None,
            };
            if found.is_some() && resolved != Resolved::SplitInterval && !smallest.is_smallest {
                boxes.extend(bounds.halves(program.dimension).filter(holds_species));
            } else if found.is_some() {
                self.last_box.set(Some(bounds));
                return found;
            }
        }
        None
    }

    /// The value of each function of time at a point.
    fn values(&self, x: Vector, time: f64) -> Vec<f64> {
        let functions =
            self.variation.functions(self.schedule.window(Bounds { low: x, high: x }, [time; 2]));
        functions.iter().map(|function| 0.5 * (function.range.low + function.range.high)).collect()
    }

    /// Fails if a pulse at a breakpoint is so short that no slab can hold it, and yet matters beside what the
    /// data add in a `step` of this length. An integrable singularity has no finite height, and is left alone.
    fn refuse_impulse(&self, time: f64, step: f64) -> Result<()> {
        let bounds = self.last_box.get().unwrap_or(self.reach);
        // The centre of a larger box may be far from the species, where the data need not make sense.
        let (x, is_near) = (bounds.centre(), self.schedule.window(bounds, [time; 2]).is_smallest);
        let instant = self.schedule.resolution.instant_at(time);
        let whole = [time - 4.0 * instant, time + 4.0 * instant];
        let [before, after] = whole.map(|time| self.values(x, time));
        let stands_out = |[from, to]: [f64; 2], height: f64, function: usize| {
            let outside = before[function].abs().max(after[function].abs());
            height.is_finite() && (height - outside) * (to - from) > MISSED * outside * step
        };
        let functions_in = |part: [f64; 2]| {
            self.variation.functions(self.schedule.window(Bounds { low: x, high: x }, part))
        };
        let (in_whole, mut parts) = (functions_in(whole), vec![whole]);
        while let Some(part @ [from, to]) = parts.pop() {
            let functions = functions_in(part);
            let suspects: Vec<usize> = (0..functions.len())
                .filter(|&function| {
                    !in_whole[function].is_resolved
                        && (is_near || !in_whole[function].depends_on_position)
                        && stands_out(part, functions[function].range.magnitude(), function)
                })
                .collect();
            // Two switches that differ by a few rounding errors are meant to be one.
            if suspects.is_empty() || to - from < 16.0 * f64::EPSILON * time.abs().max(instant) {
                continue;
            }
            let middle = 0.5 * (from + to);
            let values = self.values(x, middle);
            require(
                !suspects
                    .iter()
                    .any(|&function| stands_out(part, values[function].abs(), function)),
                || {
                    format!(
                        "the data have a pulse at t = {} that is shorter than {}, which rounding cannot tell from an instant there: make it longer and lower, with the same integral",
                        short(time),
                        short(8.0 * instant)
                    )
                },
            )?;
            parts.extend([[from, middle], [middle, to]]);
        }
        Ok(())
    }

    /// Interval bounds show only where to look. There, the slab's Gauss rule is compared with a finer rule on
    /// the resolved parts.
    fn misses_pulse(&self, slab @ [start, end]: [f64; 2]) -> bool {
        let screening = Search { front_side: SCREENING_BOX * self.schedule.h, ..self.clone() };
        let Some(x) = screening.unresolved_point(slab) else {
            return false;
        };
        let at_point =
            Search { reach: Bounds { low: x, high: x }, last_box: Cell::default(), ..self.clone() };
        let Ok(inner) = at_point.breakpoints(slab) else { return true };
        let values = |time: f64| self.values(x, time);
        let samples = |ends: &[f64], rule: &[(f64, f64)]| -> Vec<(f64, Vec<f64>)> {
            let of_part = |part: &[f64]| {
                let (from, length) = (part[0], part[1] - part[0]);
                rule.iter()
                    .map(move |(node, weight)| (weight * length, values(from + node * length)))
            };
            ends.windows(2).flat_map(of_part).collect()
        };
        let dense =
            samples(&[&[start][..], &inner, &[end]].concat(), &gauss(self.schedule.points + 2));
        let coarse = samples(&slab, &gauss(self.schedule.points));
        let [first, last] = [start, self.schedule.resolution.just_before(end)].map(values);
        (0..first.len()).any(|function| {
            let integral = |samples: &[(f64, Vec<f64>)], of: fn(f64) -> f64| {
                samples.iter().map(|(weight, values)| weight * of(values[function])).sum::<f64>()
            };
            let miss = (integral(&dense, |value| value) - integral(&coarse, |value| value)).abs();
            // A monotone change, as at a switch, shows at the ends of the slab and is no pulse.
            let (low, high) =
                (first[function].min(last[function]), first[function].max(last[function]));
            let leaves_ends = |value: f64| {
                (value - value.clamp(low, high)).abs() > MISSED * value.abs().max(high - low)
            };
            low <= high
                && miss > MISSED * integral(&dense, f64::abs)
                && dense.iter().any(|(_, values)| leaves_ends(values[function]))
        })
    }
}
