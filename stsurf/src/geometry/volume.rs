//! The geometry of a volume: the bands of the surfaces that bound it, and all elements between them.
//!
//! The bands share no vertex. Their elements, vertices and nodes come first, band after band and each in its own
//! order. So the trace of a volume function on a surface is a contiguous range of its nodal values.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::blending::blend;
use super::flood::{FloodError, FloodPatch, flood};
use super::{
    Band, Displacement, Geometry, GeometryOptions, Nodes, VolumeLayout, boundaries, walls,
};
use crate::error::{Error, Result, place};
use crate::mesh::{Background, Cell, Periodicity};
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Domain, Side};

/// Keeps the numbers of vertices and nodes within 29 bits.
const MAX_ELEMENTS: f64 = 2e7;

impl Geometry {
    /// The geometry of a volume. `surfaces` has that of each surface of the problem.
    pub(crate) fn of_volume(
        model: &Model,
        mesh: &dyn Background,
        domain: &Domain,
        surfaces: &[&Self],
        options: &GeometryOptions,
    ) -> Result<Self> {
        let (sides, model) = (domain.kind.sides(), &*model.in_domain(domain));
        check_sides(model, domain, surfaces)?;
        let (band, ranges) =
            merged(sides.iter().map(|&(surface, side)| (&surfaces[surface].band, side)));
        let (band, is_inside) = (&band, sides.iter().any(|&(_, side)| side == Side::Inside));
        let limit = (options.memory / options.bytes_per_element).min(MAX_ELEMENTS);
        let flooded = flood(mesh, band, limit as usize).map_err(|error| match error {
            FloodError::TooMany => {
                let sides = if is_inside { band.bounds() } else { mesh.bounds() }.sides();
                let simplices =
                    (0..band.dimension).map(|axis| (axis + 1) as f64 * sides[axis] / mesh.h());
                let needed =
                    simplices.product::<f64>().max(2.0 * limit) * options.bytes_per_element;
                Error::out_of_memory(
                    band.time(0.0),
                    needed,
                    options.memory,
                    (mesh.h(), band.dimension + 1),
                    2.5,
                )
            }
            FloodError::Leak(x) if sides.len() > 1 => not_bounded(model, domain, x, band.time(0.0)),
            FloodError::Leak(x) => Error::invalid(format!(
                "{}Γ does not part the two sides: φ changes its sign at a pole on the way to {}. \
                 For a species in the volume, write a φ that is continuous",
                model.first_when(band.time(0.0)),
                place(&x.0[..band.dimension])
            )),
        })?;
        let (mut whole, neighbours) = join(band, &flooded, mesh.periodicity());
        if band.duration() == 0.0 {
            walls::refuse_seams(mesh, &whole)?;
        }
        whole.find_boundaries(mesh, &model.program, domain, &ranges)?;
        boundaries::check(model, mesh, domain, &whole)?;
        let of_bands: Vec<&Displacement> = sides
            .iter()
            .filter_map(|&(surface, _)| surfaces[surface].deformation.as_ref())
            .collect();
        let deformation = of_bands.first().map(|first| {
            let nodes = Nodes::new(&whole, &first.nodes.basis);
            Displacement { shifts: blend(&of_bands, &nodes, neighbours), nodes }
        });
        Ok(Self::from_parts(whole, deformation))
    }
}

/// Fails unless each surface of a volume lies on the stated side of the others. The flood fill starts from every band,
/// and so would give the union of the sides.
fn check_sides(model: &Model, domain: &Domain, surfaces: &[&Geometry]) -> Result<()> {
    let sides = domain.kind.sides();
    for &(surface, side) in sides.iter().filter(|_| sides.len() > 1) {
        let (model, time) = (model.on(surface), surfaces[surface].band.time(1.0));
        if model.surface().normal_velocity.is_some() && time != model.interval()?[0] {
            continue;
        }
        let sign = if side == Side::Inside { 1.0 } else { -1.0 };
        let others = sides.iter().filter(|&&(other, _)| other != surface);
        let mut vertices = others.flat_map(|&(other, _)| &surfaces[other].band.vertices);
        if let Some(beyond) =
            vertices.find(|vertex| sign * model.stated_level(vertex.position, time) > 0.0)
        {
            return Err(not_bounded(&model, domain, beyond.position, time));
        }
    }
    Ok(())
}

