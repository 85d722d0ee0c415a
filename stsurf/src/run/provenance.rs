//! The inputs that a run began with, and what it knows of the checkpoint that it was resumed from.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::field::FrameDigest;
use crate::model::Model;
use crate::settings::Settings;
use crate::warning::Warning;

#[derive(Clone)]
pub(crate) struct Provenance {
    /// The settings that were given. After a resume, the saved settings fill in the rest.
    pub(crate) settings: Settings,
    /// The parameters that the mesh and the clock were made with.
    pub(crate) parameters: Vec<f64>,
    pub(crate) choice: MeshChoice,
    /// The slab of the last frame written to an output folder before the checkpoint, or 0.
    pub(crate) last_frame: usize,
    /// Whether the checkpoint was saved with other formulas.
    pub(crate) has_changed: bool,
    /// Whether a host has taken steps, or the parameters or formulas have changed. The run cannot begin again then.
    pub(crate) is_steered: bool,
    /// The time of the checkpoint, and how many frames of each field then affected later steps.
    pub(crate) frames: (f64, Vec<(String, usize)>),
    /// Digests of the fields at the start of the run or at the checkpoint.
    pub(crate) fields: Vec<FieldDigest>,
    /// The command-line flags that are saved with a checkpoint.
    pub(crate) flags: serde_json::Value,
    /// The warnings about the input shapes.
    pub(crate) warnings: Vec<Warning>,
    /// What the run assumes where the problem is silent.
    pub(crate) notes: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct FieldDigest {
    name: String,
    frames: Vec<FrameDigest>,
}

impl Provenance {
    pub(crate) fn new(first: &Model, settings: &Settings, choice: MeshChoice) -> Self {
        Self {
            settings: settings.clone(),
            parameters: first.parameters.clone(),
            choice,
            last_frame: 0,
            has_changed: false,
            is_steered: false,
            frames: (f64::NAN, Vec::new()),
            fields: digests(first).collect(),
            flags: serde_json::Value::Null,
            warnings: first.warnings_of_shapes(),
            notes: first.assumptions(),
        }
    }

    /// The frames that a resume must be given again: those that the run has used by this time.
    pub(crate) fn fields_to_save(&self, model: &Model, time: f64) -> Vec<FieldDigest> {
        // A single frame that the caller has replaced before will be replaced again, so it is not saved.
        let is_settled = |now: &FieldDigest| match &now.frames[..] {
            [only] => self.fields.iter().any(|saved| {
                saved.name == now.name
                    && matches!(&saved.frames[..], [first] if first.matches(only))
            }),
            _ => true,
        };
        let used = |mut field: FieldDigest| {
            let count =
                field.frames.iter().position(|frame| frame.time >= time - rounding(&field.frames));
            field.frames.truncate(count.map_or(usize::MAX, |last| last.max(1) + 1));
            field
        };
        digests(model).filter(is_settled).map(used).collect()
    }

    /// Fails if a field has other data than those with which the run reached its checkpoint. After the resume
    /// itself, a single frame `may_be_replaced`, as between any two steps.
    pub(crate) fn check_fields(
        &self,
        model: &Model,
        time: f64,
        may_be_replaced: bool,
    ) -> Result<()> {
        if self.frames.0 != time {
            return Ok(());
        }
        let differs = |saved: &[FrameDigest], now: &[FrameDigest]| match (saved, now) {
            ([saved], [_, ..]) => !may_be_replaced && !now.iter().any(|frame| saved.matches(frame)),
            ([first, .., last], _) => {
                let tolerance = rounding(saved);
                let is_saved = |frame: &FrameDigest| {
                    let place = saved.partition_point(|other| other.time < frame.time - tolerance);
                    saved.get(place).is_some_and(|other| {
                        other.time <= frame.time + tolerance && other.matches(frame)
                    })
                };
                !now.iter()
                    .filter(|frame| {
                        (first.time - tolerance..=last.time + tolerance).contains(&frame.time)
                    })
                    .all(is_saved)
            }
            _ => false,
        };
        let changed = digests(model).find(|now| {
            self.fields
                .iter()
                .any(|saved| saved.name == now.name && differs(&saved.frames, &now.frames))
        });
        changed.map_or(Ok(()), |field| {
            let fault = "has other values or times than when the checkpoint was saved: give it the same data up to then, or start anew".to_owned();
            Err(Error::Field { name: field.name, time, fault })
        })
    }

    /// Warns, at the step from the checkpoint, of a field with fewer past frames than it had then. The check
    /// waits for that step since the caller may fill the fields after the resume.
    pub(crate) fn few_frames(&self, model: &Model, time: f64) -> Option<Warning> {
        let (saved, counts) = &self.frames;
        let is_short = |(name, count): &&(String, usize)| {
            model
                .frames_behind(time)
                .any(|(field, now)| field == name && (1..*count).contains(&now))
        };
        let (field, _) = counts.iter().filter(|_| *saved == time).find(is_short)?;
        Some(Warning::FewFrames { field: field.clone(), time })
    }
}

fn digests(model: &Model) -> impl Iterator<Item = FieldDigest> {
    model.digests().map(|(name, frames)| FieldDigest { name: name.to_owned(), frames })
}

/// By how much the times of these frames may differ when the caller sums them up again.
fn rounding(frames: &[FrameDigest]) -> f64 {
    let (first, last) =
        frames.first().zip(frames.last()).map_or((0.0, 0.0), |(a, b)| (a.time, b.time));
    1e-9 * (last - first) + 1e-11 * last.abs()
}

/// What a resume needs, besides the settings, to make the same mesh again.
#[derive(Clone, Copy, Default)]
pub(crate) struct MeshChoice {
    pub(crate) has_default_h: bool,
    /// The time up to which a mesh was bisected along Γ.
    pub(crate) horizon: f64,
}
