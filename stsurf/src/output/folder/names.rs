//! The names of the files in the folder of a run.

use crate::output::frame::shown;
use crate::program::{Domain, DomainKind, Side};
use crate::run::Run;

/// The prefix of the names of the frames of the first surface.
pub(super) const SURFACE: &str = "solution";

pub(super) const HISTORY: &str = "history.csv";
/// Windows reserves these file names for devices.
const DEVICES: [&str; 4] = ["aux", "con", "nul", "prn"];

/// The prefixes of the series that a run writes. Each has its own frames and its own list.
///
/// With several surfaces, a later one goes by its name and a volume by its first species.
pub(super) fn series(run: &Run) -> Vec<String> {
    let (program, mut taken) = (run.program(), Vec::new());
    let stem = |domain: &Domain| match (&domain.kind, program.surfaces.len()) {
        (DomainKind::Surface(0), _) => SURFACE.to_owned(),
        (DomainKind::Surface(index), _) => {
            format!("on_{}", program.surfaces[*index].name.as_deref().unwrap_or_default())
        }
        (DomainKind::Volume(sides), 1) => {
            if sides[0].1 == Side::Inside { "inside" } else { "outside" }.to_owned()
        }
        (DomainKind::Volume(_), _) => format!("volume_{}", program.species[domain.species[0]].name),
    };
    shown(program).map(|domain| distinct_stem(&stem(domain), &mut taken)).collect()
}

/// Whether some run may write a series with this prefix.
pub(super) fn is_series(stem: &str) -> bool {
    [SURFACE, "inside", "outside"].contains(&stem)
        || stem.starts_with("on_")
        || stem.starts_with("volume_")
}

pub(super) fn frame_name(series: &str, slab: usize) -> String {
    format!("{series}-{slab:06}.vtu")
}

pub(super) fn list_name(series: &str) -> String {
    format!("{series}.pvd")
}

/// The slab of the frame with this file name, or `None` if it is no frame.
pub(super) fn slab_of(name: &str) -> Option<usize> {
    let (series, rest) = name.rsplit_once('-')?;
    let slab = rest.strip_suffix(".vtu")?.parse().ok()?;
    (is_series(series) && frame_name(series, slab) == name).then_some(slab)
}

/// A file stem that is distinct even on a file system that ignores case. The suffix `-2` cannot clash
/// with another name, since no name in a problem has a hyphen.
pub(super) fn distinct_stem(name: &str, taken: &mut Vec<String>) -> String {
    let folded = name.to_uppercase().to_lowercase();
    let is_device = cfg!(windows) && DEVICES.contains(&folded.as_str());
    let earlier = taken.iter().filter(|other| **other == folded).count() + usize::from(is_device);
    taken.push(folded);
    if earlier == 0 { name.to_owned() } else { format!("{name}-{}", earlier + 1) }
}
