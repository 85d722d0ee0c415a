//! The nodes of the elements that Γ meets, in overlapping patches. The smoother solves for each patch
//! exactly, and keeps the values of its core: the restricted Schwarz method of Cai and Sarkis.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use crate::linear::{Layout, Pattern, Places};
use crate::numeric::{Bounds, Vector};

/// Smaller cores have more overlap, and larger ones more fill. Neither changes the iterations.
const VERTICES_IN_CORE: usize = 400;

/// What multigrid needs to know of the nodes.
#[derive(Default)]
pub(in crate::linear) struct Hierarchy {
    /// Each node's weight on each vertex of its support.
    pub(in crate::linear) weights: Vec<[f32; 4]>,
    /// For each species, the nodes of the elements that Γ meets.
    pub(in crate::linear) near_surface: Vec<Range<usize>>,
    schwarz: OnceLock<SchwarzSmoother>,
}

impl Hierarchy {
    /// `whole` is the layout that this belongs to.
    pub(in crate::linear) fn schwarz(&self, whole: &Layout) -> &SchwarzSmoother {
        self.schwarz.get_or_init(|| SchwarzSmoother::new(whole, self))
    }
}

pub(in crate::linear) struct SchwarzSmoother {
    /// That of the patches side by side, with nothing between them.
    pub(in crate::linear) layout: Arc<Layout>,
    /// For each of its nodes, that of the whole and whether it is in the core.
    pub(super) nodes: Vec<(usize, bool)>,
    /// For each entry of its pattern, that of the whole.
    pub(super) entries: Vec<usize>,
}

impl SchwarzSmoother {
    fn new(whole: &Layout, hierarchy: &Hierarchy) -> Self {
        let Places { dimension, positions, supports } = &whole.places;
        let at_vertex = nodes_by_vertex(&whole.places, hierarchy);
        let mut cores = Vec::new();
        bisect((0..at_vertex.len() as u32).collect(), positions, &mut cores);

        let (mut nodes, mut entries, mut numbers) =
            (Vec::new(), Vec::new(), vec![None; supports.len()]);
        let mut pattern = Pattern { starts: vec![0], columns: Vec::new() };
        let mut places =
            Places { dimension: *dimension, positions: Vec::new(), supports: Vec::new() };
        for core in cores {
            let patch = widened(whole, &at_vertex, &core);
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
                for (entry, &column) in (whole.pattern.starts[node]..).zip(whole.pattern.row(node))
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
            layout: Arc::new(Layout::new(pattern, places, 1, whole.pool.clone())),
            nodes,
            entries,
        }
    }
}

/// For each vertex of the band, the nodes of the shell whose support starts with it.
fn nodes_by_vertex(places: &Places, hierarchy: &Hierarchy) -> Vec<Vec<usize>> {
    let mut all = Vec::new();
    for node in hierarchy.near_surface.iter().cloned().flatten() {
        let vertex = places.supports[node][0] as usize;
        all.resize(all.len().max(vertex + 1), Vec::new());
        all[vertex].push(node);
    }
    all
}

/// Each core is in rising order.
fn bisect(mut vertices: Vec<u32>, positions: &[Vector], cores: &mut Vec<Vec<u32>>) {
    if vertices.len() <= VERTICES_IN_CORE {
        vertices.sort_unstable();
        return cores.push(vertices);
    }
    let sides = Bounds::around(vertices.iter().map(|&own| positions[own as usize])).sides();
    let axis = (0..3).max_by(|&a, &b| sides[a].total_cmp(&sides[b])).unwrap_or(0);
    vertices.sort_by(|&a, &b| positions[a as usize][axis].total_cmp(&positions[b as usize][axis]));
    let upper = vertices.split_off(vertices.len() / 2);
    [vertices, upper].into_iter().for_each(|half| bisect(half, positions, cores));
}

/// A core with its neighbours in the band, by the species that reaches least far.
fn widened(
    Layout { pattern, places, .. }: &Layout,
    at_vertex: &[Vec<usize>],
    core: &[u32],
) -> Vec<u32> {
    let mut patch = core.to_vec();
    for &vertex in core {
        let own =
            at_vertex[vertex as usize].iter().filter(|&&node| places.vertex_at(node).is_some());
        let row =
            own.map(|&node| pattern.row(node)).min_by_key(|row| row.len()).unwrap_or_default();
        let others = row.iter().filter_map(|&node| places.vertex_at(node as usize));
        patch.extend(others.filter(|&other| (other as usize) < at_vertex.len()));
    }
    patch.sort_unstable();
    patch.dedup();
    patch
}
