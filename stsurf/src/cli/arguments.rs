//! The flags of the command line. The doc comments on their fields are the text of `--help`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{ArgAction, CommandFactory, FromArgMatches, Parser};

use super::values::{self, Source, assignment, number, one_of, source, xi};
use crate::error::{Result, short};
use crate::mesh::Mesh;
use crate::model::Model;
use crate::ranks::Ranks;
use crate::settings::{Alpha, Deformation, Pass, Settings, Solver, Xi};

#[cfg(feature = "pictures")]
use crate::{error::require, output::Picture};

const METHOD: &str = "Method";
const RUN: &str = "Run";
const FILES: &str = "Files";
#[cfg(feature = "pictures")]
const PICTURES: &str = "Pictures";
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
    /// The relative error to reach in every species and number; the order, the mesh and the steps are chosen for it [default: 0.01]
    #[arg(long, value_name = "X", value_parser = number, allow_hyphen_values = true, conflicts_with = "study", help_heading = METHOD)]
    accuracy: Option<f64>,
    /// The degree in space, 1 to 5, which the other degrees follow [default: what suits --accuracy; 1 with --h alone or --study]
    #[arg(long, value_name = "K", help_heading = METHOD)]
    order: Option<usize>,
    /// The size of a uniform mesh, such as 0.1 or 1/32; with --accuracy, the mesh to start from
    #[arg(long, value_parser = number, allow_hyphen_values = true, help_heading = METHOD)]
    h: Option<f64>,
    /// The proportions of a cell, such as 1,1,1/4 for a surface that is thin along z
    #[arg(long, value_name = "X,Y,Z", value_parser = number, value_delimiter = ',', action = ArgAction::Set, help_heading = METHOD)]
    aspect: Option<Vec<f64>>,
    /// The time step; without it, steps are chosen by the error
    #[arg(long, value_parser = number, allow_hyphen_values = true, help_heading = METHOD)]
    dt: Option<f64>,
    /// The relative error in time to aim for; steps are split, also with --dt
    #[arg(long, value_name = "X", value_parser = number, allow_hyphen_values = true, help_heading = METHOD)]
    tolerance: Option<f64>,
    /// The final time [default: the problem's]
    #[arg(long, value_name = "T", value_parser = number, allow_hyphen_values = true, help_heading = METHOD)]
    pub(super) end: Option<f64>,
    /// The degree of the solution in time
    #[arg(long, value_name = "K", help_heading = METHOD)]
    time_order: Option<usize>,
    /// The degree of the geometry in space, 1 to 6
    #[arg(long, value_name = "K", help_heading = METHOD)]
    geometry_order: Option<usize>,
    /// The degree of the geometry in time, 1 to 6
    #[arg(long, value_name = "K", help_heading = METHOD)]
    geometry_time_order: Option<usize>,
    /// The paper's own choices: β = 0, ξ = h, its metric in space-time, and an interpolated u0
    #[arg(long, help_heading = METHOD)]
    paper: bool,
    /// The share of the material derivative on the test function, 0 to 1 [default: 1, and 0 in the paper's form]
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
    /// Keep the mass to rounding [default, unless an option of the paper's form is given]
    #[arg(long, overrides_with = "no_conservative", help_heading = METHOD)]
    conservative: bool,
    /// Take the paper's form with β = 0, which keeps the mass only as far as the error allows
    #[arg(long, help_heading = METHOD)]
    no_conservative: bool,
    /// A Gmsh mesh in place of the lattice; with --h, bisected down to that size where species live
    #[arg(long, value_name = "FILE.msh", help_heading = METHOD)]
    mesh: Option<PathBuf>,

    /// Change a parameter; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment, help_heading = RUN)]
    pub(super) set: Vec<(String, f64)>,
    /// Run once for each value of a parameter, and print one table; if repeated, for all combinations
    #[arg(long, value_name = "NAME=1,2,5", value_parser = values::sweep, conflicts_with_all = ["study", "checkpoint"], help_heading = RUN)]
    pub(super) sweep: Vec<(String, Vec<f64>)>,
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
    /// Do not estimate the error, and so never begin again
    #[arg(long, help_heading = RUN)]
    no_estimate: bool,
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
    pub(super) field: Vec<Source>,
    /// The times of the frames of a field or a shape [default: even over the problem's interval]
    #[arg(long, value_name = "0,1,3", value_parser = number, value_delimiter = ',', allow_hyphen_values = true, action = ArgAction::Set, help_heading = FILES)]
    pub(super) times: Option<Vec<f64>>,
    /// Write frames for ParaView, the history and pictures, or a study's tables, into this folder
    #[arg(long, value_name = "DIR", help_heading = FILES)]
    pub(super) out: Option<PathBuf>,
    /// Write a frame only at every Nth step, and at the last [default: 1]
    #[arg(long, value_name = "N", requires = "out", conflicts_with = "study", help_heading = FILES)]
    pub(super) every: Option<NonZeroUsize>,
    /// Write frames and pictures at just these times, on which steps then end
    #[arg(long, value_name = "0,1,5", value_parser = number, value_delimiter = ',', allow_hyphen_values = true, action = ArgAction::Set, requires = "out", conflicts_with_all = ["study", "every"], help_heading = FILES)]
    pub(super) frames: Vec<f64>,
    /// Save the run here: at its start and end, every minute, after an error and on a signal; an old file is kept
    #[arg(long, value_name = "FILE", conflicts_with = "study", help_heading = FILES)]
    pub(super) checkpoint: Option<PathBuf>,
    /// Go on from a checkpoint, with its own settings and data wherever no flag gives others
    #[arg(long, value_name = "FILE", conflicts_with = "study", help_heading = FILES)]
    pub(super) resume: Option<PathBuf>,

    #[cfg(feature = "shapes")]
    #[command(flatten)]
    pub(super) shapes: super::shapes::ShapeFlags,

    #[cfg(feature = "pictures")]
    #[command(flatten)]
    pub(super) pictures: PictureFlags,
}

