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
use crate::program::{Integrals, Support, Unknown};
use crate::settings::Settings;
use crate::space::{Discretization, Method, State};

/// The order for integrals outside a run. On the default mesh it gives about eight digits for a smooth Γ.
const ORDER_WITHOUT_A_RUN: usize = 5;

/// Returns the model with the integrals that depend on no unknown, over a slab or at a single time.
pub(crate) fn with_given_numbers(
    method: &Method,
    model: Model,
    discretization: &Discretization,
) -> Result<Model> {
    let program = model.program.clone();
    let (band, numbers) = (&discretization.spaces[0].geometry.band, &program.numbers);
    if numbers.count == 0 {
        return Ok(model);
    }
    let time_polynomials = TimePolynomials::new(
        numbers.count * discretization.piece_count(),
        &method.in_time.nodes,
        band.interval,
        band.bounds().centre(),
    );
    measure(
        method,
        model.with_time_polynomials(time_polynomials),
        discretization,
        &numbers.given,
        None,
    )
}

/// Recomputes a state's integrals from its species and its other numbers.
pub(crate) fn measure_numbers(method: &Method, model: &Model, state: &mut State) -> Result<()> {
    let numbers = &model.program.numbers;
    if numbers.all_given.is_empty() && numbers.measured.is_empty() {
        return Ok(());
    }
    let mut model = model.with_time_polynomials(TimePolynomials::constant(
        &state.numbers,
        state.space(0).geometry.band.bounds().centre(),
    ));
    for rounds in [&numbers.all_given, &numbers.measured] {
        model = measure(method.at_instant(), model, &state.discretization, rounds, Some(state))?;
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
        let mut discretization =
            Discretization::on_surfaces(&method, &mesh, &during, Span::instant(time))?;
        if numbers
            .all_given
            .iter()
            .any(|round| during.program.domains[round.support.domain].is_volume())
        {
            discretization = discretization.with_volumes(&method, &during)?;
        }
        let space = &discretization.spaces[0];
        let time_polynomials = TimePolynomials::constant(
            &vec![f64::NAN; numbers.count],
            space.geometry.band.bounds().centre(),
        );
        measure(
            method.at_instant(),
            during.with_time_polynomials(time_polynomials),
            &discretization,
            &numbers.all_given,
            None,
        )
    };
    let motions = model.program.surfaces.iter().flat_map(|surface| &surface.normal_velocity);
    let mut kernels = motions
        .map(|motion| &motion.kinematics)
        .chain(model.program.domains.iter().map(|domain| &domain.linear_part.kernel));
    let measured = kernels.any(|kernel| kernel.takes_numbers()).then(attempt).and_then(Result::ok);
    measured.map_or_else(|| model.clone(), |measured| measured.at_any_time())
}

/// Computes the integrals in `rounds` in order, since a later integrand may contain an earlier integral. The
/// species are those of the `state`.
fn measure(
    method: &Method,
    mut model: Model,
    discretization: &Discretization,
    rounds: &[Integrals],
    state: Option<&State>,
) -> Result<Model> {
    let program = &discretization.program;
    for &Integrals { support: Support { domain, boundary, .. }, ref integrand } in rounds {
        let (space, mut parts) = (&*discretization.spaces[domain], Parts::new());
        let species: Vec<usize> =
            program.species_in(domain).filter(|_| integrand.kernel.takes_species()).collect();
        let values = state.filter(|_| !species.is_empty()).map_or(Vec::new(), |state| {
            let dofs = DofMap {
                starts: &[0, space.nodes.len()],
                interleaved: species.len(),
                time_dofs: 1,
            };
            dofs.join(
                species.iter().map(|&species| state.values_in(species, domain).to_vec()).collect(),
            )
        });
        let (method, domain) = (method.on(space), &program.domains[domain]);
        let context = Context {
            method,
            form: &method.form,
            model: &model,
            domain,
            space,
            pieces: discretization.pieces_in(domain.index),
            structure: None,
        };
        let unknowns = Unknowns { species: &species, values: &values, mirrored: &[] };
        context.assemble(
            &form::of_numbers(method, (domain, boundary), integrand, true),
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
