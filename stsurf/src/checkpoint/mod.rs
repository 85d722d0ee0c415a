//! Saves and resumes runs. `docs/files.md` has the format, which every later release must read.

mod adaptation;
mod bytes;
mod compartments;
mod header;
mod history;
mod indicators;
mod numbers;
mod provenance;
mod sections;
mod settings;
mod state;
mod surface;
mod volumes;
mod warnings;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bytes::{Reader, Writer};
use header::Header;
use serde::{Deserialize, Serialize};
use settings::SavedSettings;

use self::compartments::Compartments;
use crate::error::{Error, Result, require, short};
use crate::files;
use crate::geometry::background;
use crate::measure::piece_numbers;
use crate::mesh::{Face, Mesh, PhysicalGroups};
use crate::model::Model;
use crate::run::{Clock, FieldDigest, Provenance, Run};
use crate::settings::Settings;
use crate::solve::Workspace;
use crate::space::Method;
use crate::threads::Threads;

/// A checkpoint file, parsed as far as is possible without the problem.
pub(crate) struct Checkpoint {
    path: PathBuf,
    pub(crate) version: u64,
    preface: Preface,
    mesh: Option<Mesh>,
    header: Header,
    /// The unparsed bytes after the header.
    body: Vec<u8>,
}

/// The JSON object with which a checkpoint starts, from version 3 on.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Preface {
    settings: SavedSettings,
    fields: Vec<FieldDigest>,
    flags: serde_json::Value,
    /// The surfaces and the domain of each species, if there are several surfaces or rims.
    #[serde(skip_serializing_if = "Option::is_none")]
    compartments: Option<Compartments>,
    /// The faces of the mesh's physical groups.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    groups: BTreeMap<String, Vec<Face>>,
}

impl Checkpoint {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        Self::parse(path, &files::read(path)?).map_err(|fault| Error::format(path, fault))
    }

    fn parse(path: &Path, bytes: &[u8]) -> bytes::Read<Self> {
        let (mut from, version) = Reader::new(bytes)?;
        let (preface, mesh): (Preface, _) = if version < 3 {
            Default::default()
        } else {
            (from.json()?, settings::read_mesh(&mut from)?)
        };
        let mesh = mesh.map(|mesh| mesh.with_groups(PhysicalGroups::new(preface.groups.clone())));
        let header = Header::read(&mut from)?;
        Ok(Self {
            path: path.to_owned(),
            version,
            preface,
            mesh,
            header,
            body: from.rest().to_vec(),
        })
    }

    /// The saved flags of the command line, or null.
    #[cfg(feature = "cli")]
    pub(crate) fn flags(&self) -> &serde_json::Value {
        &self.preface.flags
    }

    /// The `given` settings, with the saved values wherever none is given.
    pub(crate) fn complete(&self, given: &Settings) -> Settings {
        let settings = self.preface.settings.complete(given);
        self.header
            .complete(Settings { mesh: given.mesh.clone().or(self.mesh.clone()), ..settings })
    }
}

impl Run {
    /// Serializes the run. `last_frame` is the slab of the last frame written to the folder of `--out`.
    pub(crate) fn checkpoint(&self, model: &Model, last_frame: usize) -> Result<Vec<u8>> {
        model.check_parameters()?;
        let (mut writer, provenance, time) = (Writer::new(), &self.provenance, self.state.time());
        writer.json(&Preface {
            settings: SavedSettings::new(&provenance.settings, time),
            fields: provenance.fields_to_save(model, time),
            flags: provenance.flags.clone(),
            compartments: Compartments::of(&model.program),
            groups: self.base_mesh.groups().map(|groups| groups.faces.clone()).unwrap_or_default(),
        });
        settings::write_mesh(provenance.settings.mesh.as_ref(), &mut writer);
        Header::new(
            model,
            &self.provenance.parameters,
            &self.method,
            &*self.state.discretization.mesh,
            self.provenance.choice,
        )
        .write(&mut writer);
        history::write(&self.history, self.program(), &mut writer);
        state::write(&self.state, &mut writer);
        sections::write(self, &mut writer);
        writer.section("lineage", |to| provenance::write(self, model, last_frame, to));
        numbers::write(self, &mut writer);
        surface::write(self, &mut writer);
        volumes::write(self, &mut writer);
        adaptation::write(self, model, &mut writer)?;
        Ok(writer.finish())
    }

