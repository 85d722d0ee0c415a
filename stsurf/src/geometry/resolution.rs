//! Detects that the mesh is too coarse for Γ at the top of a slab.

use rustc_hash::FxHashSet;

use super::deformation::LONGEST_SHIFT;
use super::poles::{LevelSample, are_poles};
use super::rims::is_within_rims;
use super::{End, Geometry};
use crate::mesh::{Background, SizeBox, Vertex};
use crate::model::Model;
use crate::numeric::{Bounds, LANES, Vector, collected};
use crate::warning::Warning;

/// The search for a component of Γ that the mesh misses ends at boxes of side 2⁻⁴ h.
const HALVINGS: usize = 4;
/// The most boxes searched around one vertex. It bounds the cost where the enclosures of φ are loose.
const MAX_BOXES: usize = 150;

impl Geometry {
    /// Warns of a cut element that is much larger than `h`, because the mesh was not bisected there.
    pub(crate) fn not_bisected(&self, model: &Model, mesh: &dyn Background) -> Option<Warning> {
        let band = Some(&self.band).filter(|_| !mesh.is_uniform())?;
        let element =
            band.cut_elements(End::Top).find(|&element| band.h(element) > 3.0 * mesh.h())?;
        let point = model.coordinates(band.frame(element).0);
        Some(Warning::NotBisected { time: band.time(1.0), point })
    }

    /// Whether the displacement of a node of this element was limited to [`LONGEST_SHIFT`].
    pub(crate) fn is_clipped(&self, element: usize) -> bool {
        let (top, limit) =
            (self.band.time_node(End::Top), 0.99 * LONGEST_SHIFT * self.band.h(element));
        self.deformation.as_ref().is_some_and(|deformation| {
            let mut nodes = deformation.nodes.of(element).iter();
            nodes.any(|&node| deformation.shifts_of(node)[top].length() >= limit)
        })
    }

    /// Warns of a component of Γ that cuts no element.
    pub(crate) fn lost_piece(&self, model: &Model, mesh: &dyn Background) -> Option<Warning> {
        let &SizeBox { bounds, h } = self.lost_pieces(model, mesh).first()?;
        Some(Warning::LostPiece {
            time: self.band.time(1.0),
            point: model.coordinates(bounds.centre()),
            h_to_try: h,
        })
    }

    /// The sizes at which the mesh would see the components of Γ that cut no element. Looks around each vertex outside the band for a
    /// point at which φ has the other sign.
    pub(crate) fn lost_pieces(&self, model: &Model, mesh: &dyn Background) -> Vec<SizeBox> {
        // A computed level set has only the components that have evolved from the initial ones.
        if model.space_time_level_set().is_some() {
            return Vec::new();
        }
        let (band, time) = (&self.band, self.band.time(1.0));
        let (enclosure, domain) = (model.enclosure([time; 2]), mesh.bounds());
        let in_band: FxHashSet<u64> = band.vertices.iter().map(|vertex| vertex.id).collect();
        let is_sampled = model.surface().level.fields().next().is_some();
        let search = |vertex: &Vertex| {
            let half_width = Vector::from_slice(&[0.5 * vertex.h; 3][..band.dimension]);
            let mut boxes = vec![(
                Bounds { low: vertex.position - half_width, high: vertex.position + half_width },
                0,
            )];
            boxes.retain(|(bounds, _)| enclosure(bounds).contains(0.0));
            let mut visited = Vec::new();
            while let Some((bounds, halvings)) = boxes.pop().filter(|_| visited.len() < MAX_BOXES) {
                visited.push(bounds);
                if halvings == HALVINGS {
                    continue;
                }
                // Within one cell of a field's grid, smaller boxes have the same enclosure.
                let whole = is_sampled.then(|| enclosure(&bounds));
                for half in bounds.halves(band.dimension) {
                    let range = enclosure(&half);
                    let depth = if Some(range) == whole { HALVINGS } else { halvings + 1 };
                    boxes.extend(range.contains(0.0).then_some((half, depth)));
                }
            }
            visited.first()?;
            let points = std::iter::once(vertex.position).chain(visited.iter().map(Bounds::centre));
            let levels = model.evaluate_at(model.level_kernel(), time, points);
            let sample = |number: usize, x: Vector| LevelSample {
                x,
                time,
                level: levels[number / LANES].0[number % LANES],
            };
            let at_vertex = sample(0, vertex.position);
            let at_centres = (1..)
                .zip(&visited)
                .map(|(number, bounds)| (sample(number, bounds.centre()), bounds));
            let (other, bounds) = at_centres.into_iter().find(|(other, _)| {
                other.level * at_vertex.level.signum() < 0.0 && domain.contains(other.x)
            })?;
            let x = other.x;
            // A change of sign next to the band is only Γ bulging between two vertices.
            let is_apart =
                band.vertices.iter().all(|near| (near.position - x).length() > 0.9 * near.h);
            (is_apart && is_within_rims(model, x, time) && !are_poles(model, &[other, at_vertex]))
                .then_some(SizeBox { bounds: *bounds, h: 0.5 * bounds.sides()[0] })
        };
        let patches =
            mesh.patches(&|bounds| enclosure(bounds).contains(0.0), usize::MAX).unwrap_or_default();
        collected(patches.len(), 8, |place| {
            let mut vertices = Vec::new();
            mesh.vertices(patches[place], &mut vertices);
            vertices.iter().filter(|vertex| !in_band.contains(&vertex.id)).find_map(search)
        })
    }
}
