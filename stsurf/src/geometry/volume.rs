//! The geometry of the volume on one side of Γ: the band, and all elements on that side.
//!
//! The band's elements, vertices and nodes keep their numbers. So the trace of a volume function on the
//! band is a prefix of its nodal values.

use rustc_hash::FxHashMap;

use super::blending::blend;
use super::flood::{FloodError, FloodPatch, flood};
use super::search::seam_near;
use super::{Band, Displacement, FacetPatch, Geometry, GeometryOptions, Nodes, VolumeLayout};
use crate::error::{Error, Result, place, require};
use crate::mesh::{Background, Cell};
use crate::model::Model;

/// Keeps the numbers of vertices and nodes within 29 bits.
const MAX_ELEMENTS: f64 = 2e7;

impl Geometry {
    /// The geometry of the volume inside or outside this surface.
    pub(crate) fn filled(
        &self,
        model: &Model,
        mesh: &dyn Background,
        is_inside: bool,
        options: &GeometryOptions,
    ) -> Result<Self> {
        let (band, sign) = (&self.band, if is_inside { 1.0 } else { -1.0 });
        let limit = (options.memory / options.bytes_per_element).min(MAX_ELEMENTS);
        let flooded = flood(mesh, band, sign, limit as usize).map_err(|error| match error {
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
            FloodError::Leak(x) => Error::invalid(format!(
                "{}Γ does not part the two sides: φ changes its sign at a pole on the way to {}. \
                 For a species in the volume, write a φ that is continuous",
                model.first_when(band.time(0.0)),
                place(&x.0[..band.dimension])
            )),
        })?;
        let (whole, deformed) = join(band, sign, &flooded);
        if band.duration() == 0.0 {
            refuse_seams(mesh, &whole)?;
        }
        let deformation = self.deformation.as_ref().map(|of_band| {
            let nodes = Nodes::new(&whole, &of_band.nodes.basis);
            Displacement { shifts: blend(of_band, &nodes, band.elements.len()..deformed), nodes }
        });
        Ok(Self::from_parts(whole, deformation))
    }
}

/// Fails at a seam, where two parts of the mesh touch without sharing nodes: it would act as a boundary.
/// Γ crosses no seam, so the volume reaches no new one later.
fn refuse_seams(mesh: &dyn Background, volume: &Band) -> Result<()> {
    let mut walls = (0..volume.elements.len())
        .flat_map(|element| volume.walls(element).map(move |apex| (element, apex)));
    walls.try_for_each(|(element, apex)| {
        let beyond = volume.beyond(element, apex);
        require(!mesh.is_seam_at(beyond), || {
            format!("the volume meets {}", seam_near(&beyond.0[..volume.dimension]))
        })
    })
}

/// Extends the band by the flooded cells. Also returns the number of elements with a vertex in the band.
fn join(band: &Band, sign: f64, flooded: &[FloodPatch]) -> (Band, usize) {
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
            let is_neighbour =
                corners.iter().any(|&corner| (corner as usize) < band.vertices.len());
            if is_neighbour { &mut elements } else { &mut further }.push(Cell { corners, ..*cell });
        }
    }
    let deformed = elements.len();
    let volume_layout = VolumeLayout { deformed, pairs: facet_patches(&elements, band) };
    elements.append(&mut further);
    // Zero counts as outside Γ, also when the sign of φ̂ is flipped.
    let signed = |&level: &f64| if level == 0.0 && sign < 0.0 { -1e-290 } else { sign * level };
    let mut levels: Vec<f64> = band.levels.iter().map(signed).collect();
    levels.resize(vertices.len() * band.in_time.len(), -1.0);
    let mut whole =
        Band::new(band.dimension, band.interval, band.in_time.clone(), vertices, levels, elements)
            .with_duration(band.duration());
    whole.volume_layout = Some(volume_layout);
    (whole, deformed)
}

/// The facet patches of which at least one element is in the band. `elements` start with those of the band.
fn facet_patches(elements: &[Cell], band: &Band) -> Vec<FacetPatch> {
    let (mut unmatched, mut pairs) = (FxHashMap::default(), Vec::new());
    for (element, cell) in elements.iter().enumerate() {
        for apex in 0..=band.dimension {
            // All elements sort their corners alike, so a shared face has the same key in both.
            let others = (0..=band.dimension).filter(|&corner| corner != apex);
            let face =
                others.fold(0, |key: u128, corner| key << 32 | u128::from(cell.corners[corner]));
            if let Some((first, first_apex)) = unmatched.remove(&face) {
                pairs.push(FacetPatch {
                    elements: [first, element as u32],
                    apexes: [first_apex, apex as u8],
                });
            } else if element < band.elements.len() {
                unmatched.insert(face, (element as u32, apex as u8));
            }
        }
    }
    pairs
}
