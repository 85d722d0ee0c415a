//! What ties a resumed run to the one that was saved: its formulas, its fields and its frames.

use super::Header;
use super::bytes::{Read, Reader, Writer};
use crate::problem::Model;
use crate::simulation::run::Run;
use crate::space::Method;
use crate::warning::Warning;

/// Letters of a statement that a warning quotes.
const QUOTED: usize = 80;

#[derive(Clone)]
pub(crate) struct Lineage {
    /// A checksum of the problem and the method with which the run began.
    pub(crate) origin: u64,
    /// The slab of the last frame that it had written into a folder when it was saved, or 0.
    pub(crate) last_frame: usize,
    /// Whether it was saved with other formulas.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) has_changed: bool,
    /// The time at which it was saved, and how many frames of each field then bore on later steps.
    frames: (f64, Vec<(String, usize)>),
}

impl Lineage {
    pub(in crate::simulation) fn new(first: &Model, method: &Method) -> Self {
        let mut writer = Writer::new();
        // These two follow from the end, which may move, and from how h was given.
        Header {
            horizon: 0.0,
            has_default_h: false,
            ..Header::new(first, &first.parameters, method)
        }
        .write(&mut writer);
        writer.list(first.definition.statements, |to, statement| to.text(statement));
        Self {
            origin: writer.checksum().into(),
            last_frame: 0,
            has_changed: false,
            frames: (f64::NAN, Vec::new()),
        }
    }

    /// For the step from this time. A host may fill its fields after the resume.
    pub(in crate::simulation) fn few_frames(&self, model: &Model, time: f64) -> Option<Warning> {
        let (saved, counts) = &self.frames;
        let is_short = |(name, count): &&(String, usize)| {
            model.frames_behind(time).any(|(own, now)| own == name && (1..*count).contains(&now))
        };
        let (field, _) = counts.iter().filter(|_| *saved == time).find(is_short)?;
        Some(Warning::FewFrames { field: field.clone(), time })
    }
}

pub(super) fn write(run: &Run, model: &Model, last_frame: usize, to: &mut Writer) {
    to.word(run.lineage.origin);
    to.count(last_frame);
    to.list(run.definition.statements, |to, statement| to.text(statement));
    to.list(model.frames_behind(run.state.time()).collect::<Vec<_>>(), |to, (name, count)| {
        to.text(name);
        to.count(count);
    });
}

pub(super) fn read(from: &mut Reader, run: &mut Run) -> Read<()> {
    let (origin, last_frame, saved) = (from.word()?, from.count()?, from.list(Reader::text)?);
    let (time, counts) = (run.state.time(), from.list(|from| Ok((from.text()?, from.count()?)))?);
    let difference = difference(&saved, run.definition.statements);
    run.lineage =
        Lineage { origin, last_frame, has_changed: difference.is_some(), frames: (time, counts) };
    run.ledger.warn(difference.map(|difference| Warning::OtherFormulas { time, difference }));
    Ok(())
}

/// The order of the statements does not count.
fn difference(saved: &[String], own: &[&str]) -> Option<String> {
    let quoted = |statement: &str| {
        let start: String = statement.chars().take(QUOTED).filter(|c| !c.is_control()).collect();
        format!("`{start}{}`", if start.len() < statement.len() { "…" } else { "" })
    };
    let gone = saved.iter().find(|old| !own.contains(&old.as_str())).map(|old| quoted(old));
    let added = own.iter().find(|new| saved.iter().all(|old| old != *new)).map(|new| quoted(new));
    match (gone, added) {
        (Some(gone), Some(added)) => Some(format!("it had {gone}, and now there is {added}")),
        (Some(gone), None) => Some(format!("it had {gone}")),
        (None, added) => added.map(|added| format!("it lacked {added}")),
    }
}
