//! The sizes that the data ask for. Interval bounds find a source, a barrier or a weight that is narrower than an element.
//!
//! A box is halved while some function is not resolved in it, and could vary there by a notable part of its whole variation.

use std::f64::consts::PI;

use super::rims::sizes_for_rims;
use crate::kernel::Interval;
use crate::mesh::SizeBox;
use crate::model::{Direction, FunctionBounds, Model, SpaceTimeBox, Trajectory, Variation};
use crate::numeric::{Bounds, Vector, collected};
use crate::program::{Domain, DomainKind, Input, Kernel};
use crate::space::State;

/// The search ends at a level with this many boxes. The feature is then no narrow one.
const MAX_BOXES: usize = 50_000;

/// Where and how finely to search.
struct DataSearch<'a> {
    model: &'a Model,
    numbers: &'a [f64],
    interval: [f64; 2],
    /// A box around the domain, and the range of the mesh sizes.
    bounds: Bounds,
    sizes: [f64; 2],
    kind: &'a DomainKind,
    /// The part of a function's variation that one box may hold unresolved.
    share: f64,
    /// Whether a function that has no bound in some box is searched on.
    refines_unbounded: bool,
}

/// Sums over boxes, from which the integral of |g − mean| of one function g follows.
#[derive(Clone, Default)]
struct MeanDeviation(Vec<(f64, Interval)>);

/// The sizes, down to `finest`, that the data of the slab of `state` ask for in one domain, and whether they jump.
/// `threshold` is the relative one of the indicators.
pub(crate) fn sizes_for_data(
    model: &Model,
    state: &State,
    domain: &Domain,
    threshold: f64,
    finest: f64,
    refines_unbounded: bool,
) -> (Vec<SizeBox>, bool) {
    let (model, discretization) = (&*model.in_domain(domain), &state.discretization);
    let (program, band) = (&model.program, &state.space(domain.index).geometry.band);
    let end = model.resolution().just_before(band.time(1.0));
    let search = DataSearch {
        model,
        numbers: &state.numbers,
        interval: [(band.time(0.0) + band.time(1.0) - end).min(end), end],
        bounds: discretization.mesh.bounds(),
        sizes: [finest, discretization.h()],
        kind: &domain.kind,
        refines_unbounded,
        share: threshold / (band.dimension * band.dimension) as f64,
    };
    let (mut sizes, has_jumps) = search.sizes(&program.functions_of_position);
    if band.duration() == 0.0 && !program.is_stationary {
        sizes.extend(search.sizes(&program.functions_in_initial_values).0);
    }
    if !domain.is_volume() {
        // A hole that opens or closes is as small as any size for a moment.
        let finest = if domain.is_steady { finest } else { finest.max(threshold * band.radius()) };
        sizes.extend(sizes_for_rims(model, band, finest));
    }
    (sizes, has_jumps)
}

