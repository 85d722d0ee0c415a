//! Covers the nodes of the cut elements with overlapping patches. The smoother solves on each patch
//! exactly, and keeps the values of its core: the restricted Schwarz method of Cai and Sarkis.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use crate::linear::{Layout, NodeLocations, Pattern};
use crate::numeric::{Bounds, Vector};

/// Smaller cores have more overlap, and larger ones more fill. Neither changes the iterations.
const VERTICES_IN_CORE: usize = 400;

/// The data on the nodes that multigrid needs beyond the matrix.
#[derive(Default)]
pub(in crate::linear) struct Hierarchy {
    /// Each node's barycentric coordinates on the vertices of its support.
    pub(in crate::linear) weights: Vec<[f32; 4]>,
    /// For each species, the nodes of the elements cut by Γ.
    pub(in crate::linear) near_surface: Vec<Range<usize>>,
    schwarz: OnceLock<SchwarzSmoother>,
}

impl Hierarchy {
    /// The Schwarz patches, built on first use. `global` must be the layout that owns this hierarchy.
    pub(in crate::linear) fn schwarz(&self, global: &Layout) -> &SchwarzSmoother {
        self.schwarz.get_or_init(|| SchwarzSmoother::new(global, self))
    }
}

pub(in crate::linear) struct SchwarzSmoother {
    /// The layout of the block diagonal matrix with one block for each patch.
    pub(in crate::linear) layout: Arc<Layout>,
    /// For each node of the patches, its global node and whether it is in the core of its patch.
    pub(super) nodes: Vec<(usize, bool)>,
    /// For each entry of the patches' pattern, the index of the global entry.
    pub(super) entries: Vec<usize>,
}

impl SchwarzSmoother {
    fn new(global: &Layout, hierarchy: &Hierarchy) -> Self {
        let NodeLocations { dimension, positions, supports } = &global.places;
        let at_vertex = nodes_by_vertex(&global.places, hierarchy);
        let mut cores = Vec::new();
        bisect((0..at_vertex.len() as u32).collect(), positions, &mut cores);

        let (mut nodes, mut entries, mut numbers) =
            (Vec::new(), Vec::new(), vec![None; supports.len()]);
        let mut pattern = Pattern { starts: vec![0], columns: Vec::new() };
        let mut places =
            NodeLocations { dimension: *dimension, positions: Vec::new(), supports: Vec::new() };
        for core in cores {
            let patch = with_overlap(global, &at_vertex, &core);
            let vertices: FxHashMap<u32, u32> =
                patch.iter().copied().zip(places.positions.len() as u32..).collect();
            places.positions.extend(patch.iter().map(|&vertex| positions[vertex as usize]));
            let mut members: Vec<usize> =
                patch.iter().flat_map(|&vertex| &at_vertex[vertex as usize]).copied().collect();
            members.sort_unstable();
            (nodes.len() as u32..)
                .zip(&members)
                .for_each(|(number, &node)| numbers[node] = Some(number));
            for &node in &members {
                for (entry, &column) in
                    (global.pattern.starts[node]..).zip(global.pattern.row(node))
                {
                    pattern.columns.extend(numbers[column as usize]);
                    entries.extend(numbers[column as usize].map(|_| entry));
                }
                pattern.starts.push(pattern.columns.len());
                let (support, first) = (supports[node], vertices[&supports[node][0]]);
                places
                    .supports
                    .push(support.map(|vertex| *vertices.get(&vertex).unwrap_or(&first)));
                nodes.push((node, core.binary_search(&support[0]).is_ok()));
            }
            members.iter().for_each(|&node| numbers[node] = None);
        }
        Self {
            layout: Arc::new(Layout::new(pattern, places, 1, global.pool.clone())),
            nodes,
            entries,
        }
    }
}

/// For each vertex of the band, the nodes of cut elements whose support starts with that vertex.
fn nodes_by_vertex(places: &NodeLocations, hierarchy: &Hierarchy) -> Vec<Vec<usize>> {
    let mut all = Vec::new();
    for node in hierarchy.near_surface.iter().cloned().flatten() {
        let vertex = places.supports[node][0] as usize;
        all.resize(all.len().max(vertex + 1), Vec::new());
        all[vertex].push(node);
    }
    all
}

/// Splits vertices into cores by recursive coordinate bisection. Each core is sorted.
fn bisect(mut vertices: Vec<u32>, positions: &[Vector], cores: &mut Vec<Vec<u32>>) {
    if vertices.len() <= VERTICES_IN_CORE {
        vertices.sort_unstable();
        return cores.push(vertices);
    }
    let sides = Bounds::around(vertices.iter().map(|&vertex| positions[vertex as usize])).sides();
    let axis = (0..3).max_by(|&a, &b| sides[a].total_cmp(&sides[b])).unwrap_or(0);
    vertices.sort_by(|&a, &b| positions[a as usize][axis].total_cmp(&positions[b as usize][axis]));
    let upper = vertices.split_off(vertices.len() / 2);
    [vertices, upper].into_iter().for_each(|half| bisect(half, positions, cores));
}

/// A core and its neighbours in the band, taken from the shortest matrix row at each vertex.
fn with_overlap(
    Layout { pattern, places, .. }: &Layout,
    at_vertex: &[Vec<usize>],
    core: &[u32],
) -> Vec<u32> {
    let mut patch = core.to_vec();
    for &vertex in core {
        let nodes =
            at_vertex[vertex as usize].iter().filter(|&&node| places.vertex_at(node).is_some());
        let row =
            nodes.map(|&node| pattern.row(node)).min_by_key(|row| row.len()).unwrap_or_default();
        let others = row.iter().filter_map(|&node| places.vertex_at(node as usize));
        patch.extend(others.filter(|&other| (other as usize) < at_vertex.len()));
    }
    patch.sort_unstable();
    patch.dedup();
    patch
}
