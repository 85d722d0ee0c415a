//! The true error of a run, measured as `docs/accuracy.md` defines it, but with the public interface alone.

use stsurf::prelude::*;

/// What decays keeps its digits down to this fraction of its largest size.
const DEEPEST_DECAY: f64 = 1e-12;

pub(crate) struct Outcome {
    /// The error and the report of `solve`.
    pub(crate) error: f64,
    pub(crate) report: Report,
    /// The estimate over the error of a run that a host steps, which shows its solution at each step.
    pub(crate) ratio: f64,
}

/// Root mean squares of one species at one time.
struct Norms {
    error: f64,
    size: f64,
    /// The distance from the first mean.
    variation: f64,
    measure: f64,
}

/// `Problem::at` is slow if f has integrals. Such a problem must not decay, so that the largest error in the report is enough.
pub(crate) fn outcome<P: Problem>(
    problem: &P,
    settings: &Settings,
    accuracy: f64,
) -> Result<Outcome, stsurf::Error> {
    let mut simulation = Simulation::new(problem.clone(), settings)?;
    let has_integrals = !simulation.report().numbers.is_empty();
    let mut histories: Vec<_> = simulation
        .report()
        .species
        .iter()
        .map(|species| (species.name, None, Vec::new()))
        .collect();
    loop {
        for (index, (name, first_mean, history)) in histories.iter_mut().enumerate() {
            let (species, mut exact_values) = (simulation.species(name)?, Vec::new());
            let measure = species.integrate(|at| {
                let exact = (!has_integrals).then(|| problem.at(at.x, simulation.time()).u[index]);
                exact_values.push(exact.flatten().unwrap_or(at.u));
                1.0
            });
            let mean = |of: &dyn Fn(f64, f64) -> f64| {
                let mut exact = exact_values.iter();
                species.integrate(|at| of(at.u, exact.next().copied().unwrap_or(f64::NAN)))
                    / measure
            };
            let first_mean: f64 = *first_mean.get_or_insert_with(|| mean(&|_, exact| exact));
            history.push(Norms {
                error: mean(&|u, exact| (u - exact).powi(2)).sqrt(),
                size: mean(&|_, exact| exact * exact).sqrt(),
                variation: mean(&|_, exact| (exact - first_mean).powi(2)).sqrt(),
                measure,
            });
        }
        if simulation.is_finished() {
            break;
        }
        simulation.step()?;
    }
    // The report has the largest error of all slabs, of which the steps show only some.
    let of_all_slabs = |report: &Report| {
        let each = report.species.iter().zip(&histories).filter_map(|(species, (.., history))| {
            let measure = largest(history, |norms| norms.measure);
            Some(species.errors?.linf_l2 / measure.sqrt() / scale(history, 0))
        });
        each.fold(0.0, f64::max)
    };
    let report = simulation.report();
    let error = histories
        .iter()
        .map(|(.., history)| at_steps(history))
        .fold(of_all_slabs(&report), f64::max);
    let estimate = report.estimated_error.space + report.estimated_error.time;
    let ratio = estimate / error;
    // Up to half the accuracy, `solve` has the same bits as the host.
    if estimate <= 0.5 * accuracy && report.warnings.is_empty() {
        return Ok(Outcome { error, report, ratio });
    }
    let report = stsurf::solve(problem.clone(), settings)?;
    Ok(Outcome { error: of_all_slabs(&report), report, ratio })
}

fn largest(history: &[Norms], of: impl Fn(&Norms) -> f64) -> f64 {
    history.iter().map(of).fold(0.0, f64::max)
}

/// What an error at this step counts against.
fn scale(history: &[Norms], step: usize) -> f64 {
    let (whole, variation) =
        (largest(history, |norms| norms.size), largest(history, |norms| norms.variation));
    let is_lost = history.iter().any(|norms| norms.error > 0.1 * norms.size);
    let size = if is_lost {
        whole
    } else {
        largest(&history[step..], |norms| norms.size).max(DEEPEST_DECAY * whole)
    };
    let is_uniform = variation <= 10.0 * largest(history, |norms| norms.error);
    if is_uniform { size } else { size.min(variation) }
}

fn at_steps(history: &[Norms]) -> f64 {
    // The first values of a constraint are not held to the accuracy.
    (usize::from(history.len() > 1)..history.len())
        .map(|step| history[step].error / scale(history, step))
        .fold(0.0, f64::max)
}
