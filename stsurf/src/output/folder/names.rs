//! The names of the files in the folder of a run.

use crate::program::DomainKind;
use crate::run::Run;

/// The prefix of the names of the frames of Γ.
pub(super) const SURFACE: &str = "solution";
/// The prefixes for Γ and the two volumes. Each series has its own frames and its own list.
pub(super) const SERIES: [&str; 3] = [SURFACE, "inside", "outside"];
pub(super) const HISTORY: &str = "history.csv";

/// The prefixes of the series that a run writes, one for each domain.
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

/// The slab of the frame with this file name, or `None` if it is no frame.
pub(super) fn slab_of(name: &str) -> Option<usize> {
    let (series, rest) = name.split_once('-')?;
    let slab = rest.strip_suffix(".vtu")?.parse().ok()?;
    (SERIES.contains(&series) && frame_name(series, slab) == name).then_some(slab)
}
