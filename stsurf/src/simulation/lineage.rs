//! Where a run comes from: what it began with, and the checkpoint that it was resumed from.

use super::bytes::Writer;
use super::header::{Header, MeshChoice};
use crate::problem::Model;
use crate::space::Method;
use crate::warning::Warning;

#[derive(Clone)]
pub(crate) struct Lineage {
    /// A checksum of the problem and the method with which the run began.
    pub(crate) origin: u64,
    /// Those that the mesh and the clock were made with.
    pub(super) parameters: Vec<f64>,
    pub(super) choice: MeshChoice,
    /// The slab of the last frame that it had written into a folder when it was saved, or 0.
    pub(crate) last_frame: usize,
    /// Whether it was saved with other formulas.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) has_changed: bool,
    /// The time at which it was saved, and how many frames of each field then bore on later steps.
    pub(super) frames: (f64, Vec<(String, usize)>),
    /// Those of the shapes that it was given.
    pub(super) warnings: Vec<Warning>,
}

impl Lineage {
    pub(super) fn new(first: &Model, method: &Method, choice: MeshChoice) -> Self {
        let mut writer = Writer::new();
        // The choice follows from the end, which may move, and from how h was given.
        Header::new(first, &first.parameters, method, MeshChoice::default()).write(&mut writer);
        writer.list(first.definition.statements, |to, statement| to.text(statement));
        Self {
            origin: writer.checksum().into(),
            parameters: first.parameters.clone(),
            choice,
            last_frame: 0,
            has_changed: false,
            frames: (f64::NAN, Vec::new()),
            warnings: first.warnings_of_shapes(),
        }
    }

    /// For the step from this time. A host may fill its fields after the resume.
    pub(super) fn few_frames(&self, model: &Model, time: f64) -> Option<Warning> {
        let (saved, counts) = &self.frames;
        let is_short = |(name, count): &&(String, usize)| {
            model.frames_behind(time).any(|(own, now)| own == name && (1..*count).contains(&now))
        };
        let (field, _) = counts.iter().filter(|_| *saved == time).find(is_short)?;
        Some(Warning::FewFrames { field: field.clone(), time })
    }
}
