//! Finds the elements that lie wholly on one side of Γ, by spreading from the band.
//!
//! That needs no φ, which a surface that moves itself has only nearby, and its cost follows the volume.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Band;
use crate::mesh::{Background, Cell, Vertex};
use crate::numeric::{Bounds, Partition, Vector};

/// A patch of the mesh without the band's elements.
pub(super) struct Basin {
    pub(super) vertices: Vec<Vertex>,
    pub(super) cells: Vec<Cell>,
    /// For each vertex, the first of those that these cells connect it to.
    leaders: Vec<u32>,
    /// By leader.
    is_reached: Vec<bool>,
    neighbours: Vec<u64>,
}

pub(super) enum Spill {
    /// There are more elements than the limit.
    TooMany,
    /// The other side was reached near this point, without crossing Γ.
    Leak(Vector),
}

/// The cells beyond the band that are connected to its negative vertices, patch by patch. `sign`
/// multiplies φ̂.
pub(super) fn flood(
    mesh: &dyn Background,
    band: &Band,
    sign: f64,
    limit: usize,
) -> Result<Vec<Basin>, Spill> {
    let in_band: FxHashSet<u64> = band.elements.iter().map(|cell| cell.id).collect();
    // A vertex of a cell beyond the band keeps its sign throughout the slab.
    let is_ours = |vertex: usize| (band.levels_of(vertex as u32)[0] < 0.0) == (sign > 0.0);
    let mut sides: FxHashMap<u64, bool> = band
        .vertices
        .iter()
        .enumerate()
        .map(|(number, vertex)| (vertex.id, is_ours(number)))
        .collect();
    let (mut basins, mut count) = (BTreeMap::<u64, Basin>::new(), 0);
    let (mut queue, mut is_queued) = (VecDeque::new(), FxHashSet::default());
    let mut seeds = band.vertices.iter().enumerate().filter(|(number, _)| is_ours(*number));
    let mut is_seen = FxHashSet::default();
    loop {
        let Some(patch) = queue.pop_front() else {
            // Each piece of the volume has some vertex of the band.
            let Some((_, seed)) = seeds.find(|(_, vertex)| !is_seen.contains(&vertex.id)) else {
                break;
            };
            queue.extend(around(mesh, Bounds { low: seed.position, high: seed.position }));
            continue;
        };
        is_queued.remove(&patch);
        let is_new = !basins.contains_key(&patch);
        let basin = basins.entry(patch).or_insert_with(|| Basin::new(mesh, patch, &in_band));
        let before = is_seen.len();
        if is_new {
            is_seen.extend(
                basin
                    .vertices
                    .iter()
                    .map(|vertex| vertex.id)
                    .filter(|id| sides.get(id) == Some(&true)),
            );
        }
        let added = basin.spread(&mut sides)?;
        count += added;
        if count > limit {
            return Err(Spill::TooMany);
        }
        if added > 0 || is_seen.len() > before {
            queue.extend(
                basin.neighbours.iter().filter(|&&other| other != patch && is_queued.insert(other)),
            );
        }
    }
    let keep_reached = |mut basin: Basin| {
        basin
            .cells
            .retain(|cell| basin.is_reached[basin.leaders[cell.corners[0] as usize] as usize]);
        basin
    };
    Ok(basins.into_values().map(keep_reached).collect())
}

fn around(mesh: &dyn Background, bounds: Bounds) -> Vec<u64> {
    mesh.patches(&|own| own.meets(&bounds), usize::MAX).unwrap_or_default()
}

impl Basin {
    fn new(mesh: &dyn Background, patch: u64, in_band: &FxHashSet<u64>) -> Self {
        let (mut vertices, mut cells) = (Vec::new(), Vec::new());
        mesh.vertices(patch, &mut vertices);
        mesh.cells(patch, &vec![0; vertices.len()], 0, &mut cells);
        cells.retain(|cell| !in_band.contains(&cell.id));
        let mut sets = Partition::new(vertices.len());
        for cell in &cells {
            cell.corners[1..].iter().for_each(|&corner| sets.join(cell.corners[0], corner));
        }
        Self {
            leaders: (0..vertices.len() as u32).map(|vertex| sets.leader(vertex)).collect(),
            is_reached: vec![false; vertices.len()],
            neighbours: around(mesh, Bounds::around(vertices.iter().map(|vertex| vertex.position))),
            vertices,
            cells,
        }
    }

    /// Reaches all that is connected to a vertex on our side. Returns how many cells are new.
    fn spread(&mut self, sides: &mut FxHashMap<u64, bool>) -> Result<usize, Spill> {
        let mut is_new = vec![false; self.vertices.len()];
        for (vertex, &leader) in self.vertices.iter().zip(&self.leaders) {
            if !self.is_reached[leader as usize] && sides.get(&vertex.id) == Some(&true) {
                (self.is_reached[leader as usize], is_new[leader as usize]) = (true, true);
            }
        }
        if !is_new.contains(&true) {
            return Ok(0);
        }
        for (vertex, _) in
            self.vertices.iter().zip(&self.leaders).filter(|(_, leader)| is_new[**leader as usize])
        {
            if sides.insert(vertex.id, true) == Some(false) {
                return Err(Spill::Leak(vertex.position));
            }
        }
        Ok(self
            .cells
            .iter()
            .filter(|cell| is_new[self.leaders[cell.corners[0] as usize] as usize])
            .count())
    }
}
