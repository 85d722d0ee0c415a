//! The structure of a matrix without its values: pattern, node positions, ordering and memory estimates.

use std::sync::{Arc, OnceLock};

use super::dissection::{Dissection, dissect};
use super::multigrid::Hierarchy;
use super::tree::Tree;
use super::{Approach, DofMap, Pattern, multifrontal};
use crate::memory;
use crate::numeric::{Buffer, Partition, Pool, Vector, map_chunks, map_tasks};
use crate::ranks::Ranks;

/// Parts with no more unknowns than this are not dissected further.
const UNKNOWNS_IN_LEAF: usize = 32;
const VERTICES_PER_TASK: usize = 4096;

pub(crate) struct Layout {
    /// With several ranks, the pattern of this rank's elements only.
    pub(crate) pattern: Pattern,
    pub(crate) ranks: Ranks,
    pub(super) places: NodeLocations,
    /// The number of unknowns at a node in the matrices that will be factored.
    width: usize,
    /// The elimination tree, built on demand because multigrid in a 3D volume may never need it.
    tree: OnceLock<Tree>,
    #[cfg(feature = "mpi")]
    elimination_positions: OnceLock<Vec<u32>>,
    pub(crate) pool: Arc<Pool>,
    /// The first node of each segment of the [`DofMap`], followed by the total number of nodes.
    pub(super) segments: Vec<usize>,
    /// For each node, whether it has a Dirichlet condition. Empty if no species lives in a volume.
    pub(super) is_held: Vec<bool>,
    /// The data for multigrid, present if a species lives in a volume.
    pub(super) hierarchy: Option<Hierarchy>,
}

/// The locations of the nodes, for nested dissection and multigrid.
pub(crate) struct NodeLocations {
    pub(crate) dimension: usize,
    /// The coordinates of the vertices.
    pub(crate) positions: Vec<Vector>,
    /// For each node the vertices of the edge, face or cell that it lies inside, repeated to make four.
    pub(crate) supports: Vec<[u32; 4]>,
}

impl NodeLocations {
    /// The vertex at which a node lies, if any.
    pub(super) fn vertex_at(&self, node: usize) -> Option<u32> {
        let support = self.supports[node];
        (support == [support[0]; 4]).then_some(support[0])
    }
}

impl Layout {
    pub(crate) fn new(
        pattern: Pattern,
        places: NodeLocations,
        width: usize,
        pool: Arc<Pool>,
    ) -> Self {
        Self {
            segments: vec![0, pattern.nodes()],
            pattern,
            places,
            width,
            ranks: Ranks::default(),
            tree: OnceLock::new(),
            #[cfg(feature = "mpi")]
            elimination_positions: OnceLock::new(),
            pool,
            is_held: Vec::new(),
            hierarchy: None,
        }
    }

    pub(crate) fn among(self, ranks: &Ranks) -> Self {
        Self { ranks: ranks.clone(), ..self }
    }

    /// The position of each node in the elimination order of the pattern of all ranks together.
    #[cfg(feature = "mpi")]
    pub(super) fn elimination_positions(&self) -> &[u32] {
        self.elimination_positions.get_or_init(|| {
            let (parts, mut positions) = (self.dissect().parts, vec![0; self.pattern.nodes()]);
            let mut order: Vec<usize> = (0..parts.len()).collect();
            order.sort_by_key(|&node| parts[node]);
            (0..).zip(order).for_each(|(position, node)| positions[node] = position);
            positions
        })
    }

    /// For each node, the lowest node of its connected component. Only entries that satisfy `links` are edges.
    pub(super) fn component_labels(&self, links: impl Fn(usize, usize) -> bool) -> Vec<u32> {
        let (nodes, mut sets) = (self.pattern.nodes(), Partition::new(self.pattern.nodes()));
        for node in 0..nodes {
            let others =
                self.pattern.row(node).iter().filter(|&&other| links(node, other as usize));
            others.for_each(|&other| sets.join(node as u32, other));
        }
        if self.ranks.are_several() {
            let pairs =
                (0..nodes as u32).map(|node| [node, sets.leader(node)]).filter(|[a, b]| a != b);
            self.gather_pairs(pairs.collect()).into_iter().for_each(|[a, b]| sets.join(a, b));
        }
        (0..nodes as u32).map(|node| sets.leader(node)).collect()
    }

    fn gather_pairs(&self, local: Vec<[u32; 2]>) -> Vec<[u32; 2]> {
        let all = self.ranks.gather(local.into_iter().flatten().map(f64::from).collect());
        all.as_chunks().0.iter().map(|pair: &[f64; 2]| pair.map(|index| index as u32)).collect()
    }

    /// The elimination tree. It is built outside the lock: a thread that waits in there may steal a task that
    /// needs the tree too, and deadlock.
    pub(super) fn tree(&self) -> &Tree {
        self.tree.get().unwrap_or_else(|| {
            let tree = Tree::new(&self.pattern, self.dissect());
            self.tree.get_or_init(|| tree)
        })
    }

