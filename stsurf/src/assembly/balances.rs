//! The rows of a group's numbers (scalar unknowns): their residuals and their derivatives by the numbers.
//!
//! Each number has a row for each basis function in time and one for its value at the top. As in the whole
//! nonlinear part, a residual is the right side minus the left, and the matrix is minus its derivative.
//! A number is either an integral or a *balance*, whose equation is d(stored)/dt = supply.

use nalgebra::DMatrix;

use super::assembler::Context;
use super::form;
use super::inheritance::Inheritance;
use super::parts::{Part, Parts};
use crate::element::gauss;
use crate::error::{Error, Result};
use crate::geometry::End;
use crate::kernel::Outputs;
use crate::model::Model;
use crate::numeric::{LANES, Lanes, Vector};
use crate::program::Unknown::{self, Number};
use crate::program::{Group, Integrand};

pub(super) struct Balances<'a> {
    context: &'a Context<'a>,
    group: &'a Group,
    /// The index of each copy of the group's numbers.
    copies: &'a [usize],
    /// The count of rows of one number.
    width: usize,
    /// The factor on each row of an integral that makes its diagonal entry 1.
    scales: Vec<f64>,
    residuals: Vec<f64>,
    /// The dense block between the numbers, in the corner of the bordered matrix.
    corner: DMatrix<f64>,
}

impl<'a> Balances<'a> {
    /// `parts` has the integrals over Γ_h, and `context.model` has the current values of the numbers.
    pub(super) fn new(
        context: &'a Context,
        group: &'a Group,
        copies: &'a [usize],
        parts: &Parts,
    ) -> Result<Self> {
        let width = context.method.time_dofs() + 1;
        let size = copies.len() * width;
        let (scales, residuals) = (vec![0.0; size], vec![0.0; size]);
        let mut rows = Self {
            context,
            group,
            copies,
            width,
            scales,
            residuals,
            corner: DMatrix::zeros(size, size),
        };
        let balances = context.model.program.numbers.balances.len();
        for (place, &copy) in copies.iter().enumerate() {
            let (index, _) = context.model.program.numbers.original(copy);
            let is_integrated_at_top =
                index >= balances && group.stores_integrals && !context.method.is_instant();
            if index >= balances {
                rows.add_integral(place, width - usize::from(!is_integrated_at_top), parts);
            }
            if !is_integrated_at_top {
                rows.extrapolate(place);
            }
        }
        if !group.stored.loads.is_empty() {
            rows.add_balances()?;
        }
        Ok(rows)
    }

    pub(super) fn finish(self) -> (Vec<f64>, Vec<f64>, DMatrix<f64>) {
        (self.scales, self.residuals, self.corner)
    }

    fn values(&self, place: usize) -> &'a [f64] {
        self.context.model.numbers.of(self.copies[place])
    }

    /// Replaces the rows of a number by the identity, so that it keeps the value which `carried` gives it.
    pub(super) fn hold(&mut self, place: usize) {
        for (row, value) in (place * self.width..).zip(self.values(place)) {
            self.corner.row_mut(row).fill(0.0);
            (self.corner[(row, row)], self.residuals[row], self.scales[row]) = (1.0, -value, 0.0);
        }
    }

    /// Adds the row which says that a number's value at the top is that of its polynomial in time.
    fn extrapolate(&mut self, place: usize) {
        let (first, top, values) = (place * self.width, self.width - 1, self.values(place));
        let shapes = self.context.method.in_time.values(End::Top.reference_time());
        for time_dof in 0..top {
            self.residuals[first + top] += shapes[time_dof] * values[time_dof];
            self.corner[(first + top, first + time_dof)] = -shapes[time_dof];
        }
        self.residuals[first + top] -= values[top];
        self.corner[(first + top, first + top)] = 1.0;
    }

    /// Sets the first `count` rows of a number that is an integral.
    fn add_integral(&mut self, place: usize, count: usize, parts: &Parts) {
        let (number, width) = (Number(self.copies[place]), self.width);
        for (test, scale) in inverse_time_mass(self.context).into_iter().enumerate().take(count) {
            let (row, moment) = (
                place * width + test,
                parts.get(&Part::Load(number)).map_or(0.0, |load| load[test]),
            );
            (self.scales[row], self.residuals[row]) =
                (scale, scale * moment - self.values(place)[test]);
            for (other, &index) in self.copies.iter().enumerate() {
                let block = parts
                    .get(&Part::Block([number, Number(index)]))
                    .map_or(&[][..], |values| values);
                for (trial, entry) in block.iter().skip(test * width).take(width).enumerate() {
                    self.corner[(row, other * width + trial)] = scale * entry;
                }
            }
            self.corner[(row, row)] += 1.0;
        }
    }

    fn add_balances(&mut self) -> Result<()> {
        let Group { stored, supply, .. } = self.group;
        let Context { method, model, space, .. } = *self.context;
        let (band, basis, time_dofs) = (&space.geometry.band, &method.in_time, method.time_dofs());
        let at_top = model.with_numbers(&model.numbers.tops());
        let tests = basis.values(End::Top.reference_time()).map(|q| -q);
        let trials: Vec<f64> = (0..=time_dofs).map(|value| f64::from(value == time_dofs)).collect();
        let top = model.resolution().just_before(band.time(1.0));
        self.add_instant(&at_top, stored, top, &tests[..time_dofs], &trials)?;
        // `LANES` Gauss points are enough for the products of a nonlinear supply, at any degree.
        for (reference_time, weight) in gauss(if method.is_instant() { 0 } else { LANES }) {
            let factors = |time_dof: usize| {
                let (q, slope) = basis.jet(time_dof, Lanes::splat(reference_time));
                form::balance(q.0[0], slope.0[0], weight, band.duration())
            };
            for (side, integrand) in [stored, supply].into_iter().enumerate() {
                let tests: Vec<f64> =
                    (0..time_dofs).map(|time_dof| factors(time_dof)[side]).collect();
                self.add_instant(
                    model,
                    integrand,
                    band.time(reference_time),
                    &tests,
                    &basis.values(reference_time)[..time_dofs],
                )?;
            }
        }
        Ok(())
    }

    /// Adds the stored or the supply term of all balances at one time. `tests` has the term's factor in each
    /// row of a number, and `trials` has the basis function of each of a number's values at that time.
    fn add_instant(
        &mut self,
        model: &Model,
        integrand: &Integrand,
        time: f64,
        tests: &[f64],
        trials: &[f64],
    ) -> Result<()> {
        (0..model.pieces()).try_for_each(|piece| {
            self.add_on_piece(&model.on_piece(piece), integrand, time, tests, trials)
        })
    }

    fn add_on_piece(
        &mut self,
        model: &Model,
        integrand: &Integrand,
        time: f64,
        tests: &[f64],
        trials: &[f64],
    ) -> Result<()> {
        let (numbers, copies, width) = (&model.program.numbers, self.copies, self.width);
        let index = |unknown: Unknown| if let Number(index) = unknown { index } else { 0 };
        let is_here = |test: Unknown| model.piece == 0 || numbers.is_per_piece(index(test));
        let first = |unknown: Unknown| {
            copies.partition_point(|&copy| copy < numbers.copy(index(unknown), model.piece)) * width
        };
        let row = evaluate(model, integrand, time)?;
        for (test, factor) in tests.iter().enumerate() {
            for load in integrand.loads.iter().filter(|load| is_here(load.test)) {
                self.residuals[first(load.test) + test] +=
                    factor * load.value.map_or(0.0, |column| column.at(&row, 0));
            }
            for block in integrand.blocks.iter().filter(|block| is_here(block.test)) {
                let entry = factor * block.at(&row, 0).u_v;
                for (trial, shape) in trials.iter().enumerate() {
                    self.corner[(first(block.test) + test, first(block.trial) + trial)] +=
                        entry * shape;
                }
            }
        }
        Ok(())
    }
}

