//! The symbolic factorization: which nodes each front eliminates, and which it updates.

use std::ops::Range;

use super::Pattern;
use super::dissection::Dissection;
use crate::numeric::map_tasks;

const NODES_PER_TASK: usize = 2048;

/// The elimination tree. Counts and positions are in nodes, so that one tree serves every block size.
pub(super) struct Tree {
    /// The nodes in the order of their elimination.
    pub(super) order: Vec<u32>,
    /// The fronts in postorder.
    pub(super) fronts: Vec<Front>,
    /// The index maps of each front.
    pub(super) links: Vec<Links>,
    roots: Vec<usize>,
}

/// A frontal matrix: dense on its pivot nodes, followed by the later nodes that their elimination updates.
pub(super) struct Front {
    /// The positions of the pivots in the elimination order.
    pub(super) pivots: Range<usize>,
    pub(super) children: Vec<usize>,
    /// The index of the first front of this front's subtree.
    first: usize,
}

/// The index maps from a front to its parent, and from the matrix to the front.
#[derive(Default)]
pub(super) struct Links {
    /// The later nodes that the front updates, as ascending positions in the elimination order.
    pub(super) update_nodes: Vec<u32>,
    /// The position of each update node in the parent front.
    pub(super) targets: Vec<u32>,
    /// The entries of the matrix that are assembled into this front.
    pub(super) sources: Vec<MatrixEntry>,
}

/// The indices of the matrix entry (pivot, other) and of its transpose, and both nodes' positions in a front.
#[derive(Clone, Copy)]
pub(super) struct MatrixEntry {
    pub(super) entry: u32,
    pub(super) transposed: u32,
    pub(super) pivot: u32,
    pub(super) other: u32,
}

/// An order in which to visit the fronts.
#[derive(Clone, Copy)]
pub(super) struct Walk {
    /// Whether children come before their parent.
    pub(super) is_upward: bool,
    /// A subtree with at most this many nodes is one task.
    pub(super) nodes_per_task: usize,
}

/// One item for each front of a subtree in postorder, so the root's is last.
pub(super) struct Subtree<'a, T> {
    pub(super) front: usize,
    items: &'a mut [T],
}

impl<T> Subtree<'_, T> {
    pub(super) fn item(&mut self) -> &mut T {
        &mut self.items[self.items.len() - 1]
    }

    /// The item of a child, and the item of the subtree's root.
    pub(super) fn child_and_root(&mut self, child: usize) -> (&mut T, &mut T) {
        let (below, root) = self.items.split_at_mut(self.items.len() - 1);
        (&mut below[below.len() + child - self.front], &mut root[0])
    }
}

impl Tree {
    /// `dissection.parts` must have the part of each node, not of each vertex.
    pub(super) fn new(pattern: &Pattern, dissection: Dissection) -> Self {
        let Dissection { parts, children, roots } = dissection;
        let mut next = vec![0; children.len() + 1];
        parts.iter().for_each(|&part| next[part as usize + 1] += 1);
        let mut fronts: Vec<Front> = Vec::with_capacity(children.len());
        for (number, children) in children.into_iter().enumerate() {
            next[number + 1] += next[number];
            let first = children.first().map_or(number, |&child| fronts[child].first);
            fronts.push(Front { pivots: next[number]..next[number + 1], children, first });
        }
        let (mut order, mut positions) = (vec![0; parts.len()], vec![0; parts.len()]);
        for (node, &part) in parts.iter().enumerate() {
            let position = &mut next[part as usize];
            (order[*position], positions[node]) = (node as u32, *position as u32);
            *position += 1;
        }
        let mut links: Vec<Links> = fronts.iter().map(|_| Links::default()).collect();
        let (tree, transposed_entries) =
            (Self { order, fronts, links: Vec::new(), roots }, pattern.transposed_entries());
        let walk = Walk { is_upward: true, nodes_per_task: NODES_PER_TASK };
        tree.walk(walk, &mut links, &|subtree, local_indices: &mut Vec<u32>| {
            if local_indices.is_empty() {
                *local_indices = vec![0; positions.len()];
            }
            tree.link(subtree, pattern, &transposed_entries, &positions, local_indices);
        });
        Self { links, ..tree }
    }

