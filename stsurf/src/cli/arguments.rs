//! The flags.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{CommandFactory, FromArgMatches, Parser};

use crate::error::{Error, Result, short};
use crate::mesh::Mesh;
use crate::problem::{Field, Model};
use crate::settings::{Alpha, Deformation, Settings, Solver, Xi};

const METHOD: &str = "Method";
const RUN: &str = "Run";
const FILES: &str = "Files";
const ALPHAS: &[(&str, Alpha)] =
    &[("discrete", Alpha::Discrete), ("averaged", Alpha::Averaged), ("exact", Alpha::Exact)];
const DEFORMATIONS: &[(&str, Deformation)] =
    &[("exact", Deformation::Exact), ("interpolated", Deformation::Interpolated)];

const SOLVERS: &[(&str, Solver)] = &[
    ("automatic", Solver::Automatic),
    ("direct", Solver::Direct),
    ("iterative", Solver::Iterative),
];

#[derive(Parser)]
#[command(allow_negative_numbers = true, args_override_self = true)]
pub(super) struct Arguments {
    /// The degree in space, 1 to 5, which the other degrees follow [default: 1]
    #[arg(long, value_name = "K", help_heading = METHOD)]
    order: Option<usize>,
    /// The mesh size, such as 0.1 or 1/32
    #[arg(long, value_parser = number, allow_hyphen_values = true, help_heading = METHOD)]
    h: Option<f64>,
    /// The proportions of a cell, such as 1,1,1/4 for a surface that is thin along z
    #[arg(long, value_name = "X,Y,Z", value_parser = number, value_delimiter = ',', action = clap::ArgAction::Set, help_heading = METHOD)]
    aspect: Option<Vec<f64>>,
    /// The time step; without it, steps are chosen by the error
    #[arg(long, value_parser = number, allow_hyphen_values = true, help_heading = METHOD)]
    dt: Option<f64>,
    /// The relative error in time to aim for; steps are split, also with --dt
    #[arg(long, value_name = "X", value_parser = number, allow_hyphen_values = true, help_heading = METHOD)]
    tolerance: Option<f64>,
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
    /// The paper's own choices: ξ = h, its metric in space-time, and an interpolated u0
    #[arg(long, help_heading = METHOD)]
    paper: bool,
    /// The share of the material derivative on the test function, 0 to 1 [default: 0]
    #[arg(long, value_name = "B", value_parser = number, help_heading = METHOD)]
    beta: Option<f64>,
    /// The weight of the stabilization [default: from μ and w in each element]
    #[arg(long, value_name = "h|1/h|X", value_parser = xi, help_heading = METHOD)]
    xi: Option<Xi>,
    /// Take the paper's metric, with 1 for the weight R at the ends of a slab
    #[arg(long, help_heading = METHOD)]
    no_weight: bool,
    /// The weight of the term in the mean of u, for problems without mass [default: 0]
    #[arg(long, value_name = "X", value_parser = number, help_heading = METHOD)]
    xi1: Option<f64>,
    /// Take the paper's metric, with this approximation of its weight α
    #[arg(long, value_parser = one_of(ALPHAS), help_heading = METHOD)]
    alpha: Option<Alpha>,
    /// The level set from which the mesh is deformed [default: exact]
    #[arg(long, value_parser = one_of(DEFORMATIONS), help_heading = METHOD)]
    deformation: Option<Deformation>,
    /// Keep the mass to rounding
    #[arg(long, help_heading = METHOD)]
    conservative: bool,
    /// A Gmsh mesh in place of the lattice; with --h, bisected near the surface down to that size
    #[arg(long, value_name = "FILE.msh", help_heading = METHOD)]
    mesh: Option<PathBuf>,

    /// Change a parameter; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment, help_heading = RUN)]
    set: Vec<(String, f64)>,
    /// Run this many times, halving h and dt, and print the errors with their orders
    #[arg(long, value_name = "LEVELS", help_heading = RUN)]
    pub(super) study: Option<usize>,
    /// Let the study take every pair of h and dt
    #[arg(long, requires = "study", help_heading = RUN)]
    pub(super) grid: bool,
    /// The linear solver [default: automatic]
    #[arg(long, value_parser = one_of(SOLVERS), help_heading = RUN)]
    solver: Option<Solver>,
    /// Factor the Jacobian anew in each step of Newton's method
    #[arg(long, help_heading = RUN)]
    no_reuse_jacobian: bool,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", help_heading = RUN)]
    pub(super) threads: Option<usize>,
    /// Do not measure the errors
    #[arg(long, help_heading = RUN)]
    no_errors: bool,
    /// Print one JSON object and nothing else
    #[arg(long, help_heading = RUN)]
    pub(super) json: bool,
    /// Print the derived derivatives and right side, and do not solve
    #[arg(long, conflicts_with = "json", help_heading = RUN)]
    pub(super) formulas: bool,

