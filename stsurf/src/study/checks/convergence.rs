//! Measures the orders of convergence on meshes chosen from the problem's own scales.
//!
//! Each round solves on one mesh and on one twice as fine, over as much of the time interval
//! as its share of the work allows. Rounds get finer until the orders show.

use super::pointwise::unchecked_species;
use super::{Survey, Verdict};
use crate::element::SimplexBasis;
use crate::error::Error;
use crate::error::{Result, short};
use crate::kernel::Outputs;
use crate::measure::{Errors, radius_of};
use crate::model::Model;
use crate::program::BoundaryKind;
use crate::run::solve_model;
use crate::settings::Settings;

/// Work is counted in entries of element matrices per basis function in time; a million take
/// about a tenth of a second. Once the orders are reached, rounds go on only within this total.
const USUAL_BUDGET: f64 = 1e6;
/// The total work that is allowed while the orders fall short.
const MAX_BUDGET: f64 = 6e7;
const MAX_ROUNDS: usize = 9;
/// How far a measured order may be below the expected one. It fluctuates because the cuts change with h.
const ORDER_TOLERANCE: f64 = 0.35;
/// Before the asymptotic range, the L∞L² and surface energy errors must still fall at these orders.
const MIN_ORDERS: [f64; 2] = [1.0, 0.5];
/// A relative error below this is rounding: the finite element space contains the solution.
const EXACT: f64 = 1e-10;

#[derive(Clone, Copy)]
struct Plan {
    h: f64,
    dt: f64,
    end: f64,
    work: f64,
}

struct Round {
    plan: Plan,
    /// The errors on the coarse and on the fine mesh.
    errors: [Errors; 2],
    /// The fine L∞L² error over the norm of u.
    relative: f64,
}

/// `cause` is a fault that the pointwise checks have found.
pub(super) fn check(
    model: &Model,
    surveys: &[Survey],
    order: usize,
    cause: Option<String>,
) -> Verdict {
    let (survey, wavenumber) = (&surveys[0], largest(model, surveys, Survey::wavenumber));
    let orders @ [in_l2, in_energy] =
        if model.program.moves_itself() { [2, order.min(2)] } else { [order + 1, order] };
    let planner = Planner::new(model, surveys, order, wavenumber);
    let size = model
        .known_species()
        .map(|species| surveys[model.program.surface_of(species)].size_of_solution(model, species))
        .chain(sizes_of_numbers(model, survey))
        .fold(0.0, f64::hypot);
    let mut table = format!(
        "{:>11} {:>11} {:>11} {:>10} order {:>14} order",
        "h", "Δt", "end", "L∞L²", "surface energy"
    );
    let mut plan = planner.first();
    let (mut rounds, mut spent) = (1, 0.0);
    let last = loop {
        let round = Round::run(model, order, plan, size);
        table += &round
            .as_ref()
            .map_or_else(|error| format!("\n{:>11} fails: {error}", short(plan.h)), Round::rows);
        let converges = round.as_ref().is_ok_and(|round| round.reaches(orders, ORDER_TOLERANCE));
        let is_exact = round.as_ref().is_ok_and(|round| round.relative <= EXACT);
        spent += plan.work;
        plan = planner.at(plan.h / 2.0);
        let budget = if converges || cause.is_some() { USUAL_BUDGET } else { MAX_BUDGET };
        // Finer meshes get shorter runs, which would end before the surface reaches the wall.
        let leaves =
            matches!(round, Err(Error::SurfaceLeavesMesh { .. })) && !model.program.moves_itself();
        if is_exact || leaves || spent + plan.work > budget || rounds == MAX_ROUNDS {
            break round;
        }
        rounds += 1;
    };

    let expected = format!(
        "at order {order} the L∞L² error should fall at order {in_l2} and the surface energy error at order {in_energy}"
    );
    let failure = |cause: &str| Err(format!("{expected}.\n\n{table}\n\nLikely cause: {cause}"));
    match (cause, last) {
        (Some(cause), _) => failure(&cause),
        (None, Err(error)) => failure(&error.to_string()),
        (None, Ok(round)) if round.relative <= EXACT || round.reaches(orders, ORDER_TOLERANCE) => {
            Ok(table)
        }
        // The orders are only asymptotic, and the pointwise checks have confirmed the problem's data.
        (None, Ok(round))
            if (round.plan.h * wavenumber > 0.25
                && round.falls()
                && !has_unchecked_source(model))
                || round.reaches(orders, 2.0 * ORDER_TOLERANCE) =>
        {
            Ok(format!(
                "{table}\n\nThe orders have not settled on the meshes that a test can afford; `--study` goes further."
            ))
        }
        (None, Ok(_)) if has_unchecked_source(model) => {
            failure("a stated f is not the one that u requires")
        }
        (None, Ok(_)) if has_values(model) => failure(
            "a stated `value` or `wall` is not u there, or u is not smooth enough for this order",
        ),
        (None, Ok(_)) => failure(
            "u, μ, w or Γ is not smooth enough for this order, or μ is too small for the mesh, or the equation is that of a wave. \
             If that is intended, lower the orders in `verify`, or write `verify none;`",
        ),
    }
}

