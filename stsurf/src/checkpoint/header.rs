//! The header of a checkpoint, which identifies the problem, the degrees and the mesh.

use crate::mesh::Background;
use std::path::Path;

use super::bytes::{self, Read, Reader, Writer};
use crate::error::{Result, require, short};
use crate::model::Model;
use crate::run::MeshChoice;
use crate::settings::{Deformation, Degrees, Settings};
use crate::space::Method;

pub(super) struct Header {
    problem: String,
    dimension: usize,
    pub(super) species: Vec<String>,
    pub(super) parameters: Vec<SavedParameter>,
    degrees: [usize; 4],
    is_interpolated: bool,
    pub(super) h: f64,
    pub(super) choice: MeshChoice,
    mesh_fingerprint: u64,
}

pub(super) struct SavedParameter {
    name: String,
    /// The value at the start of the run.
    pub(super) initial: f64,
    /// The value at the time of the checkpoint.
    pub(super) current: f64,
}

impl Header {
    pub(super) fn new(
        model: &Model,
        initial_parameters: &[f64],
        method: &Method,
        mesh: &dyn Background,
        choice: MeshChoice,
    ) -> Self {
        let (program, Degrees { space, time, geometry, geometry_time }) =
            (&model.program, method.degrees);
        let values = initial_parameters.iter().zip(&model.parameters);
        Self {
            problem: program.name.to_owned(),
            dimension: program.dimension,
            species: program.species.iter().map(|species| species.name.to_owned()).collect(),
            parameters: program
                .parameters
                .iter()
                .zip(values)
                .map(|(parameter, (&initial, &current))| SavedParameter {
                    name: parameter.name.clone(),
                    initial,
                    current,
                })
                .collect(),
            degrees: [space, time, geometry, geometry_time],
            is_interpolated: method.geometry_options.deformation == Deformation::Interpolated,
            h: mesh.h(),
            choice,
            mesh_fingerprint: mesh.fingerprint().into(),
        }
    }

    pub(super) fn write(&self, to: &mut Writer) {
        to.text(&self.problem);
        to.count(self.dimension);
        to.list(&self.species, |to, name| to.text(name));
        to.list(&self.parameters, |to, parameter| {
            to.text(&parameter.name);
            to.reals(&[parameter.initial, parameter.current]);
        });
        self.degrees
            .into_iter()
            .chain([self.is_interpolated, self.choice.has_default_h].map(usize::from))
            .for_each(|count| to.count(count));
        to.reals(&[self.h, self.choice.horizon]);
        to.word(self.mesh_fingerprint);
    }

    pub(super) fn read(from: &mut Reader) -> Read<Self> {
        let mut header = Self {
            problem: from.text()?,
            dimension: from.count()?,
            species: from.list(Reader::text)?,
            parameters: from.list(|from| {
                Ok(SavedParameter {
                    name: from.text()?,
                    initial: from.real()?,
                    current: from.real()?,
                })
            })?,
            degrees: [from.count()?, from.count()?, from.count()?, from.count()?],
            is_interpolated: from.count()? != 0,
            choice: MeshChoice { has_default_h: from.count()? != 0, horizon: 0.0 },
            h: from.real().and_then(|h| bytes::require(h > 0.0).map(|()| h))?,
            mesh_fingerprint: 0,
        };
        (header.choice.horizon, header.mesh_fingerprint) = (from.real()?, from.word()?);
        Ok(header)
    }

    /// Fills in the degrees, the deformation and h where they are not given.
    pub(super) fn complete(&self, given: Settings) -> Settings {
        let [space, time, geometry, geometry_time] = self.degrees.map(Some);
        // The default h may change between releases, so the saved h is used. A given mesh is the
        // exception: there an h that the user never gave would ask for bisection.
        let has_h = !self.choice.has_default_h || given.mesh.is_none();
        Settings {
            order: given.order.or(space),
            time_order: given.time_order.or(time),
            geometry_order: given.geometry_order.or(geometry),
            geometry_time_order: given.geometry_time_order.or(geometry_time),
            deformation: given
                .deformation
                .or(self.is_interpolated.then_some(Deformation::Interpolated)),
            h: given.h.or(has_h.then_some(self.h)),
            ..given
        }
    }

    pub(super) fn check_problem(&self, model: &Model) -> Read<()> {
        let describe = |name: &str, dimension: usize, species: Vec<&str>, parameters: Vec<&str>| {
            format!(
                "{name} ({dimension}D, species [{}], parameters [{}])",
                species.join(", "),
                parameters.join(", ")
            )
        };
        let (program, parameters) = (
            &model.program,
            self.parameters.iter().map(|parameter| parameter.name.as_str()).collect(),
        );
        let saved = describe(
            &self.problem,
            self.dimension,
            self.species.iter().map(String::as_str).collect(),
            parameters,
        );
        let current = describe(
            &program.name,
            program.dimension,
            program.species.iter().map(|species| species.name.as_str()).collect(),
            program.parameters.iter().map(|parameter| parameter.name.as_str()).collect(),
        );
        bytes::require(
            saved != current
                || (self.species.len(), self.parameters.len())
                    == (program.species.len(), program.parameters.len()),
        )?;
        if saved == current {
            Ok(())
        } else {
            Err(format!(
                "the checkpoint belongs to {}, not to {current}: resume it with that problem",
                saved.escape_debug()
            ))
        }
    }

    pub(super) fn check_method(&self, now: &Self, path: &Path) -> Result<()> {
        let differs = |what: String| {
            format!(
                "{} was saved with {what}, which a resume cannot change: leave out the settings for the mesh and the degrees, or start anew. \
                 A checkpoint of version 1 or 2 needs its `mesh` and `aspect` again",
                path.display()
            )
        };
        for (name, (saved, now)) in ["order", "time order", "geometry order", "geometry time order"]
            .iter()
            .zip(self.degrees.iter().zip(now.degrees))
        {
            require(*saved == now, || differs(format!("the {name} {saved}, not {now}")))?;
        }
        require(self.is_interpolated == now.is_interpolated, || {
            differs("the other deformation".to_owned())
        })?;
        // A slightly different h comes from another domain.
        require((self.h / now.h - 1.0).abs() < 1e-4, || {
            differs(format!("h = {}, not {}", short(self.h), short(now.h)))
        })?;
        require(self.h == now.h && self.mesh_fingerprint == now.mesh_fingerprint, || {
            differs("another mesh or domain".to_owned())
        })
    }
}