    /// Fill a field from an array with the axes frames, x, y, z, components; may be repeated
    #[arg(long, value_name = "NAME=FILE.npy", value_parser = source, help_heading = FILES)]
    field: Vec<(String, PathBuf)>,
    /// Write frames for ParaView, the history and pictures, or a study's tables, into this folder
    #[arg(long, value_name = "DIR", help_heading = FILES)]
    pub(super) out: Option<PathBuf>,
    /// Write a frame only at every Nth step, and at the last [default: 1]
    #[arg(long, value_name = "N", requires = "out", conflicts_with = "study", help_heading = FILES)]
    pub(super) every: Option<NonZeroUsize>,
    /// Save the run here: at its start and end, every minute, after an error and on a signal; an old file is kept
    #[arg(long, value_name = "FILE", conflicts_with = "study", help_heading = FILES)]
    pub(super) checkpoint: Option<PathBuf>,
    /// Go on from a checkpoint, given the same flags for the mesh and the degrees
    #[arg(long, value_name = "FILE", conflicts_with = "study", help_heading = FILES)]
    pub(super) resume: Option<PathBuf>,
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

    pub(super) fn settings(&self) -> Result<Settings> {
        Ok(Settings {
            xi1: self.xi1.unwrap_or(0.0),
            alpha: self.alpha,
            deformation: self.deformation.unwrap_or_default(),
            is_conservative: self.conservative,
            mesh: self.mesh.as_ref().map(Mesh::read).transpose()?,
            order: self.order,
            time_order: self.time_order,
            geometry_order: self.geometry_order,
            geometry_time_order: self.geometry_time_order,
            h: self.h,
            aspect: self.aspect.clone(),
            dt: self.dt,
            tolerance: self.tolerance,
            end: self.end,
            follows_paper: self.paper,
            beta: self.beta,
            xi: self.xi,
            weight: self.no_weight.then_some(false),
            solver: self.solver.unwrap_or_default(),
            renews_jacobian: self.no_reuse_jacobian,
            // The whole program runs in one pool.
            threads: None,
            skips_errors: self.no_errors,
        })
    }

    /// Applies `--set` and `--field`.
    pub(super) fn complete(&self, model: &mut Model) -> Result<()> {
        self.set_parameters(model)?;
        self.set_fields(model)?;
        model.mend_level_sets();
        Ok(())
    }

    fn set_fields(&self, model: &mut Model) -> Result<()> {
        let fields = model.definition.fields;
        for (name, path) in &self.field {
            let Some(place) = fields.iter().position(|field| field.name == name) else {
                let known: Vec<_> = fields.iter().map(|field| field.name).collect();
                let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
                return Err(Error::invalid(format!(
                    "{} has no field `{name}`. Its fields, with Greek letters spelt out: {known}",
                    model.definition.name
                )));
            };
            model.fields[place] =
                Field::read_npy(path, model.dimension(), fields[place].is_vector, model.extent()?)?;
        }
        Ok(())
    }

    fn set_parameters(&self, model: &mut Model) -> Result<()> {
        for (name, value) in &self.set {
            let Some(place) = model.definition.parameters.iter().position(|known| known == name)
            else {
                let (problem, known) = (model.definition.name, parameters(model));
                return Err(Error::invalid(format!(
                    "{problem} has no parameter `{name}`. Its parameters, with Greek letters spelt out: {known}"
                )));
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

fn one_of<T: Copy + Send + Sync + 'static>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|(name, _)| name)).try_map(|given| {
        choices.iter().find(|(name, _)| *name == given).map(|(_, choice)| *choice).ok_or("unknown")
    })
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

fn source(text: &str) -> Parsed<(String, PathBuf)> {
    let (name, path) =
        text.split_once('=').ok_or("write a name, = and a file, such as level=level.npy")?;
    Ok((name.trim().to_owned(), path.into()))
}
