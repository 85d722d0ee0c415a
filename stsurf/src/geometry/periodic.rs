//! Makes φ̂ the same on the opposite walls of a periodic box, and checks that φ, w and a known solution are periodic.

use super::band::Band;
use super::rims::is_within_rims;
use crate::error::{Error, Result, place};
use crate::mesh::{Periodicity, Vertex};
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::Domain;

/// Γ may jump by this many h at the walls, and other functions by this fraction of their size. That lets a period pass
/// that is typed to five digits.
pub(super) const TOLERANCE: f64 = 1e-3;
/// The number of pairs of points at which w and a known solution are compared.
const SAMPLES: usize = 16;

/// Gives each vertex in a joined wall the `levels` of its image in the low walls, if φ is periodic there.
pub(super) fn match_opposite_walls(
    model: &Model,
    periodicity: Periodicity,
    vertices: &[Vertex],
    time_of: impl Fn(usize) -> f64,
    levels: &mut [f64],
) {
    let nodes = levels.len() / vertices.len().max(1);
    for (vertex, levels) in
        vertices.iter().zip(levels.chunks_mut(nodes)).filter(|_| periodicity.is_periodic())
    {
        let Some(image) = periodicity.in_low_walls(vertex.position) else { continue };
        for (node, level) in levels.iter_mut().enumerate() {
            let other = model.level_jet(image, time_of(node));
            let scale = (other.gradient.length() * vertex.h).max(other.value.abs());
            *level = if (other.value - *level).abs() <= TOLERANCE * scale {
                other.value
            } else {
                *level
            };
        }
    }
}

/// Fails if Γ reaches a joined wall but does not go on from the opposite one.
pub(super) fn check_level_set(model: &Model, band: &Band) -> Result<()> {
    let (periodicity, time) = (band.periodicity, band.time(1.0));
    if !periodicity.is_periodic() {
        return Ok(());
    }
    let position = |vertex: u32| band.vertices[vertex as usize].position;
    let is_at_wall = |element: &usize| {
        band.corners(*element)
            .iter()
            .any(|&vertex| periodicity.in_low_walls(position(vertex)).is_some())
    };
    let (_, unmatched) = band.match_faces((0..band.elements.len()).filter(is_at_wall), |_| true);
    let is_open = |&(element, apex): &(usize, usize)| {
        (0..3).any(|axis| band.face(element, apex).all(|x| periodicity.is_in_wall(x, axis)))
            && !band.times_on_face(element, apex).is_empty()
    };
    let ends = unmatched
        .into_iter()
        .filter(is_open)
        .map(|(element, apex)| band.face_vertices(element, apex)[0]);
    let jumps = band
        .images()
        .into_iter()
        .filter(|&[first, image]| band.levels_of(first) != band.levels_of(image))
        .map(|[first, _]| first);
    let Some(x) = ends.chain(jumps).map(position).find(|&x| is_within_rims(model, x, time)) else {
        return Ok(());
    };
    let (when, name, near) =
        (model.first_when(time), model.surface_name(), place(&model.coordinates(x)));
    Err(Error::invalid(match model.surface().normal_velocity {
        Some(_) => format!(
            "{when}{name} reaches a periodic wall near {near}, but the level set of a surface that moves itself does not wrap: widen the domain, or end the run earlier"
        ),
        None => format!(
            "{when}{name} reaches a periodic wall near {near}, but φ differs on the opposite wall: write a φ that is periodic, as with `sin` or with `min` over the images"
        ),
    }))
}

/// Fails if the velocity or a known solution differs between opposite walls that the domain reaches.
pub(super) fn check_data(model: &Model, domain: &Domain, band: &Band) -> Result<()> {
    let (images, time) = (band.images(), band.time(0.5));
    let position = |vertex: u32| band.vertices[vertex as usize].position;
    let pairs: Vec<[Vector; 2]> =
        images.iter().step_by(images.len() / SAMPLES + 1).map(|pair| pair.map(position)).collect();
    let check = |name: String, function: &dyn Fn(Vector) -> Vector| {
        let inside = band
            .vertices
            .iter()
            .step_by(band.vertices.len() / SAMPLES + 1)
            .map(|vertex| vertex.position);
        let size = inside
            .chain(pairs.concat())
            .map(|x| function(x).length())
            .filter(|size| size.is_finite())
            .fold(0.0, f64::max);
        pairs.iter().find(|&&[a, b]| (function(a) - function(b)).length() > TOLERANCE * size).map_or(Ok(()), |pair| {
            let [a, b] = pair.map(|x| place(&model.coordinates(x)));
            Err(Error::invalid(format!("{}{name} differs between {a} and {b}, which `periodic` joins: make it periodic", model.first_when(time))))
        })
    };
    for &species in domain.species.iter().filter(|_| band.wraps()) {
        check(model.name_of("u", species), &|x| {
            Vector::AXES[0] * model.solution(species, x, time).0
        })?;
        let velocity = |x| {
            if domain.is_volume() {
                model.data(domain, x, time)[species].slots.u_grad_v
            } else {
                model.motion(x, time).velocity
            }
        };
        check(model.name_of("w", species), &velocity)?;
    }
    Ok(())
}
