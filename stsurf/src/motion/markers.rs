//! The law at the markers: the points at some heights above the feet, which lie on the moved Γ.

use super::cargo::Cargo;
use super::footing::Footing;
use crate::error::{Error, Result};
use crate::kernel::Outputs;
use crate::model::{Course, Model};
use crate::numeric::{
    LANES, Lanes, Matrix, Vector, Vectors, combined, map_tasks, summed, tabulate, vectorized,
};
use crate::program::{Input, Kernel, Law, Unknown};

/// A marker has lost Γ if the cosine between its normal and its foot's is below this, as where two
/// sheets have met.
const LOST: f64 = 0.3;
/// In spacings, the least radius of curvature that the grid can show.
const SHARPEST: f64 = 2.0 / 3.0;
const ROWS_IN_A_TASK: usize = 64;
/// An unknown undershoots, and may take a stiffness that vanishes this far below 0 with it.
const UNDERSHOOT: f64 = 0.1;

/// Eight markers.
#[derive(Clone, Copy, Default)]
struct Platoon {
    normal: Vectors,
    bend: [Vectors; 3],
    /// Between that normal and the foot's; 0 if it is lost.
    cosine: Lanes,
    /// The measure of the moved Γ that it stands for.
    weight: Lanes,
}

pub(super) struct Markers<'a> {
    footing: &'a Footing,
    pub(super) points: Vec<Vectors>,
    platoons: Vec<Platoon>,
}

/// The law at one time, with its integrals.
pub(super) struct Speedometer<'a> {
    markers: &'a Markers<'a>,
    law: &'a Law,
    model: Model,
    cargo: &'a Cargo,
    time: f64,
}

impl<'a> Markers<'a> {
    /// On the zeros of the level set that has the `values` less the `heights`.
    pub(super) fn new(footing: &'a Footing, values: &[f64], heights: &[f64], law: &Law) -> Self {
        let (collar, count) = (&*footing.collar, heights.len());
        let coefficients =
            collar.coefficients(&tabulate(count, |knot| values[knot] - heights[knot]));
        let (most, bends) =
            (1.0 / (SHARPEST * footing.spacing()), law.kernels().any(Kernel::takes_bend));
        let mut points = vec![Vectors::default(); count.div_ceil(LANES)];
        let mut platoons = vec![Platoon::default(); points.len()];
        let tasks = platoons.chunks_mut(ROWS_IN_A_TASK).zip(points.chunks_mut(ROWS_IN_A_TASK));
        map_tasks(tasks.enumerate(), |(task, (platoons, points))| {
            vectorized(
                platoons,
                #[inline(always)]
                |platoons, _| {
                    for place in 0..platoons.len() * LANES {
                        let (own, lane) = (&mut platoons[place / LANES], place % LANES);
                        let knot = task * ROWS_IN_A_TASK * LANES + place;
                        // The last knot fills the lanes that are left over.
                        let (foot, height) =
                            (&footing.feet[knot.min(count - 1)], heights[knot.min(count - 1)]);
                        let x = foot.x + foot.normal * height;
                        x.store(&mut points[place / LANES], lane);
                        foot.normal.store(&mut own.normal, lane);
                        let Some(window) = collar.window(x) else { continue };
                        let here = window.osculation(&coefficients);
                        let normal = here.gradient.unit();
                        let cosine = normal.dot(foot.normal);
                        if cosine >= LOST && knot < count {
                            normal.store(&mut own.normal, lane);
                            own.cosine.0[lane] = cosine;
                            own.weight.0[lane] = foot.weight * foot.spread(height) / cosine;
                            if bends {
                                let shape =
                                    collar.sharpened(here, &window, &coefficients).shape().1;
                                (shape * (most / shape.contract(shape).sqrt()).min(1.0))
                                    .store(&mut own.bend, lane);
                            }
                        }
                    }
                },
            )
        });
        Self { footing, points, platoons }
    }

    /// 0 if the marker is lost.
    #[inline(always)]
    pub(super) fn cosine(&self, knot: usize) -> f64 {
        self.platoons[knot / LANES].cosine.0[knot % LANES]
    }

    /// ∫ over the moved Γ.
    pub(super) fn integral(&self, of: impl Fn(usize) -> f64 + Sync) -> f64 {
        let [sum] = summed(self.footing.feet.len(), |knot| {
            let weight = self.platoons[knot / LANES].weight.0[knot % LANES];
            [if weight > 0.0 { weight * of(knot) } else { 0.0 }]
        });
        sum
    }