fn not_bounded(model: &Model, domain: &Domain, x: Vector, time: f64) -> Error {
    Error::invalid(format!(
        "{}each surface of the volume `{}` must bound it, but the one near {} lies on the wrong side of another: mend a sign, or leave that surface out",
        model.first_when(time),
        model.program.describe(domain),
        place(&model.coordinates(x))
    ))
}

/// The bands one after another, with the sign of φ̂ such that each side is φ̂ < 0. Also gives the elements of each.
fn merged<'a>(bands: impl Iterator<Item = (&'a Band, Side)> + Clone) -> (Band, Vec<Range<usize>>) {
    let (mut vertices, mut levels, mut elements, mut ranges) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (band, side) in bands.clone() {
        let shifted = |cell: &Cell| Cell {
            corners: cell.corners.map(|corner| corner + vertices.len() as u32),
            ..*cell
        };
        ranges.push(elements.len()..elements.len() + band.elements.len());
        elements.extend(band.elements.iter().map(shifted));
        vertices.extend(&band.vertices);
        // Zero counts as outside Γ, also when the sign of φ̂ is flipped.
        let flipped = |level: f64| if level == 0.0 { -1e-290 } else { -level };
        levels.extend(
            band.levels
                .iter()
                .map(|&level| if side == Side::Inside { level } else { flipped(level) }),
        );
    }
    let (first, _) = bands.clone().next().expect("a volume has a surface");
    (
        Band::new(
            first.dimension,
            first.interval,
            first.in_time.clone(),
            vertices,
            levels,
            elements,
        )
        .with_duration(first.duration()),
        ranges,
    )
}

/// Extends the band by the flooded cells. Also returns those of them that share a vertex with it.
fn join(band: &Band, flooded: &[FloodPatch], periodicity: Periodicity) -> (Band, Range<usize>) {
    let in_walls =
        band.vertices.iter().filter(|vertex| periodicity.in_low_walls(vertex.position).is_some());
    let images: FxHashSet<u64> = in_walls.map(|vertex| periodicity.id(vertex)).collect();
    let mut numbers: FxHashMap<u64, u32> =
        band.vertices.iter().map(|vertex| vertex.id).zip(0..).collect();
    let (mut vertices, mut elements, mut further) =
        (band.vertices.clone(), band.elements.clone(), Vec::new());
    for patch in flooded {
        let mut known = vec![None; patch.vertices.len()];
        for cell in &patch.cells {
            let corners = cell.corners.map(|corner| {
                *known[corner as usize].get_or_insert_with(|| {
                    let vertex = patch.vertices[corner as usize];
                    *numbers.entry(vertex.id).or_insert_with(|| {
                        vertices.push(vertex);
                        vertices.len() as u32 - 1
                    })
                })
            });
            let is_image = |corner: u32| {
                !images.is_empty() && images.contains(&periodicity.id(&vertices[corner as usize]))
            };
            let is_neighbour = corners
                .iter()
                .any(|&corner| (corner as usize) < band.vertices.len() || is_image(corner));
            if is_neighbour { &mut elements } else { &mut further }.push(Cell { corners, ..*cell });
        }
    }
    let (near_surfaces, deformed) = (band.elements.len(), elements.len());
    elements.append(&mut further);
    let mut levels = band.levels.clone();
    levels.resize(vertices.len() * band.in_time.len(), -1.0);
    let mut whole =
        Band::new(band.dimension, band.interval, band.in_time.clone(), vertices, levels, elements)
            .with_duration(band.duration())
            .with_periodicity(periodicity);
    whole.patches = whole.match_faces(0..deformed, |element| element < near_surfaces).0;
    whole.volume_layout = Some(VolumeLayout { deformed, near_surfaces });
    (whole, near_surfaces..deformed)
}
