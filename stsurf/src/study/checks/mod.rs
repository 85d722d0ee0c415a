//! The tests that `problem!` generates.

mod convergence;
mod differences;
mod pointwise;
mod survey;

use crate::error::Error;
use crate::model::Model;
use crate::problem::Problem;
use crate::run::Run;
use crate::settings::Settings;
use survey::Survey;

/// One generated test.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Check {
    /// The derived derivatives and f agree with difference quotients.
    Derivatives,
    /// The derivatives of the reactions and fluxes agree with difference quotients.
    Jacobian,
    /// w moves Γ as φ says.
    Motion,
    /// A stated f is the one that u requires.
    Source,
    /// The errors fall as they should at this order.
    Convergence(usize),
}

/// The outcome of a check: a remark if it passed, or the failure message.
type Verdict = Result<String, String>;

/// The body of a generated test. The test harness shows what it prints only when asked.
#[doc(hidden)]
#[track_caller]
pub fn assert_passes<P: Problem>(check: Check) {
    let model = P::default().__model();
    match run(&model, check) {
        Ok(remark) => println!("{remark}"),
        Err(failure) => panic!("{}: {failure}", model.program.name),
    }
}

fn run(model: &Model, check: Check) -> Verdict {
    let surveys = Survey::all_surfaces(model).map_err(|error| error.to_string())?;
    let model = &with_initial_numbers(model, &surveys[0]).map_err(|error| error.to_string())?;
    let on_each = |check: fn(&Model, &Survey) -> Verdict| {
        let each = model.on_each().zip(&surveys).map(|(model, survey)| check(&model, survey));
        each.collect::<Result<Vec<_>, _>>().map(|remarks| remarks.join("\n"))
    };
    match check {
        Check::Derivatives => on_each(differences::derivatives),
        Check::Jacobian => on_each(differences::jacobian),
        Check::Motion => on_each(pointwise::motion),
        Check::Source => on_each(pointwise::source),
        Check::Convergence(order) => {
            let cause = on_each(pointwise::motion).and_then(|_| on_each(pointwise::source)).err();
            convergence::check(model, &surveys, order, cause)
        }
    }
}

/// Gives the model's numbers their initial values, since the pointwise checks need some values.
fn with_initial_numbers(model: &Model, survey: &Survey) -> Result<Model, Error> {
    if model.program.numbers.count == 0 {
        return Ok(model.clone());
    }
    let run =
        Run::new(model, &Settings::default().order(2).h(survey.h).errors(false).estimate(false))?;
    Ok(model.with_numbers(&run.state().numbers))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{Body, Code};
    use crate::program::{Kernel, Program};

    /// The macro derives correctly, so a fault is injected by swapping in one kernel of another problem.
    fn with_kernel_of(model: Model, donor: Model, kernel: fn(&Program) -> &Kernel) -> Model {
        let copy = |model: &Model| Program::from_bytes(&model.program.to_bytes()).unwrap();
        let mut program = copy(&model);
        let id = kernel(&program).id;
        program.tapes[id] = copy(&donor).tapes.swap_remove(kernel(&donor.program).id);
        let mut bodies = model.code.bodies.to_vec();
        bodies[id] = Body::Interpreted;
        let code = Code { bodies: bodies.leak(), ..*model.code };
        Model::new(&program.into(), Box::leak(Box::new(code)), &[], &[])
    }

    macro_rules! circle {
        ($name:ident, $level:expr, $swirl:expr, $u:expr) => {
            crate::problem! {
                struct $name;
                domain (x, y) in [-1, 1]^2;
                time t in [0, 1];
                phi = $level*(x^2 + y^2 - (1 + t)/4);
                w = normal_velocity + $swirl*(y, -x);
                u = $u;
                verify none;
            }
        };
    }

    circle!(Right, 1, 1, x * exp(t));
    circle!(Other, 1.001, 1, x * exp(t) + y / 1000);

    fn with_wrong(kernel: fn(&Program) -> &Kernel) -> Model {
        with_kernel_of(Right::default().__model(), Other::default().__model(), kernel)
    }

    #[test]
    fn a_wrong_derivative_is_found() {
        let failure = |kernel| run(&with_wrong(kernel), Check::Derivatives).unwrap_err();
        assert!(run(&Right::default().__model(), Check::Derivatives).is_ok());
        assert!(failure(|program| &program.surfaces[0].level_jet.kernel).contains("∇φ"));
        assert!(failure(|program| &program.domains[0].linear_part.kernel).contains("derived f"));
    }

    #[test]
    fn a_wrong_jacobian_is_found() {
        macro_rules! reacting {
            ($name:ident, $reaction:expr) => {
                crate::problem! {
                    struct $name;
                    domain (x, y) in [-1, 1]^2;
                    time t in [0, 1];
                    phi = x^2 + y^2 - 1/4;
                    reaction = $reaction;
                    u = 2 + x;
                    verify none;
                }
            };
        }
        reacting!(Square, u * u);
        reacting!(Near, 1.001 * u * u);
        let square = Square::default().__model();
        assert!(run(&square, Check::Jacobian).is_ok());
        let wrong = with_kernel_of(square, Near::default().__model(), |program| {
            &program.groups[0].restrictions[0].nonlinear_parts[0].jacobian.kernel
        });
        assert!(
            run(&wrong, Check::Jacobian).unwrap_err().contains("derivative of the reaction by u")
        );
    }

    #[test]
    fn the_table_alone_finds_a_wrong_source() {
        let model = with_wrong(|program| &program.domains[0].linear_part.kernel);
        let failure = convergence::check(&model, &Survey::all_surfaces(&model).unwrap(), 2, None)
            .unwrap_err();
        assert!(failure.contains("should fall at order 3"), "{failure}");
    }
}
