//! All that the solvers derive from a band before they see a value.

use std::sync::{Arc, OnceLock};

use super::dissection::{Dissection, dissect};
use super::multigrid::Hierarchy;
use super::tree::Tree;
use super::{Approach, DofMap, Pattern, multifrontal};
use crate::memory;
use crate::numeric::{Buffer, Partition, Pool, Vector, map_chunks};
use crate::ranks::Ranks;

/// Parts with no more unknowns than this are not dissected further.
const UNKNOWNS_IN_LEAF: usize = 32;

pub(crate) struct Layout {
    /// With several ranks, that of this one's elements.
    pub(crate) pattern: Pattern,
    pub(crate) ranks: Ranks,
    pub(super) places: Places,
    /// The unknowns that the factorizations will have at a node.
    width: usize,
    /// A volume in 3D may never need one.
    tree: OnceLock<Tree>,
    #[cfg(feature = "mpi")]
    places_in_order: OnceLock<Vec<u32>>,
    pub(crate) pool: Arc<Pool>,
    /// The nodes before each segment of the [`DofMap`], and in all.
    pub(super) segments: Vec<usize>,
    /// For each node, whether it has a Dirichlet condition. Empty if none can have.
    pub(super) is_held: Vec<bool>,
    /// Given if a species lives in a volume.
    pub(super) hierarchy: Option<Hierarchy>,
}

/// Where the nodes are.
pub(crate) struct Places {
    pub(crate) dimension: usize,
    /// Those of the vertices.
    pub(crate) positions: Vec<Vector>,
    /// For each node the vertices of the edge, face or cell that it lies inside, repeated to make four.
    pub(crate) supports: Vec<[u32; 4]>,
}

impl Places {
    /// The vertex that a node is, if it is one.
    pub(super) fn vertex_at(&self, node: usize) -> Option<u32> {
        let support = self.supports[node];
        (support == [support[0]; 4]).then_some(support[0])
    }
}

impl Layout {
    pub(crate) fn new(pattern: Pattern, places: Places, width: usize, pool: Arc<Pool>) -> Self {
        Self {
            segments: vec![0, pattern.nodes()],
            pattern,
            places,
            width,
            ranks: Ranks::default(),
            tree: OnceLock::new(),
            #[cfg(feature = "mpi")]
            places_in_order: OnceLock::new(),
            pool,
            is_held: Vec::new(),
            hierarchy: None,
        }
    }

    pub(crate) fn among(self, ranks: &Ranks) -> Self {
        Self { ranks: ranks.clone(), ..self }
    }

    /// That of each node in the elimination, for the pattern of all ranks.
    #[cfg(feature = "mpi")]
    pub(super) fn places_in_order(&self) -> &[u32] {
        self.places_in_order.get_or_init(|| {
            let (parts, mut places) = (self.dissect().parts, vec![0; self.pattern.nodes()]);
            let mut order: Vec<usize> = (0..parts.len()).collect();
            order.sort_by_key(|&node| parts[node]);
            (0..).zip(order).for_each(|(place, node)| places[node] = place);
            places
        })
    }

    /// For each node, the lowest one that a chain of entries leads to, of those that link their nodes.
    pub(super) fn leaders(&self, links: impl Fn(usize, usize) -> bool) -> Vec<u32> {
        let (nodes, mut sets) = (self.pattern.nodes(), Partition::new(self.pattern.nodes()));
        for node in 0..nodes {
            let others =
                self.pattern.row(node).iter().filter(|&&other| links(node, other as usize));
            others.for_each(|&other| sets.join(node as u32, other));
        }
        if self.ranks.are_several() {
            let own =
                (0..nodes as u32).map(|node| [node, sets.leader(node)]).filter(|[a, b]| a != b);
            self.pairs_of_all(own.collect()).into_iter().for_each(|[a, b]| sets.join(a, b));
        }
        (0..nodes as u32).map(|node| sets.leader(node)).collect()
    }

    fn pairs_of_all(&self, own: Vec<[u32; 2]>) -> Vec<[u32; 2]> {
        let all = self.ranks.gather(own.into_iter().flatten().map(f64::from).collect());
        all.as_chunks().0.iter().map(|pair: &[f64; 2]| pair.map(|own| own as u32)).collect()
    }

    /// It is made outside the lock: a thread that waits in there may take up a task that needs it too.
    pub(super) fn tree(&self) -> &Tree {
        self.tree.get().unwrap_or_else(|| {
            let tree = Tree::new(&self.pattern, self.dissect());
            self.tree.get_or_init(|| tree)
        })
    }

    /// Only the vertices are dissected, and a node is eliminated with its earliest one. That is
    /// as good as dissecting all nodes, in a tenth of the time.
    fn dissect(&self) -> Dissection {
        let Self { pattern, places: places @ Places { dimension, positions, supports }, .. } = self;
        let vertex_at: Vec<Option<u32>> =
            (0..supports.len()).map(|node| places.vertex_at(node)).collect();
        let mut corners: Vec<(u32, usize)> = vertex_at
            .iter()
            .enumerate()
            .filter_map(|(node, vertex)| Some(((*vertex)?, node)))
            .collect();
        corners.sort_unstable();
        let (mut graph, mut row) = (Pattern { starts: vec![0], columns: Vec::new() }, Vec::new());
        for nodes in corners.chunk_by(|a, b| a.0 == b.0) {
            let neighbours = nodes.iter().flat_map(|&(_, node)| pattern.row(node));
            row.extend(neighbours.filter_map(|&other| vertex_at[other as usize]));
            if corners.len() > positions.len() {
                row.sort_unstable();
                row.dedup();
            }
            graph.columns.append(&mut row);
            graph.starts.push(graph.columns.len());
        }
        if self.ranks.are_several() {
            let edges =
                |vertex: usize| graph.row(vertex).iter().map(move |&other| [vertex as u32, other]);
            let own = (0..graph.nodes()).flat_map(edges).filter(|[a, b]| a < b).collect();
            let all = self.pairs_of_all(own);
            (graph, _) = Pattern::new(graph.nodes(), all.as_flattened(), (2 * all.len(), [2; 2]));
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

    /// The map of a vector with so many species in all.
    pub(crate) fn dofs(&self, species: usize, time_dofs: usize) -> DofMap<'_> {
        DofMap {
            starts: &self.segments,
            interleaved: species / (self.segments.len() - 1),
            time_dofs,
        }
    }

    /// A block in time for each entry of the pattern.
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

    /// Whether each rank can have so much more memory.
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
        // MUMPS tells its own, once it has seen the matrix.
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
        let (factors, of_time_dof) = (factors(time_dofs * species), factors(species));
        let largest_update =
            tree.sizes().map(|[_, border]| border).max().unwrap_or(0).pow(2) as f64;

        let numbers = match approach {
            Approach::Multigrid => {
                0.5 * n * of_time_dof
                    + 6.0 * largest_update
                    + (3.0 * n + n * n / 4.0) * entries
                    + 90.0 * n * nodes
            }
            Approach::Sweeps { .. } => {
                0.5 * n * of_time_dof
                    + 6.0 * largest_update
                    + (2.0 + n * n / 4.0) * entries
                    + 80.0 * n * nodes
            }
            Approach::Multifrontal => n * n * (factors + 4.0 * largest_update),
            // Pivots that wait make the fronts larger.
            Approach::Pivoting => 4.0 * n * n * (factors + 4.0 * largest_update),
        };
        8.0 * numbers * species.pow(2) as f64
    }
}