    /// Computes a front's [`Links`] and its children's targets. `positions` is the inverse of the elimination
    /// order, and `local_indices` is scratch space with an entry for each node.
    fn link(
        &self,
        mut subtree: Subtree<Links>,
        pattern: &Pattern,
        transposed_entries: &[u32],
        positions: &[u32],
        local_indices: &mut [u32],
    ) {
        let Front { pivots, children, .. } = &self.fronts[subtree.front];
        let nodes = &self.order[pivots.clone()];
        let capacity = nodes.iter().map(|&node| pattern.row(node as usize).len()).sum();
        let (mut sources, mut count) =
            (vec![MatrixEntry { entry: 0, transposed: 0, pivot: 0, other: 0 }; capacity], 0);
        for (pivot, &node) in (0..).zip(nodes) {
            let node = node as usize;
            for (entry, &other) in (pattern.starts[node]..).zip(pattern.row(node)) {
                let (transposed, other) = (transposed_entries[entry], positions[other as usize]);
                sources[count] = MatrixEntry { entry: entry as u32, transposed, pivot, other };
                count += usize::from(other >= positions[node]);
            }
        }
        let mut sources = sources[..count].to_vec();

        let mut update_nodes = Vec::new();
        let mut add_update_node = |position: u32| {
            let local = &mut local_indices[position as usize];
            if position as usize >= pivots.end
                && update_nodes.get(*local as usize) != Some(&position)
            {
                *local = update_nodes.len() as u32;
                update_nodes.push(position);
            }
        };
        for &child in children {
            subtree
                .child_and_root(child)
                .0
                .update_nodes
                .iter()
                .for_each(|&position| add_update_node(position));
        }
        sources.iter().for_each(|source| add_update_node(source.other));
        update_nodes.sort();

        let all = pivots.clone().chain(update_nodes.iter().map(|&position| position as usize));
        (0..).zip(all).for_each(|(local, position)| local_indices[position] = local);
        sources.iter_mut().for_each(|source| source.other = local_indices[source.other as usize]);
        for &child in children {
            let (child, _) = subtree.child_and_root(child);
            child.targets = child
                .update_nodes
                .iter()
                .map(|&position| local_indices[position as usize])
                .collect();
        }
        *subtree.item() = Links { update_nodes, targets: Vec::new(), sources };
    }

    /// Visits each front in parallel. `items` has one item per front, and each task has its own scratch `S`.
    pub(super) fn walk<T: Send, S: Default>(
        &self,
        walk: Walk,
        items: &mut [T],
        visit: &(dyn Fn(Subtree<T>, &mut S) + Sync),
    ) {
        self.walk_siblings(&self.roots, walk, items, visit);
    }

    fn walk_siblings<T: Send, S: Default>(
        &self,
        siblings: &[usize],
        walk: Walk,
        mut items: &mut [T],
        visit: &(dyn Fn(Subtree<T>, &mut S) + Sync),
    ) {
        let split_off = |&root: &usize| {
            let count = root + 1 - self.fronts[root].first;
            (root, items.split_off_mut(..count).unwrap_or_default())
        };
        map_tasks(siblings.iter().map(split_off), |(root, items)| {
            let (Front { pivots, children, first }, mut scratch) =
                (&self.fronts[root], S::default());
            let mut at = |front: usize, items: &mut [T]| {
                visit(Subtree { front, items: &mut items[..=front - first] }, &mut scratch);
            };
            let is_small = pivots.end - self.fronts[*first].pivots.start <= walk.nodes_per_task;
            match (is_small, walk.is_upward) {
                (true, true) => (*first..=root).for_each(|front| at(front, items)),
                (true, false) => (*first..=root).rev().for_each(|front| at(front, items)),
                (false, true) => {
                    self.walk_siblings(children, walk, items, visit);
                    at(root, items);
                }
                (false, false) => {
                    at(root, items);
                    self.walk_siblings(children, walk, items, visit);
                }
            }
        });
    }

    /// The number of pivot nodes and the number of update nodes of each front.
    pub(super) fn sizes(&self) -> impl Iterator<Item = [usize; 2]> {
        self.fronts
            .iter()
            .zip(&self.links)
            .map(|(front, links)| [front.pivots.len(), links.update_nodes.len()])
    }

    /// The floating-point operations of an LU factorization with `width` unknowns at a node.
    pub(super) fn operations(&self, width: usize) -> f64 {
        let cube = |nodes: usize| ((nodes * width) as f64).powi(3);
        self.sizes()
            .map(|[pivots, updated]| 2.0 / 3.0 * (cube(pivots + updated) - cube(updated)))
            .sum()
    }
}
