//! Finds the elements that lie wholly on one side of Γ, by a flood fill from the band.
//!
//! The fill does not evaluate φ, which is known only near Γ if a normal velocity moves the surface. Its cost
//! is proportional to the volume that it fills.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Band;
use crate::mesh::{Background, Cell, Vertex};
use crate::numeric::{Bounds, Partition, Vector};

/// A patch of the mesh without the band's elements.
pub(super) struct FloodPatch {
    pub(super) vertices: Vec<Vertex>,
    pub(super) cells: Vec<Cell>,
    /// The id that each vertex has in common with its images in a periodic box.
    ids: Vec<u64>,
    /// For each vertex, the representative of its connected component within these cells.
    representatives: Vec<u32>,
    /// Whether the fill has reached a component, indexed by its representative.
    is_reached: Vec<bool>,
    neighbours: Vec<u64>,
}

pub(super) enum FloodError {
    /// There are more elements than the limit.
    TooMany,
    /// The other side was reached near this point, without crossing Γ.
    Leak(Vector),
}

/// The cells outside the band that are connected to its vertices with φ̂ < 0, patch by patch.
pub(super) fn flood(
    mesh: &dyn Background,
    band: &Band,

    limit: usize,
) -> Result<Vec<FloodPatch>, FloodError> {
    let periodicity = mesh.periodicity();
    let in_band: FxHashSet<u64> = band.elements.iter().map(|cell| cell.id).collect();
    // A vertex of a cell beyond the band keeps its sign throughout the slab.
    let is_on_side = |vertex: usize| band.levels_of(vertex as u32)[0] < 0.0;
    let mut sides: FxHashMap<u64, bool> = band
        .vertices
        .iter()
        .enumerate()
        .map(|(number, vertex)| (periodicity.id(vertex), is_on_side(number)))
        .collect();
    let (mut flood_patches, mut count) = (BTreeMap::<u64, FloodPatch>::new(), 0);
    let (mut queue, mut is_queued) = (VecDeque::new(), FxHashSet::default());
    let mut seeds = band.vertices.iter().enumerate().filter(|(number, _)| is_on_side(*number));
    let mut is_seen = FxHashSet::default();
    loop {
        let Some(patch) = queue.pop_front() else {
            // Each connected component of the volume contains a vertex of the band.
            let Some((_, seed)) =
                seeds.find(|(_, vertex)| !is_seen.contains(&periodicity.id(vertex)))
            else {
                break;
            };
            queue.extend(patches_meeting(mesh, Bounds { low: seed.position, high: seed.position }));
            continue;
        };
        is_queued.remove(&patch);
        let is_new = !flood_patches.contains_key(&patch);
        let flood_patch =
            flood_patches.entry(patch).or_insert_with(|| FloodPatch::new(mesh, patch, &in_band));
        let before = is_seen.len();
        if is_new {
            is_seen
                .extend(flood_patch.ids.iter().copied().filter(|id| sides.get(id) == Some(&true)));
        }
        let added = flood_patch.spread(&mut sides)?;
        count += added;
        if count > limit {
            return Err(FloodError::TooMany);
        }
        if added > 0 || is_seen.len() > before {
            queue.extend(flood_patch.neighbours.iter().filter(|&&other| {
                (other != patch || periodicity.is_periodic()) && is_queued.insert(other)
            }));
        }
    }
    let keep_reached = |mut flood_patch: FloodPatch| {
        flood_patch.cells.retain(|cell| {
            flood_patch.is_reached[flood_patch.representatives[cell.corners[0] as usize] as usize]
        });
        flood_patch
    };
    Ok(flood_patches.into_values().map(keep_reached).collect())
}

fn patches_meeting(mesh: &dyn Background, bounds: Bounds) -> Vec<u64> {
    let images = mesh.periodicity().images(bounds);
    mesh.patches(
        &|block| block.meets(&bounds) || images.iter().any(|image| block.meets(image)),
        usize::MAX,
    )
    .unwrap_or_default()
}

impl FloodPatch {
    fn new(mesh: &dyn Background, patch: u64, in_band: &FxHashSet<u64>) -> Self {
        let (mut vertices, mut cells) = (Vec::new(), Vec::new());
        mesh.vertices(patch, &mut vertices);
        mesh.cells(patch, &vec![0; vertices.len()], 0, &mut cells);
        cells.retain(|cell| !in_band.contains(&cell.id));
        let mut sets = Partition::new(vertices.len());
        for cell in &cells {
            cell.corners[1..].iter().for_each(|&corner| sets.join(cell.corners[0], corner));
        }
        let periodicity = mesh.periodicity();
        Self {
            ids: vertices.iter().map(|vertex| periodicity.id(vertex)).collect(),
            representatives: (0..vertices.len() as u32).map(|vertex| sets.leader(vertex)).collect(),
            is_reached: vec![false; vertices.len()],
            neighbours: patches_meeting(
                mesh,
                Bounds::around(vertices.iter().map(|vertex| vertex.position)),
            ),
            vertices,
            cells,
        }
    }

    /// Fills each component that has a vertex on the wanted side of Γ. Returns the number of cells added.
    fn spread(&mut self, sides: &mut FxHashMap<u64, bool>) -> Result<usize, FloodError> {
        let mut is_new = vec![false; self.vertices.len()];
        for (id, &leader) in self.ids.iter().zip(&self.representatives) {
            if !self.is_reached[leader as usize] && sides.get(id) == Some(&true) {
                (self.is_reached[leader as usize], is_new[leader as usize]) = (true, true);
            }
        }
        if !is_new.contains(&true) {
            return Ok(0);
        }
        for ((vertex, &id), _) in self
            .vertices
            .iter()
            .zip(&self.ids)
            .zip(&self.representatives)
            .filter(|(_, leader)| is_new[**leader as usize])
        {
            if sides.insert(id, true) == Some(false) {
                return Err(FloodError::Leak(vertex.position));
            }
        }
        Ok(self
            .cells
            .iter()
            .filter(|cell| is_new[self.representatives[cell.corners[0] as usize] as usize])
            .count())
    }
}