/// The inverse of the mass matrix in time, which is diagonal, followed by 1 for the top. It turns the moments
/// of an integral into its values.
pub(super) fn inverse_time_mass(Context { method, space, .. }: &Context) -> Vec<f64> {
    let duration = if method.is_instant() { 1.0 } else { space.geometry.band.duration() };
    gauss(method.time_dofs())
        .into_iter()
        .map(|(_, weight)| 1.0 / (weight * duration))
        .chain([1.0])
        .collect()
}

/// The term stored_old q(bottom) in each row, from the numbers `before`. A held copy gets its old value.
pub(super) fn carried(
    Context { method, model, space, .. }: &Context,
    group: &Group,
    before: &Inheritance,
    is_held: &dyn Fn(usize) -> bool,
) -> Result<Vec<f64>> {
    let (width, numbers, copies) =
        (method.time_dofs() + 1, &model.program.numbers, model.copies(&group.numbers));
    let (mut right, shapes) =
        (vec![0.0; copies.len() * width], method.in_time.values(End::Bottom.reference_time()));
    let time = model.resolution().just_before(space.geometry.band.time(0.0));
    for (&copy, rows) in copies.iter().zip(right.chunks_mut(width)) {
        let (index, piece) = numbers.original(copy);
        if is_held(copy) {
            rows.fill(before.value(numbers, copy));
        } else if numbers.balances.get(index).is_some_and(|balance| balance.has_rate) {
            let mut stored = 0.0;
            for old in before.models(model, index, piece, time) {
                stored += stored_by(&old, group, index, time)?;
            }
            rows[..width - 1].iter_mut().zip(shapes).for_each(|(row, shape)| *row = stored * shape);
        }
    }
    Ok(right)
}

/// What stands in the `dt` of a number's equation.
pub(crate) fn stored_by(model: &Model, group: &Group, number: usize, time: f64) -> Result<f64> {
    Ok(group.stored.load(Number(number)).at(&evaluate(model, &group.stored, time)?, 0).0)
}

/// Evaluates the kernel of a balance at one time. Fails if a term or a derivative is not finite.
fn evaluate(model: &Model, integrand: &Integrand, time: f64) -> Result<Vec<Lanes>> {
    let row = model.evaluate_once(&integrand.kernel, Vector::ZERO, time, |_| 0.0);
    let loads = integrand.loads.iter().map(|load| (load.test, load.value));
    let mut terms = loads.chain(integrand.blocks.iter().map(|block| (block.test, block.u_v)));
    match terms.find(|(_, column)| column.is_some_and(|column| !column.at(&row, 0).is_finite())) {
        Some((Number(index), _)) => Err(Error::NotFinite {
            function: format!("the equation of {}", model.program.numbers.balances[index].name),
            time,
            point: Vec::new(),
        }),
        _ => Ok(row),
    }
}
