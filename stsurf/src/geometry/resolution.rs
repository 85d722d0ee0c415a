//! Signs that the mesh is too coarse for Γ at the top of a slab.

use rustc_hash::FxHashSet;

use super::deformation::LONGEST_SHIFT;
use super::poles::{Crossing, are_poles};
use super::{End, Geometry};
use crate::mesh::{Background, Vertex};
use crate::model::Model;
use crate::numeric::{Bounds, LANES, Vector, map_tasks};
use crate::warning::Warning;

/// The search for a lost piece ends at boxes of 2⁻⁴ h.
const HALVINGS: usize = 4;
/// It gives up on a vertex after this many boxes, as where the enclosures of φ are loose.
const MOST_BOXES: usize = 150;

impl Geometry {
    /// Looks for a cut element that was not bisected.
    pub(crate) fn not_bisected(&self, model: &Model, h: f64) -> Option<Warning> {
        let band = &self.band;
        let element = band.cut_elements(End::Top).find(|&element| band.h(element) > 3.0 * h)?;
        let point = model.coordinates(band.frame(element).0);
        Some(Warning::NotBisected { time: band.time(1.0), point })
    }

    /// Whether a node of this element was kept from reaching Γ.
    pub(crate) fn is_clipped(&self, element: usize) -> bool {
        let (top, limit) =
            (self.band.time_node(End::Top), 0.99 * LONGEST_SHIFT * self.band.h(element));
        self.deformation.as_ref().is_some_and(|deformation| {
            let mut nodes = deformation.nodes.of(element).iter();
            nodes.any(|&node| deformation.shifts_of(node)[top].length() >= limit)
        })
    }

    /// Looks around the vertices outside the band for a point at which φ has the other sign.
    pub(crate) fn lost_piece(&self, model: &Model, mesh: &dyn Background) -> Option<Warning> {
        // A sheet has only the pieces that have grown out of those at the start.
        if model.space_time_level_set.is_some() {
            return None;
        }
        let (band, time) = (&self.band, self.band.time(1.0));
        let (enclosure, domain) = (model.enclosure([time; 2]), mesh.bounds());
        let in_band: FxHashSet<u64> = band.vertices.iter().map(|vertex| vertex.id).collect();
        let is_sampled = model.program.level.fields().next().is_some();
        let search = |vertex: &Vertex| {
            let reach = Vector::from_slice(&[0.5 * vertex.h; 3][..band.dimension]);
            let mut boxes =
                vec![(Bounds { low: vertex.position - reach, high: vertex.position + reach }, 0)];
            boxes.retain(|(bounds, _)| enclosure(bounds).contains(0.0));
            let mut visited = Vec::new();
            while let Some((bounds, halvings)) = boxes.pop().filter(|_| visited.len() < MOST_BOXES)
            {
                visited.push(bounds);
                if halvings == HALVINGS {
                    continue;
                }
                // Within one cell of a field's grid, smaller boxes have the same enclosure.
                let whole = is_sampled.then(|| enclosure(&bounds));
                for half in bounds.halves(band.dimension) {
                    let own = enclosure(&half);
                    let depth = if Some(own) == whole { HALVINGS } else { halvings + 1 };
                    boxes.extend(own.contains(0.0).then_some((half, depth)));
                }
            }
            visited.first()?;
            let points = std::iter::once(vertex.position).chain(visited.iter().map(Bounds::centre));
            let levels = model.evaluate_at(model.level_kernel(), time, points);
            let reading = |number: usize, x: Vector| Crossing {
                x,
                time,
                level: levels[number / LANES].0[number % LANES],
            };
            let own = reading(0, vertex.position);
            let each = (1..)
                .zip(&visited)
                .map(|(number, bounds)| (reading(number, bounds.centre()), bounds));
            let (other, bounds) = each.into_iter().find(|(other, _)| {
                other.level * own.level.signum() < 0.0 && domain.contains(other.x)
            })?;
            let x = other.x;
            // Next to the band it is Γ bulging between two vertices.
            let is_apart =
                band.vertices.iter().all(|own| (own.position - x).length() > 0.9 * own.h);
            (is_apart && !are_poles(model, &[other, own])).then_some((x, bounds.sides()[0]))
        };
        let patches = mesh.patches(&|bounds| enclosure(bounds).contains(0.0), usize::MAX).ok()?;
        let found = map_tasks(patches.chunks(8), |patches| {
            let mut vertices = Vec::new();
            patches.iter().find_map(|&patch| {
                mesh.vertices(patch, &mut vertices);
                vertices.iter().filter(|vertex| !in_band.contains(&vertex.id)).find_map(search)
            })
        });
        let (x, size) = found.into_iter().flatten().next()?;
        Some(Warning::LostPiece { time, point: model.coordinates(x), h_to_try: 0.5 * size })
    }
}
