//! Reruns section 4 of Sass and Reusken, and writes its tables and plots.

mod experiments;
mod notebook;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use clap::builder::PossibleValuesParser;

use experiments::EXPERIMENTS;
use notebook::{Notebook, Result};

/// Reruns the experiments of Sass and Reusken
#[derive(Parser)]
struct Arguments {
    /// The experiments to run [default: all]
    #[arg(value_parser = PossibleValuesParser::new(EXPERIMENTS.map(|(name, _)| name)))]
    only: Vec<String>,
    /// Refine as far as the paper does, which takes days
    #[arg(long)]
    full: bool,
    /// Where the tables and plots go
    #[arg(long, value_name = "DIR", default_value = "target/paper")]
    out: PathBuf,
}

fn run(Arguments { only, full, out }: Arguments) -> Result<()> {
    let notebook = Notebook::new(out, full)?;
    let is_wanted = |name: &str| only.is_empty() || only.iter().any(|wanted| wanted == name);
    EXPERIMENTS
        .iter()
        .filter(|(name, _)| is_wanted(name))
        .try_for_each(|(_, experiment)| experiment(&notebook))
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
