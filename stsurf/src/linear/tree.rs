//! The symbolic factorization: which nodes each front eliminates, and which it updates.

use std::ops::Range;

use super::Pattern;

/// Counts and places are in nodes, so that one tree serves every size of block.
pub(super) struct Tree {
    /// The nodes in the order of their elimination.
    pub(super) order: Vec<u32>,
    /// Each comes right after its subtrees.
    pub(super) fronts: Vec<Front>,
    pub(super) roots: Vec<usize>,
    /// The entries of the matrix, grouped by the front that takes them in.
    pub(super) sources: Vec<Origin>,
}

/// A dense matrix on some pivots, followed by the later nodes that they are coupled to.
pub(super) struct Front {
    /// Places in the order.
    pub(super) pivots: Range<usize>,
    /// The number of later nodes.
    pub(super) border: usize,
    pub(super) children: Vec<usize>,
    /// Where the border lies in the parent: the runs among its pivots, then among its border.
    pub(super) runs: [Vec<Strip>; 2],
    pub(super) sources: Range<usize>,
    /// Totals over the subtree, this front included.
    pub(super) subtree: Totals,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub(super) pivots: usize,
    /// The entries of the factors.
    pub(super) entries: usize,
    pub(super) operations: f64,
}

/// Nodes that follow each other in a child's border and in its parent.
#[derive(Clone, Copy)]
pub(super) struct Strip {
    pub(super) from: u32,
    pub(super) to: u32,
    pub(super) length: u32,
}

/// The entry (pivot, other) of the matrix and its mirror image, by their places in a front.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) entry: u32,
    pub(super) mirror: u32,
    pub(super) pivot: u32,
    pub(super) other: u32,
}

impl Tree {
    /// `parts` has the front of each node.
    pub(super) fn new(
        pattern: &Pattern,
        parts: &[u32],
        children: Vec<Vec<usize>>,
        roots: Vec<usize>,
    ) -> Self {
        let mut order: Vec<u32> = (0..parts.len() as u32).collect();
        order.sort_by_key(|&node| parts[node as usize]);
        let mut ranks = vec![0; order.len()];
        for (rank, &node) in order.iter().enumerate() {
            ranks[node as usize] = rank;
        }
        let mirrors = pattern.mirrors();
        let mut tree = Self {
            order,
            fronts: Vec::new(),
            roots,
            sources: Vec::with_capacity(pattern.entries() / 2 + parts.len()),
        };
        let mut borders: Vec<Vec<usize>> = Vec::new();
        let (mut seen_by, mut places) = (vec![usize::MAX; parts.len()], vec![0; parts.len()]);

        for (number, children) in children.into_iter().enumerate() {
            let start = tree.fronts.last().map_or(0, |front| front.pivots.end);
            let pivots = start
                ..start
                    + tree.order[start..]
                        .partition_point(|&node| parts[node as usize] as usize == number);

            let first_source = tree.sources.len();
            for rank in pivots.clone() {
                let node = tree.order[rank] as usize;
                for (entry, &other) in (pattern.starts[node]..).zip(pattern.row(node)) {
                    if ranks[other as usize] >= rank {
                        let (pivot, other) = ((rank - start) as u32, ranks[other as usize] as u32);
                        tree.sources.push(Origin {
                            entry: entry as u32,
                            mirror: mirrors[entry] as u32,
                            pivot,
                            other,
                        });
                    }
                }
            }
            let own = tree.sources[first_source..].iter().map(|source| source.other as usize);
            let mut border: Vec<usize> =
                (children.iter().flat_map(|&child| borders[child].iter().copied()).chain(own))
                    .filter(|&rank| {
                        rank >= pivots.end
                            && std::mem::replace(&mut seen_by[rank], number) != number
                    })
                    .collect();
            border.sort();

            for (place, rank) in pivots.clone().chain(border.iter().copied()).enumerate() {
                places[rank] = place as u32;
            }
            for source in &mut tree.sources[first_source..] {
                source.other = places[source.other as usize];
            }
            for &child in &children {
                let targets =
                    std::mem::take(&mut borders[child]).into_iter().map(|rank| places[rank]);
                tree.fronts[child].runs = runs(targets, pivots.len() as u32);
            }
            let subtree = tree.totals(&children).plus(Totals::of_front(pivots.len(), border.len()));
            let sources = first_source..tree.sources.len();
            tree.fronts.push(Front {
                pivots,
                border: border.len(),
                children,
                runs: Default::default(),
                sources,
                subtree,
            });
            borders.push(border);
        }
        tree
    }

    pub(super) fn totals(&self, fronts: &[usize]) -> Totals {
        fronts.iter().fold(Totals::default(), |sum, &front| sum.plus(self.fronts[front].subtree))
    }
}

impl Totals {
    fn of_front(pivots: usize, border: usize) -> Self {
        let cube = |size: usize| (size as f64).powi(3);
        Self {
            pivots,
            entries: pivots * (pivots + 2 * border),
            operations: 2.0 / 3.0 * (cube(pivots + border) - cube(border)),
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            pivots: self.pivots + other.pivots,
            entries: self.entries + other.entries,
            operations: self.operations + other.operations,
        }
    }
}

/// Groups rising places in a parent that has this many pivots.
fn runs(places: impl Iterator<Item = u32>, pivots: u32) -> [Vec<Strip>; 2] {
    let mut runs: [Vec<Strip>; 2] = Default::default();
    for (from, place) in (0..).zip(places) {
        let (runs, to) =
            if place < pivots { (&mut runs[0], place) } else { (&mut runs[1], place - pivots) };
        match runs.last_mut() {
            Some(run) if run.to + run.length == to => run.length += 1,
            _ => runs.push(Strip { from, to, length: 1 }),
        }
    }
    runs
}