#[cfg(feature = "pictures")]
#[derive(clap::Args, Clone, Default, serde::Serialize, serde::Deserialize)]
#[serde(default)]
pub(super) struct PictureFlags {
    /// The values at the ends of the colour bar; as NAME=LOW,HIGH for one species [default: all that occur]
    #[arg(long, value_name = "LOW,HIGH", value_parser = values::named(values::pair), allow_hyphen_values = true, requires = "out", conflicts_with = "study", help_heading = PICTURES)]
    range: Vec<values::Named<[f64; 2]>>,
    /// The camera's angles in degrees; 0,0 looks along y and 0,90 down [default: 30,22]
    #[arg(long, value_name = "AZIMUTH,ELEVATION", value_parser = values::pair, allow_hyphen_values = true, requires = "out", conflicts_with = "study", help_heading = PICTURES)]
    view: Option<[f64; 2]>,
    /// In pixels [default: 640x440]
    #[arg(long, value_name = "1600x1200", value_parser = values::size, requires = "out", conflicts_with = "study", help_heading = PICTURES)]
    size: Option<[usize; 2]>,
}

impl Arguments {
    pub(super) fn read(model: &Model) -> std::result::Result<Self, clap::Error> {
        let about = format!("Solves {} by space-time trace finite elements", model.program.name);
        let command = Self::command()
            .name(model.program.name.clone())
            .about(about)
            .after_help(format!("Parameters: {}", parameters(model)));
        Self::from_arg_matches(&command.try_get_matches()?)
    }

    pub(super) fn settings(&self, ranks: &Ranks) -> Result<Settings> {
        Ok(Settings {
            accuracy: self.accuracy,
            estimate: self.no_estimate.then_some(false),
            pass: Pass::default(),
            is_companion: false,
            keeps_mesh: self.study.is_some(),
            ranks: ranks.clone(),
            xi1: self.xi1,
            alpha: self.alpha,
            deformation: self.deformation,
            conservative: (self.conservative || self.no_conservative).then_some(self.conservative),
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
            paper: self.paper.then_some(true),
            beta: self.beta,
            xi: self.xi,
            weight: self.no_weight.then_some(false),
            solver: self.solver,
            reuse_jacobian: self.no_reuse_jacobian.then_some(false),
            // The whole program already runs in one thread pool.
            threads: None,
            errors: self.no_errors.then_some(false),
        })
    }
}

#[cfg(feature = "pictures")]
impl PictureFlags {
    /// Fills in those that are not given.
    pub(super) fn complete(&mut self, saved: Self) {
        if self.range.is_empty() {
            self.range = saved.range;
        }
        (self.view, self.size) = (self.view.or(saved.view), self.size.or(saved.size));
    }

    pub(super) fn for_each_species(&self, model: &Model) -> Result<Vec<Picture>> {
        let names: Vec<_> =
            model.program.species.iter().map(|species| species.name.as_str()).collect();
        for name in self.range.iter().filter_map(|(species, _)| species.as_deref()) {
            require(names.contains(&name), || {
                format!("there is no species `{name}`: choose from {}", names.join(", "))
            })?;
        }
        let picture = |name: &str| {
            let given = |wanted: Option<&str>| {
                self.range.iter().rfind(|(species, _)| species.as_deref() == wanted)
            };
            let range = given(Some(name)).or(given(None)).map(|&(_, range)| range);
            let picture = Picture { range, view: self.view, size: self.size };
            picture.check(model.dimension()).map(|()| picture)
        };
        names.iter().copied().map(picture).collect()
    }
}

/// As `a = 1, b = 2`.
pub(super) fn parameters(model: &Model) -> String {
    let pairs: Vec<_> = (model.program.parameters.iter().zip(&model.parameters))
        .map(|(parameter, value)| format!("{} = {}", parameter.name, short(*value)))
        .collect();
    if pairs.is_empty() { "none".to_owned() } else { pairs.join(", ") }
}
