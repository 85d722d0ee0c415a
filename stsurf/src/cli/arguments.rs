//! The flags.

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::error::{Error, Result, short};
use crate::problem::Model;
use crate::settings::{Settings, Xi};

const METHOD: &str = "Method";
const RUN: &str = "Run";

#[derive(Parser)]
#[command(allow_negative_numbers = true, args_override_self = true)]
pub(super) struct Arguments {
    /// The degree in space, 1 to 5, which the other degrees follow [default: 1]
    #[arg(long, value_name = "K", help_heading = METHOD)]
    order: Option<usize>,
    /// The mesh size, such as 0.1 or 1/32
    #[arg(long, value_parser = number, allow_hyphen_values = true, help_heading = METHOD)]
    h: Option<f64>,
    /// The time step
    #[arg(long, value_parser = number, allow_hyphen_values = true, help_heading = METHOD)]
    dt: Option<f64>,
    /// The final time [default: the problem's]
    #[arg(long, value_name = "T", value_parser = number, allow_hyphen_values = true, help_heading = METHOD)]
    end: Option<f64>,
    /// The degree of the solution in time
    #[arg(long, value_name = "K", help_heading = METHOD)]
    time_order: Option<usize>,
    /// The degree of the geometry in space, 1 to 6
    #[arg(long, value_name = "K", help_heading = METHOD)]
    geometry_order: Option<usize>,
    /// The degree of the geometry in time, 1 to 6
    #[arg(long, value_name = "K", help_heading = METHOD)]
    geometry_time_order: Option<usize>,
    /// The share of the material derivative on the test function, 0 to 1 [default: 0]
    #[arg(long, value_name = "B", value_parser = number, help_heading = METHOD)]
    beta: Option<f64>,
    /// The weight of the stabilization [default: h]
    #[arg(long, value_name = "h|1/h|X", value_parser = xi, help_heading = METHOD)]
    xi: Option<Xi>,
    /// Replace the weight R at the ends of a slab by 1
    #[arg(long, help_heading = METHOD)]
    no_weight: bool,

    /// Change a parameter; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment, help_heading = RUN)]
    set: Vec<(String, f64)>,
    /// Run this many times, halving h and dt, and print the errors with their orders
    #[arg(long, value_name = "LEVELS", help_heading = RUN)]
    pub(super) study: Option<usize>,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", help_heading = RUN)]
    threads: Option<usize>,
    /// Do not measure the errors
    #[arg(long, help_heading = RUN)]
    no_errors: bool,
    /// Print one JSON object and nothing else
    #[arg(long, help_heading = RUN)]
    pub(super) json: bool,
    /// Print the derived derivatives and right side, and do not solve
    #[arg(long, conflicts_with = "json", help_heading = RUN)]
    pub(super) formulas: bool,
}

impl Arguments {
    pub(super) fn read(model: &Model) -> std::result::Result<Self, clap::Error> {
        let about = format!("Solves {} by space-time trace finite elements", model.definition.name);
        let command = Self::command()
            .name(model.definition.name)
            .about(about)
            .after_help(format!("Parameters: {}", parameters(model)));
        Self::from_arg_matches(&command.try_get_matches()?)
    }

    pub(super) fn settings(&self) -> Settings {
        Settings {
            order: self.order,
            time_order: self.time_order,
            geometry_order: self.geometry_order,
            geometry_time_order: self.geometry_time_order,
            h: self.h,
            dt: self.dt,
            end: self.end,
            beta: self.beta,
            xi: self.xi.unwrap_or_default(),
            weight: self.no_weight.then_some(false),
            threads: self.threads,
            skips_errors: self.no_errors,
        }
    }

    pub(super) fn set_parameters(&self, model: &mut Model) -> Result<()> {
        for (name, value) in &self.set {
            let Some(place) = model.definition.parameters.iter().position(|known| known == name)
            else {
                let (problem, known) = (model.definition.name, parameters(model));
                return Err(Error::Invalid {
                    message: format!(
                        "{problem} has no parameter `{name}`. Its parameters, with Greek letters spelt out: {known}"
                    ),
                });
            };
            model.parameters[place] = *value;
        }
        Ok(())
    }
}

/// As `a = 1, b = 2`.
pub(super) fn parameters(model: &Model) -> String {
    let pairs: Vec<_> = (model.definition.parameters.iter().zip(&model.parameters))
        .map(|(name, value)| format!("{name} = {}", short(*value)))
        .collect();
    if pairs.is_empty() { "none".to_owned() } else { pairs.join(", ") }
}

type Parsed<T> = std::result::Result<T, String>;

fn number(text: &str) -> Parsed<f64> {
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    match (above.trim().parse::<f64>(), below.trim().parse::<f64>()) {
        (Ok(above), Ok(below)) if (above / below).is_finite() => Ok(above / below),
        _ => Err("write a finite number or a fraction, such as 0.25 or 1/32".to_owned()),
    }
}

fn xi(text: &str) -> Parsed<Xi> {
    match text {
        "h" => Ok(Xi::H),
        "1/h" => Ok(Xi::InverseH),
        _ => number(text).map(Xi::Value).map_err(|_| "write h, 1/h or a number".to_owned()),
    }
}

fn assignment(text: &str) -> Parsed<(String, f64)> {
    let (name, value) =
        text.split_once('=').ok_or("write a name, = and a number, such as mu=0.1")?;
    Ok((name.trim().to_owned(), number(value)?))
}
