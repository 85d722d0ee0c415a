//! Sums over elements into arrays with a row for each node, in parallel and in a fixed order.
//!
//! A chunk of elements adds directly to the rows of the nodes that no earlier element has. For the other
//! nodes it keeps private rows, which are added afterwards. The chunks do not depend on the
//! number of threads, so neither does the rounding.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Space;
use crate::error::Result;
use crate::numeric::{map_tasks, ranges};

/// The largest number of elements in a chunk, so that a large slab has many tasks.
const MAX_CHUNK_SIZE: usize = 2048;
const NODES_PER_TASK: usize = 4096;

/// A vector or the values of a sparse matrix, with one contiguous row for each node.
pub(crate) struct RowArray<'a> {
    values: &'a mut [f64],
    layout: RowLayout<'a>,
}

#[derive(Clone, Copy)]
struct RowLayout<'a> {
    /// The first entry of each node's row, unless each row has one entry.
    starts: Option<&'a [usize]>,
    /// The number of values in an entry.
    width: usize,
}

impl RowLayout<'_> {
    #[inline(always)]
    fn offset(&self, node: usize) -> usize {
        self.width * self.starts.map_or(node, |starts| starts[node])
    }
}

impl<'a> RowArray<'a> {
    pub(crate) fn vector(values: &'a mut [f64], width: usize) -> Self {
        Self { values, layout: RowLayout { starts: None, width } }
    }

    pub(crate) fn matrix(values: &'a mut [f64], starts: &'a [usize], width: usize) -> Self {
        Self { values, layout: RowLayout { starts: Some(starts), width } }
    }

    /// Adds the private rows of all chunks, in their order. Each task takes a range of nodes.
    fn add(&mut self, nodes: usize, all: &[&PrivateRows]) {
        let (layout, mut rest) = (self.layout, &mut *self.values);
        let tasks = ranges(nodes, NODES_PER_TASK).map(|nodes| {
            let length = layout.offset(nodes.end) - layout.offset(nodes.start);
            (nodes, rest.split_off_mut(..length).unwrap_or_default())
        });
        map_tasks(tasks, |(nodes, sums)| {
            let offset = |node: u32| layout.offset(node as usize) - layout.offset(nodes.start);
            for PrivateRows { starts, values } in all {
                let [from, to] = [nodes.start, nodes.end]
                    .map(|end| starts.partition_point(|&(node, _)| (node as usize) < end));
                for &(node, start) in &starts[from..to] {
                    let row = &mut sums[offset(node)..offset(node + 1)];
                    row.iter_mut().zip(&values[start..]).for_each(|(sum, term)| *sum += term);
                }
            }
        });
    }
}

/// What one chunk has to add to the rows of earlier chunks.
struct PrivateRows {
    /// Each node with the offset of its row in `values`, in ascending order.
    starts: Vec<(u32, usize)>,
    values: Vec<f64>,
}

/// One chunk's view of a [`RowArray`].
pub(crate) struct Rows<'a> {
    layout: RowLayout<'a>,
    first_node: usize,
    owned: &'a mut [f64],
    earlier: Vec<f64>,
    /// The offset in `earlier` of the private row of each node that belongs to an earlier chunk.
    earlier_starts: FxHashMap<u32, usize>,
}

impl Rows<'_> {
    #[inline(always)]
    pub(crate) fn row(&mut self, node: u32) -> &mut [f64] {
        let (start, end) =
            (self.layout.offset(node as usize), self.layout.offset(node as usize + 1));
        if node as usize >= self.first_node {
            let first = self.layout.offset(self.first_node);
            &mut self.owned[start - first..end - first]
        } else {
            self.earlier_row(node, end - start)
        }
    }

    fn take_private(&mut self) -> PrivateRows {
        let mut starts: Vec<_> = self.earlier_starts.drain().collect();
        starts.sort_unstable();
        PrivateRows { starts, values: std::mem::take(&mut self.earlier) }
    }

    fn earlier_row(&mut self, node: u32, length: usize) -> &mut [f64] {
        let start = *self.earlier_starts.entry(node).or_insert_with(|| {
            self.earlier.resize(self.earlier.len() + length, 0.0);
            self.earlier.len() - length
        });
        &mut self.earlier[start..start + length]
    }
}

/// Splits the elements into ranges that are each large enough for a parallel task.
pub(crate) fn chunks(space: &Space) -> Vec<Range<usize>> {
    chunks_of(space, 0..space.geometry.band.elements.len()).collect()
}

pub(crate) fn chunks_of(
    space: &Space,
    elements: Range<usize>,
) -> impl Iterator<Item = Range<usize>> + use<> {
    // Smaller chunks would share too many rows with earlier chunks.
    let size = elements.len().div_ceil(32).clamp(4096 / space.nodes.basis.len(), MAX_CHUNK_SIZE);
    elements.clone().step_by(size).map(move |start| start..elements.end.min(start + size))
}

/// Runs `work` on each chunk, with its views of the arrays, and returns the results in order.
/// The chunks must be in ascending order.
pub(crate) fn accumulate<T: Send>(
    (space, chunks): (&Space, Vec<Range<usize>>),
    arrays: &mut [RowArray],
    work: impl Fn(Range<usize>, &mut [Rows]) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let mut remainders: Vec<_> =
        arrays.iter_mut().map(|array| (&mut *array.values, array.layout)).collect();
    let (mut tasks, mut next_node) = (Vec::new(), 0);
    for elements in chunks {
        let nodes = space.nodes.introduced_by(&elements);
        let views: Vec<Rows> = (remainders.iter_mut())
            .map(|(values, layout)| {
                let _of_other_ranks =
                    values.split_off_mut(..layout.offset(nodes.start) - layout.offset(next_node));
                let owned = values
                    .split_off_mut(..layout.offset(nodes.end) - layout.offset(nodes.start))
                    .unwrap_or_default();
                Rows {
                    layout: *layout,
                    first_node: nodes.start,
                    owned,
                    earlier: Vec::new(),
                    earlier_starts: FxHashMap::default(),
                }
            })
            .collect();
        next_node = nodes.end;
        tasks.push((elements, views));
    }
    let outcomes = map_tasks(tasks, |(elements, mut views)| {
        let result = work(elements, &mut views);
        (result, views.iter_mut().map(Rows::take_private).collect::<Vec<_>>())
    });
    let (results, private_rows): (Vec<_>, Vec<_>) = outcomes.into_iter().unzip();
    for (index, array) in arrays.iter_mut().enumerate() {
        array.add(
            space.nodes.len(),
            &Vec::from_iter(private_rows.iter().map(|of_chunk| &of_chunk[index])),
        );
    }
    results.into_iter().collect()
}
