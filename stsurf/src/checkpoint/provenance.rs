//! What ties a resumed run to the one that was saved: its formulas, its fields and its frames.

use super::bytes::{Read, Reader, Writer};
use crate::model::Model;
use crate::run::{Provenance, Run};
use crate::warning::Warning;

/// A warning quotes at most this many characters of a statement.
const MAX_QUOTED_CHARS: usize = 80;

pub(super) fn write(run: &Run, model: &Model, last_frame: usize, to: &mut Writer) {
    // Version 2 had a checksum here.
    to.word(0);
    to.count(last_frame);
    to.list(&run.program().statements, |to, statement| to.text(statement));
    to.list(model.frames_behind(run.state.time()).collect::<Vec<_>>(), |to, (name, count)| {
        to.text(name);
        to.count(count);
    });
}

pub(super) fn read(from: &mut Reader, run: &mut Run) -> Read<()> {
    let (_, last_frame, saved) = (from.word()?, from.count()?, from.list(Reader::text)?);
    let (time, counts) = (run.state.time(), from.list(|from| Ok((from.text()?, from.count()?)))?);
    let difference = difference(&saved, &run.program().statements);
    run.provenance = Provenance {
        last_frame,
        has_changed: difference.is_some(),
        frames: (time, counts),
        ..run.provenance.clone()
    };
    run.history.warn(difference.map(|difference| Warning::OtherFormulas { time, difference }));
    Ok(())
}

/// Describes the first statement that was removed and the first that was added. Order does not matter.
fn difference(saved: &[String], current: &[String]) -> Option<String> {
    let quoted = |statement: &str| {
        let start: String =
            statement.chars().take(MAX_QUOTED_CHARS).filter(|c| !c.is_control()).collect();
        format!("`{start}{}`", if start.len() < statement.len() { "…" } else { "" })
    };
    let removed = saved.iter().find(|old| !current.contains(old)).map(|old| quoted(old));
    let added = current.iter().find(|new| !saved.contains(new)).map(|new| quoted(new));
    match (removed, added) {
        (Some(removed), Some(added)) => Some(format!("it had {removed}, and now there is {added}")),
        (Some(removed), None) => Some(format!("it had {removed}")),
        (None, added) => added.map(|added| format!("it lacked {added}")),
    }
}
