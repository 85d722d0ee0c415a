//! The one loop that is compiled for each problem: its formulas inlined into the form.

use super::form::{self, Site, Terms};
use crate::numeric::{LANES, Lanes, Matrix, Vector, vectorized};
use crate::problem::{
    Arguments, Coefficients, Columns, Data, Fast, Formula, Libm, Math, Points, share,
};
use crate::settings::Form;

/// Writes the form's coefficients for each point and species. False if one is not finite.
pub fn integrand<F: Formula>(
    form: &Form,
    arguments: Arguments<Points>,
    coefficients: &mut [Coefficients],
) -> bool {
    vectorized(
        coefficients,
        #[inline(always)]
        |coefficients, _| run::<F, Fast>(*form, arguments, coefficients),
    ) || run_slowly::<F>(form, arguments, coefficients)
}

/// For arguments outside the range of the fast functions.
#[cold]
fn run_slowly<F: Formula>(
    form: &Form,
    arguments: Arguments<Points>,
    coefficients: &mut [Coefficients],
) -> bool {
    run::<F, Libm>(*form, arguments, coefficients)
}

#[inline(always)]
fn run<F: Formula, M: Math>(
    form: Form,
    arguments: Arguments<Points>,
    coefficients: &mut [Coefficients],
) -> bool {
    let Arguments { parameters, times, points, inputs } = arguments;
    let species_count = (F::Output::COUNT - Data::COMMON) / 2;
    let shared = share::<F, M>(parameters, times, LANES);
    let (mut output, mut zeros) = (F::Output::ZERO, Lanes::ZERO);
    for (point, (points, coefficients)) in
        points.iter().zip(coefficients.chunks_exact_mut(species_count)).enumerate()
    {
        let inputs = F::Inputs::nth(inputs, point);
        for lane in 0..LANES {
            F::evaluate::<M>(&shared, &points.position, &inputs, &mut output, lane);
        }
        for species in 0..species_count {
            for lane in 0..LANES {
                let site = Site {
                    normal: Vector::load(&points.normal, lane),
                    mesh_velocity: Vector::load(&points.mesh_velocity, lane),
                    speed: points.speed.0[lane],
                    averaged_alpha: points.alpha.0[lane],
                };
                let terms =
                    form::on_surface(&form, &site, &Data::load(output.as_ref(), species, lane));
                zeros.0[lane] +=
                    store(&terms, points.weight.0[lane], &mut coefficients[species], lane);
            }
        }
    }
    zeros.sum() == 0.0
}

/// Returns zero if all is finite. A point without weight counts for nothing, not even a NaN.
#[inline(always)]
fn store(terms: &Terms, weight: f64, to: &mut Coefficients, lane: usize) -> f64 {
    let counts = weight != 0.0;
    let scalar = |value: f64| if counts { value * weight } else { 0.0 };
    let vector = |value: Vector| Vector::select(counts, value * weight, Vector::ZERO);
    let Matrix([a, b, c]) = terms.grad_u_grad_v;
    to.time.0[lane] = scalar(terms.weight);
    to.u_v.0[lane] = scalar(terms.u_v);
    to.v.0[lane] = scalar(terms.v);
    vector(terms.grad_u_v).store(&mut to.grad_u_v, lane);
    vector(terms.u_grad_v).store(&mut to.u_grad_v, lane);
    Matrix([vector(a), vector(b), vector(c)]).store(&mut to.grad_u_grad_v, lane);
    0.0 * scalar(terms.weight + terms.u_v + terms.v + a[0])
}
