//! The symbolic factorization: which nodes each front eliminates, and which it updates.

use std::ops::Range;

use super::Pattern;
use super::dissection::Dissection;
use crate::numeric::map_tasks;

const NODES_PER_TASK: usize = 2048;

/// Counts and places are in nodes, so that one tree serves every size of block.
pub(super) struct Tree {
    /// The nodes in the order of their elimination.
    pub(super) order: Vec<u32>,
    /// Each comes right after its subtrees.
    pub(super) fronts: Vec<Front>,
    /// One for each front.
    pub(super) links: Vec<Links>,
    roots: Vec<usize>,
}

/// A dense matrix on some pivots, followed by the later nodes that they are coupled to.
pub(super) struct Front {
    /// Places in the order.
    pub(super) pivots: Range<usize>,
    pub(super) children: Vec<usize>,
    /// The first front of its subtree.
    first: usize,
}

/// How a front is tied to the others and to the matrix.
#[derive(Default)]
pub(super) struct Links {
    /// The later nodes, as rising places in the order.
    pub(super) border: Vec<u32>,
    /// The place of each of them in the parent.
    pub(super) targets: Vec<u32>,
    /// The entries of the matrix that it is the first to need.
    pub(super) sources: Vec<Origin>,
}

/// The entry (pivot, other) of the matrix and its mirror image, by their places in a front.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) entry: u32,
    pub(super) mirror: u32,
    pub(super) pivot: u32,
    pub(super) other: u32,
}

/// An order in which to visit the fronts.
#[derive(Clone, Copy)]
pub(super) struct Walk {
    /// Whether children come before their parent.
    pub(super) is_upward: bool,
    /// A subtree with no more nodes is one task.
    pub(super) nodes_per_task: usize,
}

/// The items of a front's subtree, its own last.
pub(super) struct Subtree<'a, T> {
    pub(super) front: usize,
    items: &'a mut [T],
}

impl<T> Subtree<'_, T> {
    pub(super) fn own(&mut self) -> &mut T {
        &mut self.items[self.items.len() - 1]
    }

    /// A child's item, and the front's own.
    pub(super) fn with(&mut self, child: usize) -> (&mut T, &mut T) {
        let (below, own) = self.items.split_at_mut(self.items.len() - 1);
        (&mut below[below.len() + child - self.front], &mut own[0])
    }
}

impl Tree {
    /// The `parts` of the dissection are those of the nodes.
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
        let (mut order, mut ranks) = (vec![0; parts.len()], vec![0; parts.len()]);
        for (node, &part) in parts.iter().enumerate() {
            let rank = &mut next[part as usize];
            (order[*rank], ranks[node]) = (node as u32, *rank as u32);
            *rank += 1;
        }
        let mut links: Vec<Links> = fronts.iter().map(|_| Links::default()).collect();
        let (tree, mirrors) = (Self { order, fronts, links: Vec::new(), roots }, pattern.mirrors());
        let walk = Walk { is_upward: true, nodes_per_task: NODES_PER_TASK };
        tree.walk(walk, &mut links, &|subtree, places: &mut Vec<u32>| {
            if places.is_empty() {
                *places = vec![0; ranks.len()];
            }
            tree.link(subtree, (pattern, &mirrors, &ranks), places);
        });
        Self { links, ..tree }
    }

    /// `places` has room for each node.
    fn link(
        &self,
        mut subtree: Subtree<Links>,
        (pattern, mirrors, ranks): (&Pattern, &[u32], &[u32]),
        places: &mut [u32],
    ) {
        let Front { pivots, children, .. } = &self.fronts[subtree.front];
        let nodes = &self.order[pivots.clone()];
        let most = nodes.iter().map(|&node| pattern.row(node as usize).len()).sum();
        let (mut sources, mut count) =
            (vec![Origin { entry: 0, mirror: 0, pivot: 0, other: 0 }; most], 0);
        for (pivot, &node) in (0..).zip(nodes) {
            let node = node as usize;
            for (entry, &other) in (pattern.starts[node]..).zip(pattern.row(node)) {
                let (mirror, other) = (mirrors[entry], ranks[other as usize]);
                sources[count] = Origin { entry: entry as u32, mirror, pivot, other };
                count += usize::from(other >= ranks[node]);
            }
        }
        let mut sources = sources[..count].to_vec();

        let mut border = Vec::new();
        let mut meet = |rank: u32| {
            let place = &mut places[rank as usize];
            if rank as usize >= pivots.end && border.get(*place as usize) != Some(&rank) {
                *place = border.len() as u32;
                border.push(rank);
            }
        };
        for &child in children {
            subtree.with(child).0.border.iter().for_each(|&rank| meet(rank));
        }
        sources.iter().for_each(|source| meet(source.other));
        border.sort();

        let all = pivots.clone().chain(border.iter().map(|&rank| rank as usize));
        (0..).zip(all).for_each(|(place, rank)| places[rank] = place);
        sources.iter_mut().for_each(|source| source.other = places[source.other as usize]);
        for &child in children {
            let (child, _) = subtree.with(child);
            child.targets = child.border.iter().map(|&rank| places[rank as usize]).collect();
        }
        *subtree.own() = Links { border, targets: Vec::new(), sources };
    }

    /// Visits each front, on several threads. `items` has one for each, and each task has a scratch.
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
        let share = |&root: &usize| {
            let count = root + 1 - self.fronts[root].first;
            (root, items.split_off_mut(..count).unwrap_or_default())
        };
        map_tasks(siblings.iter().map(share), |(root, items)| {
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

    /// The numbers of pivots and of later nodes of each front.
    pub(super) fn sizes(&self) -> impl Iterator<Item = [usize; 2]> {
        self.fronts
            .iter()
            .zip(&self.links)
            .map(|(own, links)| [own.pivots.len(), links.border.len()])
    }

    /// Those of an LU factorization with so many unknowns at a node.
    pub(super) fn operations(&self, width: usize) -> f64 {
        let cube = |nodes: usize| ((nodes * width) as f64).powi(3);
        self.sizes()
            .map(|[pivots, border]| 2.0 / 3.0 * (cube(pivots + border) - cube(border)))
            .sum()
    }
}
