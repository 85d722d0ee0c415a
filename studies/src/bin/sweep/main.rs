//! Solves random problems with known solutions, and counts the wrong answers that came without a warning, and the good
//! ones that came with one.

mod cases;
mod outcome;
mod problems;

use std::process::ExitCode;

use clap::Parser;
use outcome::Outcome;

/// Errors above the first multiple of the accuracy must be warned of, and those below the second should not be.
const WRONG: f64 = 2.0;
const GOOD: f64 = 0.25;

#[derive(Parser)]
#[command(about = "Checks the accuracy, the warnings and the estimates on random problems")]
struct Arguments {
    /// The seed of the first problem
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// The number of problems
    #[arg(long, default_value_t = 500)]
    count: u64,
    /// Ask for this accuracy
    #[arg(long, default_value_t = 0.01, conflicts_with = "cells")]
    accuracy: f64,
    /// Take a uniform mesh, with so many cells in half a side of the box
    #[arg(long)]
    cells: Option<u32>,
    /// The degree in space
    #[arg(long)]
    order: Option<usize>,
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

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let (mut errors, mut ratios, mut failures) = (Vec::new(), Vec::new(), 0);
    for seed in arguments.first..arguments.first + arguments.count {
        let Some((problem, outcome)) = cases::case(seed, &arguments) else { continue };
        let Outcome { error, report, ratio } = match outcome {
            Ok(outcome) => outcome,
            Err(error) => {
                println!("{seed:4} fails: {error}\n     {problem}");
                failures += 1;
                continue;
            }
        };
        let (estimate, warns, excess) =
            (report.estimated_error, !report.warnings.is_empty(), error / arguments.accuracy);
        let is_misjudged = if warns { excess < GOOD } else { excess > WRONG };
        if arguments.verbose || is_misjudged {
            println!(
                "{seed:4} error {error:.2e}, estimate {:.1e} + {:.1e}, ratio {ratio:.2}, {} passes, {} steps, {:.3} s, {:?}\n     {problem}",
                estimate.space,
                estimate.time,
                report.passes,
                report.slabs,
                report.seconds.total,
                report.warnings
            );
        }
        errors.push((excess, warns));
        // Beyond these the error is rounding, or has no size to speak of.
        ratios.extend((1e-10..0.3).contains(&error).then_some(ratio));
    }

    let count =
        |holds: &dyn Fn(f64, bool) -> bool| errors.iter().filter(|run| holds(run.0, run.1)).count();
    let silent = count(&|excess, warns| excess > WRONG && !warns);
    println!("{} runs, of which {failures} fail", errors.len() + failures);
    println!(
        "above twice the accuracy: {}, with no warning: {silent}",
        count(&|excess, _| excess > WRONG)
    );
    println!(
        "below a quarter of it: {}, with a warning: {}",
        count(&|excess, _| excess < GOOD),
        count(&|excess, warns| excess < GOOD && warns)
    );
    ratios.sort_by(f64::total_cmp);
    let at = |percent: usize| {
        ratios.get(ratios.len().saturating_sub(1) * percent / 100).copied().unwrap_or(0.0)
    };
    println!(
        "estimate over error, at 0, 5, 25, 50, 75, 95 and 100%: {:.2?}",
        [0, 5, 25, 50, 75, 95, 100].map(at)
    );
    let close = ratios.iter().filter(|ratio| (0.5..=4.0).contains(*ratio)).count();
    println!("from 0.5 to 4: {close} of {}", ratios.len());
    if silent + failures == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