    /// Restores a run from a checkpoint, and gives `model` the saved parameters.
    pub(crate) fn resume(
        model: &mut Model,
        given: &Settings,
        checkpoint: &Checkpoint,
    ) -> Result<Self> {
        given.ranks.check()?;
        given.ranks.together(Error::clone, || {
            Self::from_checkpoint(model, &checkpoint.complete(given), checkpoint)
        })
    }

    /// Checks that the fields of `model` are those the run was saved with, and records its assumptions.
    pub(crate) fn accept_fields(&mut self, model: &Model) -> Result<()> {
        self.provenance.notes = model.assumptions();
        self.provenance.check_fields(model, self.state.time(), false)
    }

    fn from_checkpoint(
        model: &mut Model,
        settings: &Settings,
        checkpoint: &Checkpoint,
    ) -> Result<Self> {
        settings.check()?;
        let Checkpoint { path, version, header: saved, .. } = checkpoint;
        let (mut reader, format_error) =
            (Reader::resumed(&checkpoint.body), |fault| Error::format(path, fault));
        saved.check_problem(model).map_err(format_error)?;
        Compartments::check(checkpoint.preface.compartments.as_ref(), &model.program)
            .map_err(format_error)?;

        let mut initial_model = model.clone();
        initial_model.parameters =
            saved.parameters.iter().map(|parameter| parameter.initial).collect();
        let (clock, threads) = (
            Clock::new(&initial_model, settings)?,
            Threads::among(&settings.ranks, settings.threads)?,
        );
        let same_mesh = Settings { end: Some(saved.choice.horizon), ..settings.clone() };
        let (method, mesh) = (
            Method::new(&initial_model, settings)?,
            threads.run(|| background(&initial_model, &same_mesh))?,
        );
        let choice = saved.choice;
        saved.check_method(
            &Header::new(model, &initial_model.parameters, &method, &*mesh, choice),
            path,
        )?;

        let mut history = history::read(&mut reader, &model.program).map_err(format_error)?;
        let time = history.latest(0).time;
        let state = threads
            .run(|| state::read(&mut reader, &method, mesh, &model.program, time))
            .map_err(format_error)?;
        bytes::require(state.time() >= clock.start).map_err(format_error)?;
        require(settings.end.is_none_or(|end| end >= state.time()), || {
            format!(
                "the end is {}, but the checkpoint is at t = {}: choose a later end",
                short(clock.end),
                short(state.time())
            )
        })?;
        history.has_errors &= settings.measures_errors() && model.has_solution();
        let provenance = Provenance {
            fields: checkpoint.preface.fields.clone(),
            ..Provenance::new(&initial_model, settings, choice)
        };
        let mut run = Self::from_parts(
            provenance,
            method,
            clock,
            threads,
            Workspace::new(settings),
            state,
            history,
        );
        let has_numbers = sections::read(&mut reader, &mut run, &initial_model, *version)
            .map_err(format_error)?;
        require(settings.accuracy.is_some() == run.mesh_control.is_some(), || {
            format!(
                "{} was saved on a mesh that does not adapt, and goes on with it: leave the accuracy out, or start anew",
                path.display()
            )
        })?;

        surface::check(&run).map_err(format_error)?;
        volumes::check(&run).map_err(format_error)?;
        model.parameters = saved.parameters.iter().map(|parameter| parameter.current).collect();
        run.state.discretization = run.state.discretization.clone().with_pieces_at_top(model)?;
        let copies = model.program.numbers.count * run.state.discretization.piece_count();
        if !has_numbers {
            numbers::require_none(&run).map_err(format_error)?;
        }
        // An earlier release may have needed fewer integrals for the same formulas.
        if !has_numbers
            || run.provenance.has_changed
            || (*version < 3 && run.state.numbers.len() != copies)
        {
            numbers::recompute(&mut run, model)?;
        }
        bytes::require(run.state.numbers.len() == copies).map_err(format_error)?;
        run.history.piece_numbers =
            run.in_pool(|| piece_numbers(&run.method, model, &run.state))?;
        run.accept_fields(model).map(|()| run)
    }
}