/// Whether some stated f cannot be verified by the pointwise checks.
fn has_unchecked_source(model: &Model) -> bool {
    let mut numbers = model.program.numbers.balances.iter();
    unchecked_species(model).next().is_some()
        || numbers.any(|number| number.has_solution && number.states_source)
}

/// Whether a boundary may have a stated value.
fn has_values(model: &Model) -> bool {
    let mut boundaries = model.program.domains.iter().flat_map(|domain| &domain.boundaries);
    boundaries.any(|boundary| {
        !boundary.values.is_empty() || matches!(boundary.kind, BoundaryKind::Surface(_))
    })
}

/// The largest value of a quantity of the surfaces.
fn largest(model: &Model, surveys: &[Survey], quantity: impl Fn(&Survey, &Model) -> f64) -> f64 {
    model.on_each().zip(surveys).map(|(model, survey)| quantity(survey, &model)).fold(0.0, f64::max)
}

/// For each number with a known solution, its larger magnitude at the two ends of the interval.
fn sizes_of_numbers(model: &Model, survey: &Survey) -> impl Iterator<Item = f64> {
    let rows = survey.interval.map(|time| model.values(time));
    let known = model.program.numbers.balances.iter().filter(|number| number.has_solution);
    known.map(move |number| {
        number.initial.at(&rows[0], 0).abs().max(number.initial.at(&rows[1], 0).abs())
    })
}

struct Planner<'a> {
    is_stationary: bool,
    survey: &'a Survey,
    dimension: usize,
    work_per_element: f64,
    /// The mesh size at which the solution begins to be resolved.
    resolving_h: f64,
    dt_per_h: f64,
}

impl<'a> Planner<'a> {
    fn new(model: &Model, surveys: &'a [Survey], order: usize, wavenumber: f64) -> Self {
        let survey = &surveys[0];
        let resolving_h = survey.h.min(0.6 / wavenumber);
        let speed = largest(model, surveys, |survey, model| {
            survey.percentile_95(|probe| model.motion(probe.x, probe.time).velocity.length())
        });
        let dt = (survey.duration() / 4.0)
            .min(0.5 / largest(model, surveys, Survey::frequency))
            .min(resolving_h / speed);
        let nodes = SimplexBasis::new(model.dimension(), order).len();
        Self {
            is_stationary: model.program.is_stationary,
            survey,
            dimension: model.dimension(),
            work_per_element: (nodes * nodes * (order + 1) * model.program.species.len()) as f64
                * if model.is_linear() { 1.0 } else { 2.0 },
            resolving_h,
            dt_per_h: dt / resolving_h,
        }
    }