impl DataSearch<'_> {
    /// The sizes that these functions ask for, and whether one of them jumps.
    fn sizes(&self, functions: &Kernel) -> (Vec<SizeBox>, bool) {
        let (model, [finest, coarsest]) = (self.model, self.sizes);
        let (dimension, instant) =
            (model.dimension(), model.resolution().instant_at(self.interval[1]));
        let window = |bounds: Bounds| SpaceTimeBox {
            bounds,
            interval: self.interval,
            is_smallest: false,
            instant,
            path: None,
        };
        let known = |input: &Input| {
            Trajectory::constant(match *input {
                Input::Number(index) => Interval::point(self.numbers[index]),
                _ => Interval::ALL,
            })
        };
        let unknowns: Vec<Trajectory> = functions.inputs.iter().map(known).collect();
        let Some(variation) =
            Variation::new(model, functions, Direction::Space, window(self.bounds), PI, &unknowns)
        else {
            return Default::default();
        };
        let longest = self.bounds.sides().0.into_iter().fold(0.0, f64::max);
        let mut side = coarsest * (longest / coarsest - 1e-9).log2().ceil().exp2();
        let mut boxes = vec![Bounds {
            low: self.bounds.low,
            high: self.bounds.low + Vector::from_slice(&[side; 3][..dimension]),
        }];
        let (mut deviations, mut sizes, mut has_jumps) =
            (vec![MeanDeviation::default(); functions.width], Vec::new(), false);
        let directions = dimension as i32 - i32::from(!self.kind.is_volume());
        while !boxes.is_empty() && boxes.len() < MAX_BOXES && side >= 2.0 * finest {
            let within =
                |bounds: Bounds| Bounds { high: self.bounds.nearest(bounds.high), ..bounds };
            let found = collected(boxes.len(), 64, |place| {
                [variation.functions(window(within(boxes[place])))]
            });
            let (measure, settled) = (side.powi(directions), deviations[0].0.len());
            for (function, deviation) in deviations.iter_mut().enumerate() {
                deviation.0.extend(found.iter().map(|bounds| (measure, bounds[function].range)));
            }
            let limits_of = |(function, deviation): (usize, &MeanDeviation)| {
                let is_dropped = !self.refines_unbounded
                    && found.iter().any(|bounds| !bounds[function].range.width().is_finite());
                [
                    if is_dropped { f64::INFINITY } else { self.share * deviation.integral() },
                    deviation.range(),
                ]
            };
            let limits: Vec<[f64; 2]> = deviations.iter().enumerate().map(limits_of).collect();
            deviations.iter_mut().for_each(|deviation| deviation.0.truncate(settled));
            let mut halves = Vec::new();
            for (bounds, functions) in boxes.iter().zip(&found) {
                let is_coarse = |(function, &[allowed, range]): (&FunctionBounds, &[f64; 2])| {
                    // The bounds are infinite at a pole, but also at a 0/0 such as that of x/|x|.
                    !function.is_resolved
                        && (function.range.width().min(range) * measure > allowed
                            || side > coarsest)
                };
                if functions.iter().zip(&limits).any(is_coarse) {
                    sizes.extend(
                        (side < 1.5 * coarsest)
                            .then_some(SizeBox { bounds: *bounds, h: 0.5 * side }),
                    );
                    halves.extend(bounds.halves(dimension).filter(|half| self.meets_domain(half)));
                } else {
                    has_jumps |=
                        functions.iter().any(|function| function.may_jump && !function.is_resolved);
                    deviations.iter_mut().zip(functions).for_each(|(deviation, function)| {
                        deviation.0.push((measure, function.range))
                    });
                }
            }
            (boxes, side) = (halves, 0.5 * side);
        }
        (sizes, has_jumps)
    }

    fn meets_domain(&self, bounds: &Bounds) -> bool {
        let model = self.model;
        let is_near = || {
            let distance = model.level(bounds.centre(), self.interval[1]).abs();
            distance.is_nan() || distance <= bounds.sides().length()
        };
        // The enclosure of a surface that moves itself is only a coarse cover.
        let is_tight = self.kind.is_volume() || model.surface().normal_velocity.is_none();
        bounds.meets(&self.bounds)
            && model.may_meet(self.kind, bounds, self.interval)
            && (is_tight || is_near())
    }
}

impl MeanDeviation {
    /// The width of the range of g over the boxes in which it is bounded.
    fn range(&self) -> f64 {
        let bounded =
            self.0.iter().map(|(_, range)| *range).filter(|range| range.width().is_finite());
        bounded.reduce(Interval::hull).unwrap_or(Interval::ALL).width()
    }

    /// A box in which g has no bound counts as nothing.
    fn integral(&self) -> f64 {
        let finite = || self.0.iter().filter(|(_, range)| range.width().is_finite());
        let middle = |range: &Interval| 0.5 * (range.low + range.high);
        let mean = finite().map(|(measure, range)| measure * middle(range)).sum::<f64>()
            / finite().map(|(measure, _)| measure).sum::<f64>();
        finite()
            .map(|(measure, range)| {
                measure * (middle(range) - mean).abs().max(0.25 * range.width())
            })
            .sum()
    }
}
