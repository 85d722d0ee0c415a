//! Integrals whose integrands are known, so that they need only be measured.

use super::assembler::{Context, Unknowns};
use super::balances::projection;
use super::form;

use super::parts::{Part, Parts};
use super::transport::Transports;
use crate::error::Result;
use crate::geometry::Span;
use crate::linear::Numbering;
use crate::problem::{Course, Integrand, Model, Unknown};
use crate::settings::Settings;
use crate::space::{Method, Space, State};

/// With the default mesh, this order gives an integral over a smooth Γ to about eight digits.
const ORDER_WITHOUT_A_RUN: usize = 5;

/// The model with the integrals that hold no unknown, during a slab or at an instant.
pub(crate) fn with_given_numbers(method: &Method, model: Model, space: &Space) -> Result<Model> {
    let (band, numbers) = (&space.geometry.band, &model.definition.numbers);
    if numbers.count == 0 {
        return Ok(model);
    }
    let course =
        Course::new(numbers.count, &method.in_time.nodes, band.interval, band.bounds().centre());
    measure(method, model.with_course(course), space, numbers.given, Unknowns::default())
}

/// Sets a state's integrals to those of its species and of its other numbers.
pub(crate) fn measure_numbers(method: &Method, model: &Model, state: &mut State) -> Result<()> {
    let numbers = &model.definition.numbers;
    if numbers.all_given.is_empty() && numbers.measured.is_empty() {
        return Ok(());
    }
    let (species, values): (Vec<usize>, _) = (
        (0..state.values.len()).collect(),
        Numbering { species: state.values.len(), stages: 1, starts: None }
            .join(state.values.clone()),
    );
    let mut model = model
        .with_course(Course::constant(&state.numbers, state.space.geometry.band.bounds().centre()));
    for rounds in [numbers.all_given, numbers.measured] {
        let unknowns = Unknowns { species: &species, values: &values, mirrored: &[] };
        model = measure(method.at_instant(), model, &state.space, rounds, unknowns)?;
    }
    state.numbers = model.numbers.tops();
    Ok(())
}

/// The model with its given integrals at one time, if its sources hold any. They are NaN if Γ
/// cannot be found.
#[doc(hidden)]
pub fn with_integrals(model: Model, time: f64) -> Model {
    let numbers = &model.definition.numbers;
    let attempt = || {
        let during = model.during([time; 2], false)?;
        let method = Method::new(&during, &Settings::default().order(ORDER_WITHOUT_A_RUN))?;
        let space = method.space(&during, Span::instant(time))?;
        let course =
            Course::constant(&vec![f64::NAN; numbers.count], space.geometry.band.bounds().centre());
        measure(
            method.at_instant(),
            during.with_course(course),
            &space,
            numbers.all_given,
            Unknowns::default(),
        )
    };
    let mut kernels = model
        .definition
        .law
        .iter()
        .map(|law| &law.kinematics)
        .chain([&model.definition.fixed.kernel]);
    let measured = kernels.any(|own| own.takes_numbers()).then(attempt).and_then(Result::ok);
    measured.map_or(model, |own| own.at_any_time())
}

fn measure(
    method: &Method,
    mut model: Model,
    space: &Space,
    rounds: &[Integrand],
    unknowns: Unknowns,
) -> Result<Model> {
    for round in rounds {
        let (context, mut parts) = (
            Context { method, form: &method.form, model: &model, space, structure: None },
            Parts::new(),
        );
        context.assemble(
            &form::of_numbers(method, round, true),
            unknowns,
            &Transports::new(),
            &mut parts,
        )?;
        let scales = projection(&context);
        for (part, moments) in parts {
            let Part::Load(Unknown::Number(index)) = part else { continue };
            let values = model.numbers.of_mut(index);
            for (place, value) in values.iter_mut().enumerate() {
                let place = if method.is_instant() { 0 } else { place };
                *value = moments[place] * scales[place];
            }
        }
    }
    Ok(model)
}