    fn first(&self) -> Plan {
        let mut plan = self.at(self.survey.h);
        while plan.h > 1.4 * self.resolving_h && self.at(plan.h / 2.0).work <= MAX_BUDGET {
            plan = self.at(plan.h / 2.0);
        }
        plan
    }

    fn at(&self, h: f64) -> Plan {
        let slab = |h: f64| {
            let finer = self.survey.h / h;
            let elements = 1.5 * self.survey.elements as f64
                + 0.5 * finer * self.survey.volume_elements as f64;
            elements * finer.powi(self.dimension as i32 - 1) * self.work_per_element
        };
        if self.is_stationary {
            return Plan { h, dt: 1.0, end: 1.0, work: 0.5 * (slab(h) + slab(h / 2.0)) };
        }
        let both_meshes = slab(h) + 2.0 * slab(h / 2.0);
        let all_steps = (self.survey.duration() / (self.dt_per_h * h)).ceil().min(1e7);
        let (dt, steps) = (
            self.survey.duration() / all_steps,
            (0.5 * USUAL_BUDGET / both_meshes).floor().max(2.0).min(all_steps),
        );
        Plan { h, dt, end: self.survey.interval[0] + steps * dt, work: both_meshes * steps }
    }
}

impl Round {
    fn run(model: &Model, order: usize, plan: Plan, size: f64) -> Result<Self> {
        let on = |refinement: f64| {
            let report = solve_model(
                model,
                &Settings::default()
                    .order(order)
                    .h(plan.h / refinement)
                    .dt(plan.dt / refinement)
                    .end(plan.end)
                    .estimate(false),
            )?;
            let (Errors { linf_l2, energy, surface_energy }, area) =
                (report.errors.unwrap_or(Errors::new(std::iter::empty())), report.history[0].area);
            // A number counts as a species that is constant in space.
            let of_numbers =
                report.numbers.iter().filter_map(|number| number.error).fold(0.0, f64::hypot)
                    * area.sqrt();
            // The position error counts as a relative error of u, with the radius of Γ as its scale.
            let of_position = report.position_error.unwrap_or(0.0)
                / radius_of(area, model.dimension())
                * size
                * area.sqrt();
            let [linf_l2, energy, surface_energy] = [linf_l2, energy, surface_energy]
                .map(|error| error.hypot(of_numbers).hypot(of_position));
            Ok((Errors { linf_l2, energy, surface_energy }, area))
        };
        let ((coarse, _), (fine, area)) = (on(1.0)?, on(2.0)?);
        let relative =
            if fine.linf_l2 == 0.0 { 0.0 } else { fine.linf_l2 / (size * f64::sqrt(area)) };
        Ok(Self { plan, errors: [coarse, fine], relative })
    }

    fn orders(&self) -> [f64; 2] {
        let [coarse, fine] = self.errors;
        [
            (coarse.linf_l2 / fine.linf_l2).log2(),
            (coarse.surface_energy / fine.surface_energy).log2(),
        ]
    }

    fn reaches(&self, orders: [usize; 2], tolerance: f64) -> bool {
        self.orders()
            .into_iter()
            .zip(orders)
            .all(|(found, expected)| found >= expected as f64 - tolerance)
    }

    fn falls(&self) -> bool {
        self.orders().into_iter().zip(MIN_ORDERS).all(|(order, least)| order >= least)
    }

    fn rows(&self) -> String {
        let Plan { h, dt, end, .. } = self.plan;
        let row = |refinement: f64, errors: Errors, [a, b]: [String; 2]| {
            let (h, dt) = (h / refinement, dt / refinement);
            format!(
                "\n{h:>11.3e} {dt:>11.3e} {:>11} {:>10.3e} {a:>5} {:>14.3e} {b:>5}",
                short(end),
                errors.linf_l2,
                errors.surface_energy
            )
        };
        row(1.0, self.errors[0], Default::default())
            + &row(2.0, self.errors[1], self.orders().map(|order| format!("{order:.2}")))
    }
}
