//! Builds and traverses a matrix with one segment of the [`DofMap`](super::DofMap) for each species.

use std::ops::Range;
use std::sync::Arc;

use super::multigrid::Hierarchy;
use super::{Layout, NodeLocations, Pattern};
use crate::numeric::{Pool, map_tasks};

const ROWS_PER_TASK: usize = 1024;

/// The nodes of one species.
pub(crate) struct Segment {
    /// For each node, the vertices of the edge, face or cell that it lies inside, repeated to make four.
    pub(crate) supports: Vec<[u32; 4]>,
    /// Each node's barycentric coordinates on the vertices of its support.
    pub(crate) weights: Vec<[f32; 4]>,
    /// The nodes with a Dirichlet condition.
    pub(crate) dirichlet_nodes: Vec<u32>,
    /// The number of nodes that belong to elements cut by Γ. They are numbered first.
    pub(crate) near_surface: usize,
}

/// The pattern of a domain, and the nodes of a test and a trial species at which its rows and columns begin.
pub(crate) type Link<'a> = (&'a Pattern, [usize; 2]);

impl Layout {
    /// A layout with a segment for each species. `links` gives the symmetric patterns between two
    /// species, one for each domain that couples them. The supports of `places` are filled in from the segments.
    pub(crate) fn of_segments<'p>(
        segments: Vec<Segment>,
        links: impl Fn([usize; 2]) -> Vec<Link<'p>>,
        mut places: NodeLocations,
        time_dofs: usize,
        pool: Arc<Pool>,
    ) -> Self {
        let (mut starts, mut is_held, mut hierarchy) = (vec![0], Vec::new(), Hierarchy::default());
        for Segment { supports, weights, dirichlet_nodes, near_surface } in segments {
            let first = places.supports.len();
            places.supports.extend(supports);
            starts.push(places.supports.len());
            is_held.resize(places.supports.len(), false);
            dirichlet_nodes.into_iter().for_each(|node| is_held[first + node as usize] = true);
            hierarchy.weights.extend(weights);
            hierarchy.near_surface.push(first..first + near_surface);
        }
        let mut pattern = Pattern { starts: vec![0], columns: Vec::new() };
        for (row, ends) in starts.windows(2).enumerate() {
            let links: Vec<Vec<Link>> =
                (0..starts.len() - 1).map(|column| links([row, column])).collect();
            pattern
                .columns
                .reserve_exact(links.iter().flatten().map(|(link, _)| link.entries()).sum());
            for node in 0..ends[1] - ends[0] {
                for (start, links) in starts.iter().zip(&links) {
                    let before = pattern.columns.len();
                    for &(link, [first_row, first_column]) in links {
                        let own = node
                            .checked_sub(first_row)
                            .filter(|&own| own < link.nodes())
                            .map_or(&[][..], |own| link.row(own));
                        pattern.columns.extend(
                            own.iter().map(|column| (start + first_column) as u32 + column),
                        );
                    }
                    if links.len() > 1 {
                        let mut union = pattern.columns.split_off(before);
                        union.sort_unstable();
                        union.dedup();
                        pattern.columns.extend(union);
                    }
                }
                pattern.starts.push(pattern.columns.len());
            }
        }
        let mut layout = Self::new(pattern, places, time_dofs, pool);
        (layout.segments, layout.is_held, layout.hierarchy) = (starts, is_held, Some(hierarchy));
        layout
    }

    pub(super) fn segment_of(&self, node: usize) -> usize {
        self.segments.partition_point(|&start| start <= node) - 1
    }

    /// Whether a node has a Dirichlet condition, in which case its row has only the diagonal.
    pub(crate) fn is_held(&self, node: usize) -> bool {
        self.is_held.get(node) == Some(&true)
    }

    /// The entries of these rows as contiguous ranges, each with the segments of its rows and of its columns.
    pub(super) fn runs(
        &self,
        rows: Range<usize>,
    ) -> impl Iterator<Item = ([usize; 2], Range<usize>)> {
        let starts = &self.pattern.starts;
        let of_row = move |node: usize| {
            let (row, columns) = (self.segment_of(node), self.pattern.row(node));
            let before = move |first: usize| {
                starts[node] + columns.partition_point(|&column| (column as usize) < first)
            };
            self.segments
                .windows(2)
                .enumerate()
                .map(move |(column, ends)| ([row, column], before(ends[0])..before(ends[1])))
        };
        // With one segment, all rows make one run.
        let whole =
            (self.segments.len() == 2).then(|| ([0; 2], starts[rows.start]..starts[rows.end]));
        let one_by_one = if whole.is_some() { 0..0 } else { rows };
        whole.into_iter().chain(one_by_one.flat_map(of_row))
    }

    /// Splits a range of rows into one range for each parallel task.
    pub(super) fn tasks(rows: Range<usize>) -> impl ExactSizeIterator<Item = Range<usize>> {
        rows.clone()
            .step_by(ROWS_PER_TASK)
            .map(move |first| first..rows.end.min(first + ROWS_PER_TASK))
    }

    /// Calls `visit` in parallel with subranges of these rows and their values.
    pub(super) fn for_rows(
        &self,
        rows: Range<usize>,
        values: &mut [f64],
        visit: impl Fn(Range<usize>, &mut [f64]) + Sync,
    ) {
        let (starts, width) = (&self.pattern.starts, values.len() / self.pattern.entries());
        let mut rest = &mut values[starts[rows.start] * width..];
        let task = |rows: Range<usize>| {
            let values = rest.split_off_mut(..(starts[rows.end] - starts[rows.start]) * width);
            (rows, values.unwrap_or_default())
        };
        map_tasks(Self::tasks(rows).map(task).collect::<Vec<_>>(), |(rows, values)| {
            visit(rows, values)
        });
    }

    /// Adds the block between two segments, which has its own pattern. Dirichlet rows are left unchanged.
    pub(crate) fn add_block(
        &self,
        values: &mut [f64],
        [row, column]: [usize; 2],
        (pattern, [first_row, first_column]): Link,
        block: &[f64],
    ) {
        let (first, offset, width) = (
            self.segments[row] + first_row,
            (self.segments[column] + first_column) as u32,
            block.len() / pattern.entries(),
        );
        self.for_rows(first..first + pattern.nodes(), values, |rows, values| {
            for node in rows.clone().filter(|&node| !self.is_held(node)) {
                let values = &mut values
                    [(self.pattern.starts[node] - self.pattern.starts[rows.start]) * width..];
                let (columns, terms) =
                    (self.pattern.row(node), &block[pattern.starts[node - first] * width..]);
                let mut slot = columns.partition_point(|&other| other < offset);
                for (&other, terms) in
                    pattern.row(node - first).iter().zip(terms.chunks_exact(width))
                {
                    while columns[slot] < offset + other {
                        slot += 1;
                    }
                    values[slot * width..][..width]
                        .iter_mut()
                        .zip(terms)
                        .for_each(|(sum, term)| *sum += term);
                }
            }
        });
    }
}
