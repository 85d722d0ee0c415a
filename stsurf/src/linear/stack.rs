//! One matrix for species that live on different nodes.
//!
//! It counts each species' nodes as nodes of their own, one species after the other, and so has one
//! coupling. All that factors or multiplies a matrix of one species then serves for it too.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::multigrid::Shell;
use super::{BlockMatrix, Layout, Pattern, Places};
use crate::numeric::{Pool, map_tasks};

const ROWS_PER_TASK: usize = 1024;

pub(crate) struct Stack {
    /// The nodes before each species, and in all.
    pub(crate) starts: Vec<usize>,
    /// Each node's weight on each vertex of its support.
    pub(super) weights: Vec<[f32; 4]>,
    /// For each node, whether a wall fixes its value. Its row then has only the diagonal.
    pub(super) is_held: Vec<bool>,
    /// For each species, how many of its nodes are in the shell.
    pub(super) in_shell: Vec<usize>,
    shell: OnceLock<Shell>,
}

/// The nodes of one species.
pub(crate) struct Tier {
    pub(crate) supports: Vec<[u32; 4]>,
    pub(crate) weights: Vec<[f32; 4]>,
    pub(crate) held: Vec<u32>,
    /// So many come first because they belong to an element that Γ meets.
    pub(crate) in_shell: usize,
}

impl Stack {
    /// `link` gives the pattern between two species, if they are coupled. It is the same both ways,
    /// and covers their first nodes. The `places` lack their supports.
    pub(crate) fn layout<'p>(
        tiers: Vec<Tier>,
        link: impl Fn([usize; 2]) -> Option<&'p Pattern>,
        mut places: Places,
        (stages, pool): (usize, Arc<Pool>),
    ) -> Layout {
        let (mut stack, count) = (Self::empty(), tiers.len());
        for Tier { supports, weights, held, in_shell } in tiers {
            let first = places.supports.len();
            places.supports.extend(supports);
            stack.weights.extend(weights);
            stack.is_held.resize(places.supports.len(), false);
            held.into_iter().for_each(|node| stack.is_held[first + node as usize] = true);
            stack.starts.push(places.supports.len());
            stack.in_shell.push(in_shell);
        }
        let mut pattern = Pattern { starts: vec![0], columns: Vec::new() };
        for row in 0..count {
            let links: Vec<_> = (0..count)
                .filter_map(|own| Some((stack.starts[own] as u32, link([row, own])?)))
                .collect();
            pattern.columns.reserve_exact(links.iter().map(|(_, own)| own.entries()).sum());
            for node in 0..stack.nodes_of(row).len() {
                for (first, own) in links.iter().filter(|(_, own)| node < own.nodes()) {
                    pattern.columns.extend(own.row(node).iter().map(|column| first + column));
                }
                pattern.starts.push(pattern.columns.len());
            }
        }
        let mut layout = Layout::new(pattern, places, stages, pool);
        layout.stack = Some(stack);
        layout
    }

    fn empty() -> Self {
        Self {
            starts: vec![0],
            weights: Vec::new(),
            is_held: Vec::new(),
            in_shell: Vec::new(),
            shell: OnceLock::new(),
        }
    }

    pub(super) fn nodes_of(&self, species: usize) -> Range<usize> {
        self.starts[species]..self.starts[species + 1]
    }

    pub(super) fn species_of(&self, node: usize) -> usize {
        self.starts.partition_point(|&start| start <= node) - 1
    }

    /// Each species with its part of the columns of one row.
    pub(super) fn runs<'a>(
        &'a self,
        columns: &'a [u32],
    ) -> impl Iterator<Item = (usize, Range<usize>)> {
        let before = |node: usize| columns.partition_point(|&column| (column as usize) < node);
        self.starts.windows(2).map(move |ends| before(ends[0])..before(ends[1])).enumerate()
    }

    pub(crate) fn is_held(&self, node: usize) -> bool {
        self.is_held[node]
    }

    /// `whole` is the layout that this belongs to.
    pub(super) fn shell(&self, whole: &Layout) -> &Shell {
        self.shell.get_or_init(|| Shell::new(whole, self))
    }
}

impl Layout {
    /// Calls `visit` with each node of a range and the values of its row, on several threads.
    pub(super) fn for_each_row(
        &self,
        nodes: Range<usize>,
        values: &mut [f64],
        visit: impl Fn(usize, &mut [f64]) + Sync,
    ) {
        let (starts, width) = (&self.pattern.starts, values.len() / self.pattern.entries());
        let (mut rest, mut tasks) = (&mut values[starts[nodes.start] * width..], Vec::new());
        for first in nodes.clone().step_by(ROWS_PER_TASK) {
            let end = nodes.end.min(first + ROWS_PER_TASK);
            tasks.push((
                first..end,
                rest.split_off_mut(..(starts[end] - starts[first]) * width).unwrap_or_default(),
            ));
        }
        map_tasks(tasks, |(nodes, mut rest)| {
            for node in nodes {
                visit(
                    node,
                    rest.split_off_mut(..(starts[node + 1] - starts[node]) * width)
                        .unwrap_or_default(),
                );
            }
        });
    }

    /// Adds the block between two species of a stack, which has a pattern of its own. The rows that a
    /// wall holds stay as they are.
    pub(crate) fn add_block(
        &self,
        values: &mut [f64],
        [row, column]: [usize; 2],
        (pattern, block): (&Pattern, &[f64]),
    ) {
        let Some(stack) = &self.stack else { return };
        let (first, offset, width) =
            (stack.starts[row], stack.starts[column] as u32, block.len() / pattern.entries());
        self.for_each_row(first..first + pattern.nodes(), values, |node, values| {
            if stack.is_held[node] {
                return;
            }
            let (columns, own) = (self.pattern.row(node), node - first);
            let mut slot = columns.partition_point(|&other| other < offset);
            for (&other, terms) in pattern
                .row(own)
                .iter()
                .zip(block[pattern.starts[own] * width..].chunks_exact(width))
            {
                while columns[slot] < offset + other {
                    slot += 1;
                }
                values[slot * width..][..width]
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(sum, term)| *sum += term);
            }
        });
    }
}

impl BlockMatrix {
    /// Gives the rows of a stack's node the identity times a factor.
    pub(crate) fn hold(&mut self, node: usize, factor: f64) {
        let first = self.layout.pattern.diagonal(node) * self.stages * self.stages;
        let factor = if self.layout.ranks.is_first() { factor } else { 0.0 };
        (0..self.stages)
            .for_each(|stage| self.couplings[0].values[first + stage * (self.stages + 1)] = factor);
    }

    /// A species' first entry on the diagonal at each node.
    pub(crate) fn diagonal(&self, species: usize) -> Vec<f64> {
        let (pattern, block) = (&self.layout.pattern, self.stages * self.stages);
        let own = self.couplings.iter().find(|own| (own.row, own.column) == (species, species));
        let at = |node: usize| own.map_or(0.0, |own| own.values[pattern.diagonal(node) * block]);
        let mut all: Vec<f64> = (0..pattern.nodes()).map(at).collect();
        self.layout.ranks.sum(&mut all);
        all
    }
}
