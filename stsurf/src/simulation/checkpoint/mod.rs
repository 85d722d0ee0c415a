//! Checkpoints. `docs/files.md` has the format, which every later release must read.

mod ledger;
mod lineage;
mod numbers;
mod sections;
mod state;
mod surface;
mod volumes;
mod warnings;

use std::path::Path;

use super::bytes::{self, Reader, Writer};
use super::clock::Clock;
use super::header::{Header, MeshChoice};
use super::lineage::Lineage;
use super::plan::Workspace;
use super::run::Run;
use crate::error::{Error, Result, require, short};
use crate::files;
use crate::problem::Model;
use crate::settings::Settings;
use crate::space::Method;
use crate::threads::Threads;

impl Run {
    /// `last_frame` is the slab of its last frame in the folder of `--out`.
    pub(crate) fn save(&self, model: &Model, last_frame: usize, path: &Path) -> Result<()> {
        model.check_parameters()?;
        let mut writer = Writer::new();
        Header::new(model, &self.lineage.parameters, &self.method, self.lineage.choice)
            .write(&mut writer);
        ledger::write(&self.ledger, self.definition, &mut writer);
        state::write(&self.state, &mut writer);
        sections::write(self, &mut writer);
        writer.section("lineage", |to| lineage::write(self, model, last_frame, to));
        numbers::write(self, &mut writer);
        surface::write(self, &mut writer);
        volumes::write(self, &mut writer);
        files::write_durably(path, &writer.finish())
    }

    /// Reads a run, and gives `model` the saved parameters.
    pub(crate) fn resume(model: &mut Model, settings: &Settings, path: &Path) -> Result<Self> {
        settings.ranks.check()?;
        settings.ranks.together(Error::clone, || Self::from_file(model, settings, path))
    }

    fn from_file(model: &mut Model, settings: &Settings, path: &Path) -> Result<Self> {
        settings.check()?;
        let (bytes, refused) = (files::read(path)?, |fault| Error::format(path, fault));
        let mut reader = Reader::new(&bytes).map_err(refused)?;
        let saved = Header::read(&mut reader).map_err(refused)?;
        saved.check_problem(model).map_err(refused)?;

        let mut first = model.clone();
        first.parameters = saved.parameters.iter().map(|(_, [first, _])| *first).collect();
        let (clock, threads) =
            (Clock::new(&first, settings)?, Threads::among(&settings.ranks, settings.threads)?);
        // The default of h is free to change between releases.
        let h = settings
            .h
            .or((saved.choice.has_default_h && settings.mesh.is_none()).then_some(saved.h));
        let same_mesh = Settings { h, end: Some(saved.choice.horizon), ..settings.clone() };
        let method = threads.run(|| Method::new(&first, &same_mesh))?;
        let choice = MeshChoice { has_default_h: settings.h.is_none(), ..saved.choice };
        saved.check_method(&Header::new(model, &first.parameters, &method, choice), path)?;

        let mut ledger = ledger::read(&mut reader, model.definition).map_err(refused)?;
        let time = ledger.latest(0).time;
        let state = threads
            .run(|| state::read(&mut reader, &method, time, saved.species.len()))
            .map_err(refused)?;
        bytes::require(state.time() >= clock.start).map_err(refused)?;
        require(settings.end.is_none_or(|end| end >= state.time()), || {
            format!(
                "the end is {}, but the checkpoint is at t = {}: choose a later end",
                short(clock.end),
                short(state.time())
            )
        })?;
        ledger.has_errors &= !settings.skips_errors && model.has_solution();
        let origin = (first.definition, Lineage::new(&first, &method, choice));
        let mut run = Self::from_parts(
            origin,
            (method, clock),
            (threads, Workspace::new(settings)),
            state,
            ledger,
        );
        let has_numbers = sections::read(&mut reader, &mut run).map_err(refused)?;
        surface::check(&run).map_err(refused)?;
        volumes::check(&run).map_err(refused)?;
        model.parameters = saved.parameters.iter().map(|(_, [_, now])| *now).collect();
        if !has_numbers {
            numbers::require_none(&run).map_err(refused)?;
        }
        if !has_numbers || run.lineage.has_changed {
            numbers::measure_anew(&mut run, model)?;
        }
        bytes::require(run.state.numbers.len() == model.definition.numbers.count)
            .map_err(refused)?;
        Ok(run)
    }
}
