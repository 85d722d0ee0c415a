//! Drops fins, inner walls and loose triangles, which reconstructions of surfaces often leave.
//!
//! A fin hangs on the surface by a non-manifold edge, which has three triangles or more. A patch is a set of triangles that
//! are joined by manifold edges. On a closed surface, every edge has an even number of triangles. So a small patch is
//! dropped if most edges around it have an odd number.

use rustc_hash::FxHashMap;

use super::ClosedMesh;
use super::shells::Side;
use crate::numeric::Partition;

/// The most that is dropped in all: this fraction of the area, or else a few triangles.
const MAX_AREA: f64 = 0.02;
const FEW_TRIANGLES: usize = 10;
/// A patch that hangs on no edge is dropped up to this many triangles. A larger one may be a piece with a hole.
const MAX_LOOSE_TRIANGLES: usize = 2;

#[derive(Default)]
struct Patch {
    area: f64,
    triangles: Vec<usize>,
    /// The edges that bound it, by their index among the edges that do not have two triangles.
    edges: Vec<usize>,
}

impl ClosedMesh {
    /// Returns the number of patches that were dropped. `sides` are sorted by their edge.
    pub(super) fn drop_fins(&mut self, sides: &[Side]) -> usize {
        let (patches, mut triangles_at) = self.patches(sides);
        let (mut area_left, mut triangles_left) =
            (MAX_AREA * self.area(), FEW_TRIANGLES.min(self.cells.len() / 3));
        let (mut is_dropped, mut count) = (vec![false; self.cells.len()], 0);
        let was_non_manifold: Vec<bool> = triangles_at.iter().map(|&count| count > 2).collect();
        for Patch { area, triangles, edges } in patches {
            let odd_edges = edges.iter().filter(|&&edge| triangles_at[edge] % 2 == 1).count();
            let is_attached = edges.iter().any(|&edge| triangles_at[edge] > 2);
            // Once a fin is dropped, the triangles that it hung on are joined to the surface, and not loose.
            let is_loose = triangles.len() <= MAX_LOOSE_TRIANGLES
                && edges.iter().all(|&edge| !was_non_manifold[edge] || triangles_at[edge] == 1);
            let is_small = area <= area_left || triangles.len() <= triangles_left;
            if is_small && (is_attached || is_loose) && 2 * odd_edges > edges.len() {
                (area_left, triangles_left) =
                    (area_left - area, triangles_left.saturating_sub(triangles.len()));
                edges.iter().for_each(|&edge| triangles_at[edge] -= 1);
                triangles.iter().for_each(|&triangle| is_dropped[triangle] = true);
                count += 1;
            }
        }
        let mut is_dropped = is_dropped.into_iter();
        self.cells.retain(|_| is_dropped.next() == Some(false));
        count
    }

    /// The patches that have edges around them, and the number of triangles at each of these edges.
    /// Patches with a boundary edge come first, since a fin may be larger than the faces that it stands between.
    fn patches(&self, sides: &[Side]) -> (Vec<Patch>, Vec<usize>) {
        let edges = || sides.chunk_by(|a, b| a.edge == b.edge);
        let mut sets = Partition::new(self.cells.len());
        for same in edges().filter(|same| same.len() == 2) {
            sets.join(same[0].cell(), same[1].cell());
        }
        let (mut patches, mut triangles_at) = (FxHashMap::<u32, Patch>::default(), Vec::new());
        for same in edges().filter(|same| same.len() != 2) {
            for side in same {
                patches.entry(sets.leader(side.cell())).or_default().edges.push(triangles_at.len());
            }
            triangles_at.push(same.len());
        }
        for cell in 0..self.cells.len() {
            if let Some(patch) = patches.get_mut(&sets.leader(cell as u32)) {
                patch.area += self.normal(cell).length();
                patch.triangles.push(cell);
            }
        }
        let mut patches: Vec<Patch> = patches.into_values().collect();
        let has_no_boundary =
            |patch: &Patch| patch.edges.iter().all(|&edge| triangles_at[edge] > 1);
        patches.sort_by_cached_key(|patch| {
            (has_no_boundary(patch), patch.area.to_bits(), patch.triangles[0])
        });
        (patches, triangles_at)
    }
}
