//! The names of the files in the folder of a run.

use crate::program::DomainKind;
use crate::run::Run;

/// How the names of the frames of Γ start.
pub(super) const SURFACE: &str = "solution";
/// Each has frames of its own, and a list of them.
pub(super) const SERIES: [&str; 3] = [SURFACE, "inside", "outside"];
pub(super) const HISTORY: &str = "history.csv";

/// Those that a run writes.
pub(super) fn series(run: &Run) -> impl Iterator<Item = &'static str> {
    run.program().domains.iter().map(|domain| match domain.kind {
        DomainKind::Surface => SURFACE,
        DomainKind::Inside => SERIES[1],
        DomainKind::Outside => SERIES[2],
    })
}

pub(super) fn frame_name(series: &str, slab: usize) -> String {
    format!("{series}-{slab:06}.vtu")
}

pub(super) fn list_name(series: &str) -> String {
    format!("{series}.pvd")
}

/// None unless it is the name of a frame.
pub(super) fn slab_of(name: &str) -> Option<usize> {
    let (series, rest) = name.split_once('-')?;
    let slab = rest.strip_suffix(".vtu")?.parse().ok()?;
    (SERIES.contains(&series) && frame_name(series, slab) == name).then_some(slab)
}