    /// Dissects only the vertices, and eliminates each node with its earliest vertex. The ordering is
    /// as good as from dissecting all nodes, and takes a tenth of the time.
    fn dissect(&self) -> Dissection {
        let Self {
            pattern, places: places @ NodeLocations { dimension, positions, supports }, ..
        } = self;
        let vertex_at: Vec<Option<u32>> =
            (0..supports.len()).map(|node| places.vertex_at(node)).collect();
        let mut corners: Vec<(u32, usize)> = vertex_at
            .iter()
            .enumerate()
            .filter_map(|(node, vertex)| Some(((*vertex)?, node)))
            .collect();
        corners.sort_unstable();
        let at_vertices: Vec<_> = corners.chunk_by(|a, b| a.0 == b.0).collect();
        let parts = map_tasks(at_vertices.chunks(VERTICES_PER_TASK), |vertices| {
            let (mut lengths, mut columns, mut row) = (Vec::new(), Vec::new(), Vec::new());
            for nodes in vertices {
                let neighbours = nodes.iter().flat_map(|&(_, node)| pattern.row(node));
                row.extend(neighbours.filter_map(|&other| vertex_at[other as usize]));
                if corners.len() > positions.len() {
                    row.sort_unstable();
                    row.dedup();
                }
                lengths.push(row.len() as u32);
                columns.append(&mut row);
            }
            (lengths, columns)
        });
        let mut graph = Pattern::joined(parts);
        if self.ranks.are_several() {
            let edges =
                |vertex: usize| graph.row(vertex).iter().map(move |&other| [vertex as u32, other]);
            let local = (0..graph.nodes()).flat_map(edges).filter(|[a, b]| a < b).collect();
            let all = self.gather_pairs(local);
            (graph, _) = Pattern::new(graph.nodes(), all.as_flattened(), 2 * all.len(), [2; 2]);
        }
        let leaf = (UNKNOWNS_IN_LEAF * positions.len() / supports.len() / self.width).max(1);
        let dissection = dissect(&graph, *dimension, positions, leaf);
        let earliest = |support: &[u32; 4]| {
            support
                .iter()
                .fold(u32::MAX, |first, &vertex| first.min(dissection.parts[vertex as usize]))
        };
        let parts = supports.iter().map(earliest).collect();
        Dissection { parts, ..dissection }
    }

    /// The DOF map of a vector with this total number of species.
    pub(crate) fn dofs(&self, species: usize, time_dofs: usize) -> DofMap<'_> {
        DofMap {
            starts: &self.segments,
            interleaved: species / (self.segments.len() - 1),
            time_dofs,
        }
    }

    /// Zero values for one coupling: a block in time for each entry of the pattern.
    pub(crate) fn zeros(&self, time_dofs: usize) -> Buffer {
        self.pool.zeros(self.pattern.entries() * time_dofs * time_dofs)
    }

    pub(super) fn copy(&self, values: &[f64]) -> Buffer {
        const PER_TASK: usize = 1 << 18;
        let mut copy = self.pool.any(values.len());
        map_chunks(&mut copy, PER_TASK, |first, to| {
            to.copy_from_slice(&values[first..][..to.len()])
        });
        copy
    }

    /// Whether every rank can allocate this many more bytes, if need be after emptying the pool.
    pub(crate) fn has_memory(&self, bytes: f64) -> bool {
        let fits = || memory::fits_for_each(bytes, self.ranks.on_machine());
        self.ranks.all(
            fits() || {
                self.pool.release();
                fits()
            },
        )
    }

    /// An estimate of the memory that factoring and solving take, beside the matrix.
    pub(crate) fn bytes_to_factor(
        &self,
        time_dofs: usize,
        species: usize,
        approach: Approach,
    ) -> f64 {
        let (entries, nodes, n) =
            (self.pattern.entries() as f64, self.pattern.nodes() as f64, time_dofs as f64);
        // The factors are not counted: MUMPS estimates their memory when it analyses the matrix.
        if self.ranks.are_several() {
            return 8.0
                * species.pow(2) as f64
                * ((2.0 + n * n / 4.0) * entries + 80.0 * n * nodes);
        }
        let tree = match (approach, &self.hierarchy) {
            (Approach::Multigrid, Some(hierarchy)) => hierarchy.schwarz(self).layout.tree(),
            _ => self.tree(),
        };
        let factors =
            |width: usize| multifrontal::entries(tree, width) as f64 / width.pow(2) as f64;
        let (factors, factors_per_time_dof) = (factors(time_dofs * species), factors(species));
        let largest_update =
            tree.sizes().map(|[_, updated]| updated).max().unwrap_or(0).pow(2) as f64;

        let numbers = match approach {
            Approach::Multigrid => {
                0.5 * n * factors_per_time_dof
                    + 6.0 * largest_update
                    + (3.0 * n + n * n / 4.0) * entries
                    + 90.0 * n * nodes
            }
            Approach::Sweeps { .. } => {
                0.5 * n * factors_per_time_dof
                    + 6.0 * largest_update
                    + (2.0 + n * n / 4.0) * entries
                    + 80.0 * n * nodes
            }
            Approach::Multifrontal => n * n * (factors + 4.0 * largest_update),
            // Delayed pivots make the fronts larger.
            Approach::Pivoting => 4.0 * n * n * (factors + 4.0 * largest_update),
        };
        8.0 * numbers * species.pow(2) as f64
    }
}
