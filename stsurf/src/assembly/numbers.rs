//! Computes the numbers that are integrals of known functions, and so need quadrature but no solve.

use super::assembler::{Context, Unknowns};
use super::balances::inverse_time_mass;
use super::form;
use super::parts::{Part, Parts};
use super::transport::Transports;
use crate::error::Result;
use crate::geometry::{Span, background};
use crate::linear::DofMap;
use crate::model::{Model, TimePolynomials};
use crate::program::{Integrand, Unknown};
use crate::settings::Settings;
use crate::space::{Discretization, Method, Space, State};

/// The order for integrals outside a run. On the default mesh it gives about eight digits for a smooth Γ.
const ORDER_WITHOUT_A_RUN: usize = 5;

/// Returns the model with the integrals that depend on no unknown, over a slab or at a single time.
pub(crate) fn with_given_numbers(method: &Method, model: Model, space: &Space) -> Result<Model> {
    let program = model.program.clone();
    let (band, numbers) = (&space.geometry.band, &program.numbers);
    if numbers.count == 0 {
        return Ok(model);
    }
    let time_polynomials = TimePolynomials::new(
        numbers.count,
        &method.in_time.nodes,
        band.interval,
        band.bounds().centre(),
    );
    measure(
        method,
        model.with_time_polynomials(time_polynomials),
        space,
        &numbers.given,
        Unknowns::default(),
    )
}

/// Recomputes a state's integrals from its species and its other numbers.
pub(crate) fn measure_numbers(method: &Method, model: &Model, state: &mut State) -> Result<()> {
    let numbers = &model.program.numbers;
    if numbers.all_given.is_empty() && numbers.measured.is_empty() {
        return Ok(());
    }
    let species: Vec<usize> = (0..state.values.len()).collect();
    let values = DofMap {
        starts: &[0, state.surface().nodes.len()],
        interleaved: species.len(),
        time_dofs: 1,
    }
    .join(species.iter().map(|&species| state.trace(species).to_vec()).collect());
    let mut model = model.with_time_polynomials(TimePolynomials::constant(
        &state.numbers,
        state.surface().geometry.band.bounds().centre(),
    ));
    for rounds in [&numbers.all_given, &numbers.measured] {
        let unknowns = Unknowns { species: &species, values: &values, mirrored: &[] };
        model = measure(method.at_instant(), model, state.surface(), rounds, unknowns)?;
    }
    state.numbers = model.numbers.tops();
    Ok(())
}

/// Returns the model with the integrals that depend on no unknown at one time, if its sources contain any.
/// The integrals are NaN if Γ cannot be found.
pub(crate) fn with_integrals(model: Model, time: f64) -> Model {
    let numbers = &model.program.numbers;
    let attempt = || {
        let during = model.during([time; 2], false)?;
        let settings = Settings::default().order(ORDER_WITHOUT_A_RUN);
        let (method, mesh) = (Method::new(&during, &settings)?, background(&during, &settings)?);
        let discretization =
            Discretization::on_surface(&method, &mesh, &during, Span::instant(time))?;
        let space = discretization.surface();
        let time_polynomials = TimePolynomials::constant(
            &vec![f64::NAN; numbers.count],
            space.geometry.band.bounds().centre(),
        );
        measure(
            method.at_instant(),
            during.with_time_polynomials(time_polynomials),
            space,
            &numbers.all_given,
            Unknowns::default(),
        )
    };
    let mut kernels = model
        .program
        .normal_velocity
        .iter()
        .map(|normal_velocity| &normal_velocity.kinematics)
        .chain([&model.program.surface().linear_part.kernel]);
    let measured = kernels.any(|kernel| kernel.takes_numbers()).then(attempt).and_then(Result::ok);
    measured.map_or_else(|| model.clone(), |measured| measured.at_any_time())
}

/// Computes the integrals in `rounds` in order, since a later integrand may contain an earlier integral.
fn measure(
    method: &Method,
    mut model: Model,
    space: &Space,
    rounds: &[Integrand],
    unknowns: Unknowns,
) -> Result<Model> {
    for round in rounds {
        let (context, mut parts) = (
            Context {
                method,
                form: &method.form,
                model: &model,
                domain: model.program.surface(),
                space,
                structure: None,
            },
            Parts::new(),
        );
        context.assemble(
            &form::of_numbers(method, round, true),
            unknowns,
            &Transports::new(),
            &mut parts,
        )?;
        let scales = inverse_time_mass(&context);
        for (part, moments) in parts {
            let Part::Load(Unknown::Number(index)) = part else { continue };
            let values = model.numbers.of_mut(index);
            for (time_dof, value) in values.iter_mut().enumerate() {
                let time_dof = if method.is_instant() { 0 } else { time_dof };
                *value = moments[time_dof] * scales[time_dof];
            }
        }
    }
    Ok(model)
}
