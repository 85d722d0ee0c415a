//! The geometry of one side of Γ: the band, and all that it encloses there.
//!
//! The band's elements and vertices keep their numbers. So do its nodes, which makes the trace of a
//! function the start of its values.

use rustc_hash::FxHashMap;

use super::blending::blend;
use super::flood::{Basin, Spill, flood};
use super::search::seam_near;
use super::{Band, Displacement, FacetPatch, Filling, Geometry, Nodes, Recipe};
use crate::error::{Error, Result, place, require};
use crate::mesh::{Background, Cell};
use crate::model::Model;

/// Vertices and nodes have numbers of 29 bits.
const MAX_ELEMENTS: f64 = 2e7;

impl Geometry {
    /// That of the volume on one side of this surface.
    pub(crate) fn filled(
        &self,
        (model, mesh): (&Model, &dyn Background),
        is_inside: bool,
        recipe: &Recipe,
    ) -> Result<Self> {
        let (band, sign) = (&self.band, if is_inside { 1.0 } else { -1.0 });
        let limit = (recipe.memory / recipe.bytes_per_element).min(MAX_ELEMENTS);
        let basins = flood(mesh, band, sign, limit as usize).map_err(|spill| match spill {
            Spill::TooMany => {
                let sides = if is_inside { band.bounds() } else { mesh.bounds() }.sides();
                let simplices =
                    (0..band.dimension).map(|axis| (axis + 1) as f64 * sides[axis] / mesh.h());
                let needed = simplices.product::<f64>().max(2.0 * limit) * recipe.bytes_per_element;
                Error::out_of_memory(
                    band.time(0.0),
                    needed,
                    recipe.memory,
                    (mesh.h(), band.dimension + 1),
                    2.5,
                )
            }
            Spill::Leak(x) => Error::invalid(format!(
                "{}Γ does not part the two sides: φ changes its sign at a pole on the way to {}. \
                 For a species in the volume, write a φ that is continuous",
                model.first_when(band.time(0.0)),
                place(&x.0[..band.dimension])
            )),
        })?;
        let (whole, deformed) = join(band, sign, &basins);
        if band.duration() == 0.0 {
            refuse_seams(mesh, &whole)?;
        }
        let deformation = self.deformation.as_ref().map(|own| {
            let nodes = Nodes::new(&whole, &own.nodes.basis);
            Displacement { shifts: blend(own, &nodes, band.elements.len()..deformed), nodes }
        });
        Ok(Self::from_parts(whole, deformation))
    }
}

/// A seam would pass for a wall. Γ crosses none, so the volume reaches no others later.
fn refuse_seams(mesh: &dyn Background, volume: &Band) -> Result<()> {
    let mut walls =
        (0..volume.elements.len()).flat_map(|own| volume.walls(own).map(move |apex| (own, apex)));
    walls.try_for_each(|(element, apex)| {
        let beyond = volume.beyond(element, apex);
        require(!mesh.goes_on_at(beyond), || {
            format!("the volume meets {}", seam_near(&beyond.0[..volume.dimension]))
        })
    })
}

/// The band with the cells of the basins, and the number of elements that have one of its vertices.
fn join(band: &Band, sign: f64, basins: &[Basin]) -> (Band, usize) {
    let mut numbers: FxHashMap<u64, u32> =
        band.vertices.iter().map(|vertex| vertex.id).zip(0..).collect();
    let (mut vertices, mut elements, mut further) =
        (band.vertices.clone(), band.elements.clone(), Vec::new());
    for basin in basins {
        let mut known = vec![None; basin.vertices.len()];
        for cell in &basin.cells {
            let corners = cell.corners.map(|corner| {
                *known[corner as usize].get_or_insert_with(|| {
                    let vertex = basin.vertices[corner as usize];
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
    let filling = Filling { deformed, pairs: pairs(&elements, band) };
    elements.append(&mut further);
    // Zero counts as outside, whichever way the signs are turned.
    let turned = |&level: &f64| if level == 0.0 && sign < 0.0 { -1e-290 } else { sign * level };
    let mut levels: Vec<f64> = band.levels.iter().map(turned).collect();
    levels.resize(vertices.len() * band.in_time.len(), -1.0);
    let mut whole =
        Band::new(band.dimension, band.interval, band.in_time.clone(), vertices, levels, elements)
            .lasting(band.duration());
    whole.filling = Some(filling);
    (whole, deformed)
}

/// Among elements that start with those of the band.
fn pairs(elements: &[Cell], band: &Band) -> Vec<FacetPatch> {
    let (mut open, mut pairs) = (FxHashMap::default(), Vec::new());
    for (element, cell) in elements.iter().enumerate() {
        for apex in 0..=band.dimension {
            // Corners are in one order in all elements, so a face has one key.
            let others = (0..=band.dimension).filter(|&corner| corner != apex);
            let face =
                others.fold(0, |key: u128, corner| key << 32 | u128::from(cell.corners[corner]));
            if let Some((first, its_apex)) = open.remove(&face) {
                pairs.push(FacetPatch {
                    elements: [first, element as u32],
                    apexes: [its_apex, apex as u8],
                });
            } else if element < band.elements.len() {
                open.insert(face, (element as u32, apex as u8));
            }
        }
    }
    pairs
}
