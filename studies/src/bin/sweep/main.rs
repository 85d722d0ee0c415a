//! Solves random problems with known solutions by the default settings, and counts the wrong
//! answers that came without a warning, and the good ones that came with one.

mod problems;

use std::process::ExitCode;

use clap::Parser;
use problems::*;
use stsurf::prelude::*;

/// Errors above the first must be warned of, and those below the second should not be.
const WRONG: f64 = 0.05;
const GOOD: f64 = 0.005;

#[derive(Parser)]
#[command(about = "Checks the warnings and the estimates on random problems")]
struct Arguments {
    /// The seed of the first problem
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// The number of problems
    #[arg(long, default_value_t = 400)]
    count: u64,
    /// The degree in space
    #[arg(long)]
    order: Option<usize>,
    /// Ask for this accuracy
    #[arg(long)]
    accuracy: Option<f64>,
    /// Take exactly so many steps
    #[arg(long)]
    steps: Option<u32>,
    /// Leave out the problems in 3D, which take most of the time
    #[arg(long)]
    curves: bool,
    /// Print each problem with its parameters
    #[arg(long)]
    verbose: bool,
}

struct Random(fastrand::Rng);

impl Random {
    fn within(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.f64()
    }

    /// Each power of ten between the two is as likely as the others.
    fn scale(&mut self, low: f64, high: f64) -> f64 {
        self.within(low.ln(), high.ln()).exp()
    }

    /// The same, or with the given chance 0.
    fn maybe(&mut self, chance: f64, low: f64, high: f64) -> f64 {
        self.scale(low, high) * f64::from(self.0.f64() >= chance)
    }
}

struct Outcome {
    /// The largest of any species, relative to its largest norm.
    error: f64,
    report: Report,
}

fn solve<P: Problem>(problem: &P, settings: &Settings) -> Result<Outcome, stsurf::Error> {
    let mut simulation = Simulation::new(problem.clone(), settings)?;
    let names: Vec<_> = simulation.report().species.iter().map(|species| species.name).collect();
    let mut sizes = vec![0.0_f64; names.len()];
    loop {
        for (size, name) in sizes.iter_mut().zip(&names) {
            *size = size.max(simulation.species(name)?.integrate(|at| at.u * at.u).sqrt());
        }
        if simulation.is_finished() {
            break;
        }
        simulation.step()?;
    }
    let report = simulation.report();
    let errors = report
        .species
        .iter()
        .zip(sizes)
        .filter_map(|(species, size)| Some(species.errors?.linf_l2 / size));
    Ok(Outcome { error: errors.fold(0.0, f64::max), report })
}

