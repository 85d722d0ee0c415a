//! Finds the faces in which a domain reaches the walls, and checks what is stated there.

use super::band::{Band, BoundaryElements};
use crate::error::{Error, Result, place, require, short};
use crate::kernel::Outputs;
use crate::mesh::{Background, PhysicalGroups};
use crate::model::Model;
use crate::numeric::{LANES, Vector};
use crate::program::{BoundaryKind, Domain, Wall};

/// A face lies in a wall of the box if it is within this fraction of the box's side from it.
const IN_WALL: f64 = 1e-9;
/// A flow passes a wall if its normal part exceeds this fraction of the largest speed at the walls and the surfaces.
const THROUGH_FLAT_WALL: f64 = 1e-6;
/// The flat facets of a curved wall or a surface give a tangential flow a normal part of O(h), which must not count.
const THROUGH_FACETS: f64 = 0.05;

/// Γ grazes a wall if the sine of the angle between them is less than this.
const GRAZING: f64 = 0.05;

/// Fails if Γ reaches the boundary of the mesh where it cannot end, or by what looks like an accident: at a grazing
/// angle, or during the slab although it was closed and nothing is stated for the walls.
pub(super) fn check_contact(model: &Model, mesh: &dyn Background, band: &Band) -> Result<()> {
    let mut contacts: Vec<_> = all_faces(band)
        .map(|(element, apex)| (band.times_on_face(element, apex)[0], element, apex))
        .collect();
    contacts.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
    let (surface, mut is_meant) = (model.surface(), false);
    let contact_point = |&([from, to], element, apex): &([f64; 2], usize, usize)| {
        let x =
            band.position(element, band.on_face(element, apex, from + 1e-6 * (to - from)).centre());
        // φ̂ is linear on a face, so a new contact begins at a corner.
        let corners = band.face(element, apex).filter(|_| from > 0.0);
        corners.min_by(|&a, &b| (a - x).length().total_cmp(&(b - x).length())).unwrap_or(x)
    };
    for contact @ &([from, _], element, apex) in &contacts {
        let (time, x) = (band.time(from), contact_point(contact));
        require(!mesh.is_seam_at(band.beyond(element, apex)), || {
            format!("{}Γ meets {}", model.first_when(time), seam_near(&model.coordinates(x)))
        })?;
        let (of_surface, of_wall) =
            (model.level_jet(x, time).normal(), normal(band, element, apex));
        let outwards = of_surface.dot(of_wall) * of_wall.dot(band.beyond(element, apex) - x);
        let moves_out = (model.level(x, time) - model.level(x, band.time(1.0))) * outwards > 0.0;
        // A surface that comes off a wall grazes it at the last moment, which is no accident.
        let comes_off = band.interval[0] < band.interval[1] && !moves_out;
        is_meant |= from == 0.0 && (comes_off || of_surface.cross(of_wall).length() > GRAZING);
    }
    match contacts.first() {
        Some(first @ &([from, _], ..))
            if surface.normal_velocity.is_some() || !(surface.has_wall_conditions || is_meant) =>
        {
            Err(Error::SurfaceLeavesMesh {
                time: band.time(from),
                point: model.coordinates(contact_point(first)),
            })
        }
        _ => Ok(()),
    }
}

fn seam_near(point: &[f64]) -> String {
    format!(
        "a seam of the mesh near {}, where two parts touch but share no nodes: \
         join the parts before you mesh them, in Gmsh with `BooleanFragments`",
        place(point)
    )
}

/// A unit normal of a face.
pub(super) fn normal(band: &Band, element: usize, apex: usize) -> Vector {
    let corners: Vec<Vector> = band.face(element, apex).collect();
    let across = (corners[1] - corners[0])
        .cross(corners.get(2).map_or(Vector::AXES[2], |&third| third - corners[0]));
    across / across.length()
}

/// The faces of a domain that lie on a boundary of this kind.
pub(super) fn faces(
    mesh: &dyn Background,
    band: &Band,
    kind: &BoundaryKind,
) -> Result<BoundaryElements> {
    let (bounds, mut faces) = (mesh.bounds(), Vec::new());
    let lies_in = |wall: &Wall, (element, apex): (usize, usize)| match *wall {
        Wall::OfBox { axis, is_high } => {
            let level = if is_high { bounds.high[axis] } else { bounds.low[axis] };
            band.face(element, apex)
                .all(|x| (x[axis] - level).abs() <= IN_WALL * bounds.sides()[axis])
        }
        Wall::Group(ref name) => {
            mesh.groups().is_some_and(|groups| groups.holds(name, middle(band, element, apex)))
        }
    };
    for wall in kind.walls() {
        if let Wall::Group(name) = wall {
            mesh.groups().unwrap_or(&PhysicalGroups::default()).require(name)?;
        }
    }
    for face in all_faces(band) {
        let mut walls = kind.walls().iter().filter(|wall| lies_in(wall, face));
        let first = walls.next();
        if let Some((first, second)) = first.zip(walls.next()) {
            return Err(Error::invalid(format!(
                "the walls {} and {} overlap near {}, and one species has a condition on both: keep one of the two",
                name(first),
                name(second),
                place(&middle(band, face.0, face.1).0[..band.dimension])
            )));
        }
        if first.is_some() == matches!(kind, BoundaryKind::Wall(_)) {
            faces.push(face);
        }
    }
    Ok(BoundaryElements::Faces(faces))
}

pub(super) fn all_faces(band: &Band) -> impl Iterator<Item = (usize, usize)> {
    (0..band.elements.len())
        .filter(|&element| band.elements[element].walls != 0)
        .flat_map(|element| band.walls(element).map(move |apex| (element, apex)))
}

