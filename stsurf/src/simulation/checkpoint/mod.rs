//! Checkpoints. `docs/files.md` has the format, which every later release must read.

mod bytes;
mod ledger;
mod lineage;
mod sections;
mod state;
mod warnings;

use std::path::Path;

use bytes::{Read, Reader, Writer};
pub(crate) use lineage::Lineage;

use super::clock::Clock;
use super::run::Run;
use crate::error::{Error, Result, require, short};
use crate::files;
use crate::problem::Model;
use crate::settings::{Deformation, Degrees, Settings};
use crate::space::Method;
use crate::threads::Threads;

/// What a checkpoint belongs to.
struct Header {
    problem: String,
    dimension: usize,
    species: Vec<String>,
    /// Each with its value at the start of the run and now.
    parameters: Vec<(String, [f64; 2])>,
    degrees: [usize; 4],
    is_interpolated: bool,
    h: f64,
    has_default_h: bool,
    /// The time up to which a mesh was bisected along Γ.
    horizon: f64,
    mesh: u64,
}

impl Run {
    /// `last_frame` is the slab of its last frame in the folder of `--out`.
    pub(crate) fn save(&self, model: &Model, last_frame: usize, path: &Path) -> Result<()> {
        model.check_parameters()?;
        let mut writer = Writer::new();
        Header::new(model, &self.first_parameters, &self.method).write(&mut writer);
        ledger::write(&self.ledger, self.definition, &mut writer);
        state::write(&self.state, &mut writer);
        sections::write(self, &mut writer);
        writer.section("lineage", |to| lineage::write(self, model, last_frame, to));
        files::write_durably(path, &writer.finish())
    }

    /// Also gives `model` the saved parameters.
    pub(crate) fn resume(model: &mut Model, settings: &Settings, path: &Path) -> Result<Self> {
        settings.check()?;
        let (bytes, refused) = (files::read(path)?, |fault| Error::format(path, fault));
        let mut reader = Reader::new(&bytes).map_err(refused)?;
        let saved = Header::read(&mut reader).map_err(refused)?;
        saved.check_problem(model).map_err(refused)?;

        let mut first = model.clone();
        first.parameters = saved.parameters.iter().map(|(_, [first, _])| *first).collect();
        let (clock, threads) = (Clock::new(&first, settings)?, Threads::new(settings.threads)?);
        // The default of h is free to change between releases.
        let h = settings.h.or((saved.has_default_h && settings.mesh.is_none()).then_some(saved.h));
        let same_mesh = Settings { h, end: Some(saved.horizon), ..settings.clone() };
        let method = Method {
            has_default_h: settings.h.is_none(),
            ..threads.run(|| Method::new(&first, &same_mesh))?
        };
        saved.check_method(&Header::new(model, &first.parameters, &method), path)?;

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
        let mut run = Self::from_parts(&first, method, clock, threads, state, ledger);
        sections::read(&mut reader, &mut run).map_err(refused)?;
        model.parameters = saved.parameters.iter().map(|(_, [_, now])| *now).collect();
        Ok(run)
    }
}

impl Header {
    fn new(model: &Model, first_parameters: &[f64], method: &Method) -> Self {
        let (definition, Degrees { space, time, geometry, geometry_time }) =
            (model.definition, method.degrees);
        let values =
            first_parameters.iter().zip(&model.parameters).map(|(first, now)| [*first, *now]);
        Self {
            problem: definition.name.to_owned(),
            dimension: definition.dimension,
            species: definition.species.iter().map(|species| species.name.to_owned()).collect(),
            parameters: definition
                .parameters
                .iter()
                .map(|&name| name.to_owned())
                .zip(values)
                .collect(),
            degrees: [space, time, geometry, geometry_time],
            is_interpolated: method.recipe.deformation == Deformation::Interpolated,
            h: method.mesh.h(),
            has_default_h: method.has_default_h,
            horizon: method.horizon,
            mesh: method.mesh.fingerprint().into(),
        }
    }

    fn write(&self, to: &mut Writer) {
        to.text(&self.problem);
        to.count(self.dimension);
        to.list(&self.species, |to, name| to.text(name));
        to.list(&self.parameters, |to, (name, values)| {
            to.text(name);
            to.reals(values);
        });
        self.degrees
            .into_iter()
            .chain([self.is_interpolated, self.has_default_h].map(usize::from))
            .for_each(|count| to.count(count));
        to.reals(&[self.h, self.horizon]);
        to.word(self.mesh);
    }

    fn read(from: &mut Reader) -> Read<Self> {
        Ok(Self {
            problem: from.text()?,
            dimension: from.count()?,
            species: from.list(Reader::text)?,
            parameters: from.list(|from| Ok((from.text()?, from.reals()?)))?,
            degrees: [from.count()?, from.count()?, from.count()?, from.count()?],
            is_interpolated: from.count()? != 0,
            has_default_h: from.count()? != 0,
            h: from.real().and_then(|h| bytes::require(h > 0.0).map(|()| h))?,
            horizon: from.real()?,
            mesh: from.word()?,
        })
    }

    fn check_problem(&self, model: &Model) -> Read<()> {
        let describe = |name: &str, dimension: usize, species: Vec<&str>, parameters: Vec<&str>| {
            format!(
                "{name} ({dimension}D, species [{}], parameters [{}])",
                species.join(", "),
                parameters.join(", ")
            )
        };
        let (definition, parameters) =
            (model.definition, self.parameters.iter().map(|(name, _)| name.as_str()).collect());
        let saved = describe(
            &self.problem,
            self.dimension,
            self.species.iter().map(String::as_str).collect(),
            parameters,
        );
        let own = describe(
            definition.name,
            definition.dimension,
            definition.species.iter().map(|species| species.name).collect(),
            definition.parameters.to_vec(),
        );
        bytes::require(
            saved != own
                || (self.species.len(), self.parameters.len())
                    == (definition.species.len(), definition.parameters.len()),
        )?;
        if saved == own {
            Ok(())
        } else {
            Err(format!(
                "the checkpoint belongs to {}, not to {own}: resume it with that problem",
                saved.escape_debug()
            ))
        }
    }

    fn check_method(&self, now: &Self, path: &Path) -> Result<()> {
        let differs = |what: String| {
            format!(
                "{} was saved with {what}: resume it with the same settings for the mesh and the space",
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
        require(self.h == now.h, || {
            differs(format!("h = {}, not {}", short(self.h), short(now.h)))
        })?;
        require(self.mesh == now.mesh, || differs("another mesh or domain".to_owned()))
    }
}