/// The problem of a seed as text, and its outcome. None if it is left out.
#[allow(non_snake_case)]
fn case(seed: u64, arguments: &Arguments) -> Option<(String, Result<Outcome, stsurf::Error>)> {
    let mut random = Random(fastrand::Rng::with_seed(seed));
    let [L, T, U] = [(); 3].map(|()| random.scale(1e-9, 1e9));
    let settings =
        arguments.order.map_or(Settings::default(), |order| Settings::default().order(order));
    let settings =
        arguments.accuracy.map_or(settings.clone(), |accuracy| settings.accuracy(accuracy));
    let settings =
        arguments.steps.map_or(settings.clone(), |steps| settings.dt(T / f64::from(steps)));
    macro_rules! outcome {
        ($problem:expr) => {{
            let problem = $problem;
            Some((format!("{problem:?}"), solve(&problem, &settings)))
        }};
    }
    macro_rules! driven {
        ($name:ident, $sign:expr) => {
            outcome!($name {
                L,
                T,
                U,
                radius: random.within(0.25, 0.45),
                orbit: random.maybe(0.3, 0.03, 0.25),
                pace: random.maybe(0.2, 0.3, 25.0),
                pulse: random.maybe(0.4, 0.02, 0.25),
                beat: random.scale(1.0, 30.0),
                oval: random.within(-1.0, 0.4),
                spin: random.maybe(0.4, 0.3, 30.0),
                diffusion: random.maybe(0.1, 1e-4, 1e3),
                rate: match random.maybe(0.3, 0.1, 1e6) {
                    rate if rate < 10.0 => f64::copysign(rate, $sign),
                    rate => rate,
                },
                offset: random.maybe(0.4, 0.3, 5.0),
                k: random.scale(0.5, 20.0),
                angle: random.within(0.0, 6.3),
                frequency: random.maybe(0.2, 0.5, 60.0),
                decay: random.maybe(0.5, 0.3, 100.0),
                front: random.maybe(0.7, 0.2, 1.0),
                steepness: random.scale(3.0, 200.0),
            })
        };
    }
    macro_rules! free {
        ($name:ident, $modes:expr) => {
            outcome!($name {
                L,
                T,
                U,
                radius: random.within(0.25, 0.5),
                drift: random.maybe(0.3, 0.05, 0.5),
                swell: random.within(-0.4, 0.4) * f64::from(random.0.bool()),
                spin: random.maybe(0.3, 0.3, 40.0),
                diffusion: random.maybe(0.15, 1e-4, 10.0),
                growth: random.maybe(0.5, 0.3, 20.0) * if random.0.bool() { 1.0 } else { -30.0 },
                offset: random.maybe(0.5, 0.3, 5.0),
                m: random.scale(1.0, $modes).floor(),
            })
        };
    }
    macro_rules! front {
        ($name:ident $(, $threshold:ident)?) => {
            outcome!($name {
                L,
                T,
                U,
                width: random.scale(0.015, 0.05),
                travel: random.scale(0.05, 1.0),
                $($threshold: random.within(0.0, 0.45),)?
                drift: random.maybe(0.5, 0.05, 0.5),
            })
        };
    }
    match seed % 20 {
        0..4 => driven!(LinearCurve, -1.0),
        4 => front!(Bistable, threshold),
        5..8 => driven!(CubicCurve, 1.0),
        8..10 => driven!(PairOnCurve, 1.0),
        10..14 => free!(FreeCurve, 13.0),
        14 => front!(Fisher),
        15 => outcome!(Logistic {
            L,
            T,
            U,
            growth: random.scale(1.0, 1e4),
            seed: random.scale(1e-9, 0.5),
            drift: random.maybe(0.5, 0.05, 0.8),
            diffusion: random.maybe(0.2, 1e-3, 1e3),
        }),
        _ if arguments.curves => None,
        16 => driven!(LinearSurface, -1.0),
        17 => driven!(CubicSurface, 1.0),
        _ => free!(FreeSurface, 5.0),
    }
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let (mut errors, mut ratios, mut failures) = (Vec::new(), Vec::new(), 0);
    for seed in arguments.first..arguments.first + arguments.count {
        let Some((problem, outcome)) = case(seed, &arguments) else { continue };
        let Outcome { error, report } = match outcome {
            Ok(outcome) => outcome,
            Err(error) => {
                println!("{seed:4} fails: {error}\n     {problem}");
                failures += 1;
                continue;
            }
        };
        let (estimate, warns) = (report.estimated_error, !report.warnings.is_empty());
        let is_misjudged = if warns { error < GOOD } else { error > WRONG };
        if arguments.verbose || is_misjudged {
            println!(
                "{seed:4} error {error:.1e}, estimate {:.1e} + {:.1e}, {} steps, {} rejected, {:.1} s, {:?}\n     {problem}",
                estimate.space,
                estimate.time,
                report.slabs,
                report.rejected_steps,
                report.seconds.total,
                report.warnings
            );
        }
        errors.push((error, warns));
        // Beyond these the error is rounding, or has no size to speak of.
        ratios.extend(
            (1e-10..0.3).contains(&error).then(|| (estimate.space + estimate.time) / error),
        );
    }

    let count =
        |holds: &dyn Fn(f64, bool) -> bool| errors.iter().filter(|run| holds(run.0, run.1)).count();
    let silent = count(&|error, warns| error > WRONG && !warns);
    println!("{} runs, of which {failures} fail", errors.len() + failures);
    println!("more than 5% wrong: {}, with no warning: {silent}", count(&|error, _| error > WRONG));
    println!(
        "under 0.5% wrong: {}, with a warning: {}",
        count(&|error, _| error < GOOD),
        count(&|error, warns| error < GOOD && warns)
    );
    ratios.sort_by(f64::total_cmp);
    let at = |percent: usize| {
        ratios.get(ratios.len().saturating_sub(1) * percent / 100).copied().unwrap_or(0.0)
    };
    println!(
        "estimate over error, at 0, 5, 25, 50, 75, 95 and 100%: {:.2?}",
        [0, 5, 25, 50, 75, 95, 100].map(at)
    );
    if silent == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
