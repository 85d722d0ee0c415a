//! Finds where the bands of two surfaces meet. Each band has its own deformation, so they must share no vertex.

use rustc_hash::FxHashMap;

use super::motion::{Probe, probes};
use super::rims::is_within_rims;
use super::{Band, End, project};
use crate::error::{Error, Result, interned};
use crate::mesh::{SizeBox, Vertex};
use crate::model::Model;
use crate::numeric::{Bounds, Vector};

/// The number of points of each surface from which a crossing is searched.
const PROBES: usize = 12;

/// A vertex in the bands of two surfaces.
struct Contact {
    surfaces: [usize; 2],
    vertex: Vertex,
}

fn contacts(bands: &[&Band]) -> Vec<Contact> {
    let (mut owners, mut found) = (FxHashMap::default(), Vec::new());
    for (surface, band) in bands.iter().enumerate().filter(|_| bands.len() > 1) {
        for &vertex in &band.vertices {
            found.extend(
                owners
                    .insert(band.periodicity.id(&vertex), surface)
                    .filter(|&other| other != surface)
                    .map(|other| Contact { surfaces: [other, surface], vertex }),
            );
        }
    }
    found
}

/// Fails if two of the bands, of which each surface has one, share a vertex.
pub(crate) fn require_apart(model: &Model, bands: &[&Band]) -> Result<()> {
    let contacts = contacts(bands);
    let Some(&Contact { surfaces, vertex }) = contacts.get(contacts.len() / 2) else {
        return Ok(());
    };
    let (names, time) =
        (surfaces.map(|surface| interned(model.on(surface).surface_name())), bands[0].time(1.0));
    Err(match crossing(model, surfaces, bands[surfaces[0]], &contacts) {
        Some(x) => Error::SurfacesCross { names, time, point: model.coordinates(x) },
        None => Error::SurfacesTooClose {
            names,
            time: bands[0].time(0.0),
            point: model.coordinates(vertex.position),
            h: vertex.h,
        },
    })
}

/// A point near which the second surface crosses the first, whose `band` this is, at the top of the slab. It does so
/// if its φ has both signs at points of the first whose elements share a vertex.
fn crossing(
    model: &Model,
    surfaces: [usize; 2],
    band: &Band,
    contacts: &[Contact],
) -> Option<Vector> {
    let ([first, second], time) = (surfaces.map(|surface| model.on(surface)), band.time(1.0));
    let mut levels: FxHashMap<u64, f64> = contacts
        .iter()
        .filter(|contact| contact.surfaces == surfaces)
        .map(|contact| (contact.vertex.id, 0.0))
        .collect();
    let middle = Vector::from_slice(&[0.25; 3][..band.dimension]);
    band.cut_elements(End::Top).find_map(|element| {
        let ids = || band.corners(element).iter().map(|&corner| band.vertices[corner as usize].id);
        ids().find(|id| levels.contains_key(id))?;
        let x = project(&first, band.position(element, middle), time, band.h(element))?.x;
        is_within_rims(&second, x, time).then_some(())?;
        let level = second.level(x, time);
        ids()
            .any(|id| {
                levels
                    .get_mut(&id)
                    .is_some_and(|earlier| std::mem::replace(earlier, level) * level < 0.0)
            })
            .then_some(x)
    })
}

/// Fails if one surface passes through another during the interval, as far as formulas give both. The mesh would
/// be refined to its limit on the way there.
pub(crate) fn refuse_crossing_ahead(
    model: &Model,
    bands: &[&Band],
    bounds: Bounds,
    interval: [f64; 2],
) -> Result<()> {
    let is_given = |surface: &usize| model.program.surfaces[*surface].normal_velocity.is_none();
    let given = || (0..bands.len()).filter(is_given);
    let pairs = given().flat_map(|first| {
        given().filter(move |&second| second != first).map(move |second| [first, second])
    });
    let first_crossing = |surfaces: [usize; 2]| {
        let models = surfaces.map(|surface| model.on(surface));
        let starts = probes(&models[0], bands[surfaces[0]], PROBES).into_iter();
        let crossings =
            starts.filter_map(|probe| follow_gap([&models[0], &models[1]], probe, interval));
        let is_on_both = |&Probe { x, time, .. }: &Probe| {
            bounds.contains(x) && models.iter().all(|model| is_within_rims(model, x, time))
        };
        crossings
            .filter(is_on_both)
            .min_by(|a, b| a.time.total_cmp(&b.time))
            .map(|probe| (surfaces, probe))
    };
    match pairs.filter_map(first_crossing).min_by(|a, b| a.1.time.total_cmp(&b.1.time)) {
        Some((surfaces, Probe { x, time, .. })) => Err(Error::SurfacesCross {
            names: surfaces.map(|surface| interned(model.on(surface).surface_name())),
            time,
            point: model.coordinates(x),
        }),
        None => Ok(()),
    }
}

/// Follows a point of the first surface through the interval, while it slides towards the second. Returns it once
/// it has changed sides.
fn follow_gap(
    [first, second]: [&Model; 2],
    Probe { x, h, .. }: Probe,
    [start, end]: [f64; 2],
) -> Option<Probe> {
    const STEPS: f64 = 8.0;
    const HALVINGS: usize = 16;
    let mut probe = project(first, x, start, h)?;
    let (side, mut step, mut halvings) = (second.level(probe.x, start), (end - start) / STEPS, 0);
    while probe.time < end {
        let time = (probe.time + step).min(end);
        let later = project(first, probe.x, time, h).filter(|_| time > probe.time)?;
        let nearer =
            project(second, later.x, time, h).and_then(|across| project(first, across.x, time, h));
        match second.level(later.x, time) * side < 0.0 {
            true if halvings == HALVINGS => return Some(later),
            true => (step, halvings) = (0.5 * step, halvings + 1),
            false => {
                probe = nearer
                    .filter(|nearer| second.level(nearer.x, time) * side > 0.0)
                    .unwrap_or(later)
            }
        }
    }
    None
}

/// Half the present mesh size, around each vertex that two bands share.
pub(crate) fn sizes_at_contacts(bands: &[&Band]) -> Vec<SizeBox> {
    let size = |Contact { vertex: Vertex { position, h, .. }, .. }| {
        let reach = Vector::from_slice(&[h; 3][..bands[0].dimension]);
        SizeBox { bounds: Bounds { low: position - reach, high: position + reach }, h: 0.5 * h }
    };
    contacts(bands).into_iter().map(size).collect()
}