fn middle(band: &Band, element: usize, apex: usize) -> Vector {
    band.face(element, apex).fold(Vector::ZERO, |sum, x| sum + x) / band.dimension as f64
}

/// What the user calls a wall.
fn name(wall: &Wall) -> String {
    match wall {
        Wall::OfBox { axis, is_high } => {
            format!("{}.{}", ["x", "y", "z"][*axis], if *is_high { "high" } else { "low" })
        }
        Wall::Group(name) => name.clone(),
    }
}

/// Fails at a seam, where two parts of the mesh touch without sharing nodes: it would act as a boundary.
/// Γ crosses no seam, so the volume reaches no new one later.
pub(super) fn refuse_seams(mesh: &dyn Background, band: &Band) -> Result<()> {
    all_faces(band).try_for_each(|(element, apex)| {
        let beyond = band.beyond(element, apex);
        require(!mesh.is_seam_at(beyond), || {
            format!("the volume meets {}", seam_near(&beyond.0[..band.dimension]))
        })
    })
}

/// Fails if a condition is stated on a wall that the domain does not reach, or none on a wall that a flow passes.
pub(super) fn check_conditions(
    model: &Model,
    mesh: &dyn Background,
    domain: &Domain,
    band: &Band,
) -> Result<()> {
    for (index, boundary) in domain.boundaries.iter().enumerate() {
        let faces = band.faces_of(index);
        match (&boundary.kind, boundary.values.first()) {
            (BoundaryKind::Wall(wall), _)
                if faces.is_empty()
                    && (model.program.is_steady()
                        || (domain.is_volume() && all_faces(band).next().is_none())) =>
            {
                return Err(Error::invalid(format!(
                    "a condition or an integral is on the wall {}, but what lives {} does not reach that wall: leave it out",
                    name(wall),
                    model.program.describe(domain)
                )));
            }
            (BoundaryKind::WallsExcept(_), Some(&(species, _)))
                if all_faces(band).next().is_none() =>
            {
                return Err(Error::invalid(format!(
                    "{} has a value on the walls, but does not reach the walls of the box: leave that out. For a value g on Γ, write `value on φ = g;`",
                    model.program.species[species].name
                )));
            }
            _ => {}
        }
        if !boundary.closed.is_empty() && !faces.is_empty() {
            refuse_flow_through_closed_wall(model, mesh, domain, band, index)?;
        }
    }
    let surface = model.program.surfaces.get(domain.index);
    let has_conditions = surface.is_some_and(|surface| surface.has_wall_conditions);
    require(!(has_conditions && domain.is_steady) || all_faces(band).next().is_some(), || {
        format!(
            "a condition is on the walls, but what lives {} does not reach them: leave it out",
            model.program.describe(domain)
        )
    })?;
    Ok(())
}

fn refuse_flow_through_closed_wall(
    model: &Model,
    mesh: &dyn Background,
    domain: &Domain,
    band: &Band,
    index: usize,
) -> Result<()> {
    let (boundary, faces, time) = (&domain.boundaries[index], band.faces_of(index), band.time(0.5));
    let point_on = |&(element, apex): &(usize, usize)| {
        let [from, to] = band.times_on_face(element, apex)[0];
        band.position(element, band.on_face(element, apex, 0.5 * (from + to)).centre())
    };
    let middles = faces.iter().map(point_on);
    // A flow may vanish on the walls, so its size is taken inside too.
    let inside =
        band.vertices.iter().step_by(band.vertices.len() / 256 + 1).map(|vertex| vertex.position);
    let points: Vec<Vector> = middles.chain(inside).collect();
    let outputs = model.evaluate_at(&boundary.data, time, points.iter().copied());
    for &(species, columns) in &boundary.closed {
        let velocity =
            |point: usize| columns.at(boundary.data.row(&outputs, point / LANES), point % LANES);
        let largest = (0..points.len())
            .map(|point| velocity(point).length())
            .filter(|speed| speed.is_finite())
            .fold(0.0, f64::max);
        for (point, &(element, apex)) in faces.iter().enumerate() {
            let normal = normal(band, element, apex);
            let axis = (0..band.dimension).find(|&axis| normal[axis].abs() > 1.0 - IN_WALL);
            let through = velocity(point).dot(normal).abs();
            let is_flat = axis.is_some() && domain.is_volume();
            if through > if is_flat { THROUGH_FLAT_WALL } else { THROUGH_FACETS } * largest {
                let (x, species) = (points[point], &model.program.species[species].name);
                let is_at = |level: f64, axis: usize| {
                    (x[axis] - level).abs() <= IN_WALL * mesh.bounds().sides()[axis]
                };
                let in_box = axis.filter(|&axis| {
                    is_at(mesh.bounds().low[axis], axis) || is_at(mesh.bounds().high[axis], axis)
                });
                let speed =
                    if domain.is_volume() { "dot(w, n)" } else { "(dot(w, conormal) - rim_speed)" };
                let wall = in_box.map_or("walls".to_owned(), |axis| {
                    name(&Wall::OfBox { axis, is_high: is_at(mesh.bounds().high[axis], axis) })
                });
                return Err(Error::invalid(format!(
                    "{}the `w` of {species} passes a wall near {} at the speed {}, but {species} has no condition there, so the wall would dam it. \
                     Where the flow enters, write `value on {wall} = …;`, and where it leaves, `outflow on {wall} = {speed}*{species};`. \
                     To keep the wall closed, write `outflow on {wall} = 0;`",
                    model.first_when(band.time(0.0)),
                    place(&x.0[..band.dimension]),
                    short(through)
                )));
            }
        }
    }
    Ok(())
}