    pub(super) fn meter(
        &'a self,
        (model, law): (&Model, &'a Law),
        cargo: &'a Cargo,
        time: f64,
    ) -> Speedometer<'a> {
        let (mut numbers, centre) = (cargo.numbers.clone(), self.footing.centre);
        let model = model.with_course(Course::constant(&numbers, centre));
        let mut meter = Speedometer { markers: self, law, model, cargo, time };
        for round in &law.integrals {
            let outputs = meter.evaluate(&round.kernel);
            for load in &round.loads {
                let (Unknown::Number(index), Some(column)) = (load.test, load.value) else {
                    continue;
                };
                numbers[index] = self.integral(|knot| {
                    column.at(round.kernel.row(&outputs, knot / LANES), knot % LANES)
                });
            }
            meter.model.numbers = Course::constant(&numbers, centre);
        }
        meter
    }
}

impl Speedometer<'_> {
    fn evaluate(&self, kernel: &Kernel) -> Vec<Lanes> {
        let Markers { points, platoons, .. } = self.markers;
        let species = self.model.program.species.len();
        let of_task = |(task, points): (usize, &[Vectors])| {
            let input = |input: Input, point: usize| {
                let row = task * ROWS_IN_A_TASK + point;
                let (own, jet) =
                    (&platoons[row], |number: usize| &self.cargo.jets[row * species + number]);
                match input {
                    Input::Value { species } => jet(species)[0],
                    Input::Slope { species, axis } => {
                        let ([_, a, b, c], [x, y, z]) = (*jet(species), own.normal);
                        jet(species)[1 + axis] - own.normal[axis] * (a * x + b * y + c * z)
                    }
                    Input::Normal(axis) => own.normal[axis],
                    Input::Bend([i, j]) => own.bend[i][j],
                    _ => Lanes::ZERO,
                }
            };
            let mut outputs = Vec::new();
            self.model.evaluate_with(kernel, &Lanes::splat(self.time), points, input, &mut outputs);
            outputs
        };
        map_tasks(points.chunks(ROWS_IN_A_TASK).enumerate(), of_task).concat()
    }

    fn point(&self, knot: usize) -> Vector {
        Vector::load(&self.markers.points[knot / LANES], knot % LANES)
    }

    /// The normal speed at each marker, and 0 at a lost one. Fails unless all are finite.
    pub(super) fn speeds(&self) -> Result<Vec<f64>> {
        let outputs = self.evaluate(&self.law.speed);
        let speeds = tabulate(self.markers.footing.feet.len(), |knot| {
            if self.markers.cosine(knot) > 0.0 {
                outputs[knot / LANES].0[knot % LANES]
            } else {
                0.0
            }
        });
        match speeds.iter().position(|speed| !speed.is_finite()) {
            None => Ok(speeds),
            Some(knot) => {
                Err(self.model.not_finite(&self.law.speed, "w", self.point(knot), self.time))
            }
        }
    }

    /// How fast the speed falls with the curvature at each marker, and the largest speed at which
    /// shapes travel along Γ before that has smoothed them. Fails if it rises with the curvature.
    pub(super) fn slopes(&self) -> Result<(Vec<f64>, f64)> {
        let (Law { slopes, stiffness, drift, .. }, footing) = (self.law, self.markers.footing);
        let (outputs, count) = (self.evaluate(slopes), footing.feet.len());
        let bends = self.law.speed.takes_bend();
        let row = |knot: usize| slopes.row(&outputs, knot / LANES);
        let normal =
            |knot: usize| Vector::load(&self.markers.platoons[knot / LANES].normal, knot % LANES);
        let ranges = tabulate(count, |knot| {
            if !bends {
                return [0.0; 2];
            }
            let matrix = Matrix(stiffness.map(|own| own.at(row(knot), knot % LANES)));
            matrix.range_along(normal(knot), self.model.dimension())
        });
        let size = |knot: usize| {
            Some(ranges[knot][0].abs().max(ranges[knot][1])).filter(|own| own.is_finite())
        };
        let usual = self.markers.integral(|knot| size(knot).unwrap_or(0.0)) / footing.area;
        let is_backward = |&knot: &usize| {
            ranges[knot][0] < -UNDERSHOOT * usual && self.markers.cosine(knot) > 0.0
        };
        if let Some(knot) = (0..count).find(is_backward) {
            let point = self.model.coordinates(self.point(knot));
            return Err(Error::BackwardFlow { time: self.time, point });
        }
        // A root of the curvature has an infinite slope where Γ is flat.
        let all = tabulate(count, |knot| ranges[knot][1].min(1e3 * usual).max(0.0));
        let [fastest] = combined(count, f64::max, |knot| {
            let speed = drift.at(row(knot), knot % LANES).across(normal(knot)).length();
            [speed * speed / (speed + all[knot] / footing.spacing())]
        });
        Ok((all, fastest))
    }
}
