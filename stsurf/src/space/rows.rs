//! Sums over elements into arrays with a row for each node, in parallel and in a fixed order.
//!
//! A chunk of elements adds straight to the rows of the nodes that it introduces. For earlier
//! nodes it keeps rows of its own, which are added afterwards. The chunks do not depend on the
//! number of threads, so neither does the rounding.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Space;
use crate::error::Result;
use crate::numeric::map_tasks;

/// So a large slab has many tasks.
const MOST_IN_CHUNK: usize = 2048;

/// Values grouped by node.
pub(crate) struct RowArray<'a> {
    values: &'a mut [f64],
    spacing: Spacing<'a>,
}

#[derive(Clone, Copy)]
struct Spacing<'a> {
    /// The first entry of each node's row, unless each row has one entry.
    starts: Option<&'a [usize]>,
    /// The number of values in an entry.
    width: usize,
}

impl Spacing<'_> {
    #[inline(always)]
    fn offset(&self, node: usize) -> usize {
        self.width * self.starts.map_or(node, |starts| starts[node])
    }
}

impl<'a> RowArray<'a> {
    pub(crate) fn vector(values: &'a mut [f64], width: usize) -> Self {
        Self { values, spacing: Spacing { starts: None, width } }
    }

    pub(crate) fn matrix(values: &'a mut [f64], starts: &'a [usize], width: usize) -> Self {
        Self { values, spacing: Spacing { starts: Some(starts), width } }
    }
}

/// One chunk's view of a [`RowArray`].
pub(crate) struct Rows<'a> {
    spacing: Spacing<'a>,
    first_node: usize,
    own: &'a mut [f64],
    earlier: Vec<f64>,
    /// Where each earlier node's row starts.
    places: FxHashMap<u32, usize>,
}

impl Rows<'_> {
    #[inline(always)]
    pub(crate) fn row(&mut self, node: u32) -> &mut [f64] {
        let (start, end) =
            (self.spacing.offset(node as usize), self.spacing.offset(node as usize + 1));
        if node as usize >= self.first_node {
            let first = self.spacing.offset(self.first_node);
            &mut self.own[start - first..end - first]
        } else {
            self.earlier_row(node, end - start)
        }
    }

    fn earlier_row(&mut self, node: u32, length: usize) -> &mut [f64] {
        let place = *self.places.entry(node).or_insert_with(|| {
            self.earlier.resize(self.earlier.len() + length, 0.0);
            self.earlier.len() - length
        });
        &mut self.earlier[place..place + length]
    }
}

/// The elements in pieces that are each worth a task.
pub(crate) fn chunks(space: &Space) -> Vec<Range<usize>> {
    chunks_of(space, 0..space.geometry.band.elements.len()).collect()
}

pub(crate) fn chunks_of(
    space: &Space,
    elements: Range<usize>,
) -> impl Iterator<Item = Range<usize>> + use<> {
    // Smaller ones would share too many rows with the earlier ones.
    let size = elements.len().div_ceil(32).clamp(4096 / space.nodes.basis.len(), MOST_IN_CHUNK);
    elements.clone().step_by(size).map(move |start| start..elements.end.min(start + size))
}

/// Runs `work` on some rising chunks, each with its views of the arrays. Returns the results in order.
pub(crate) fn accumulate<T: Send>(
    (space, chunks): (&Space, Vec<Range<usize>>),
    arrays: &mut [RowArray],
    work: impl Fn(Range<usize>, &mut [Rows]) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let mut remainders: Vec<_> =
        arrays.iter_mut().map(|array| (&mut *array.values, array.spacing)).collect();
    let (mut tasks, mut given) = (Vec::new(), 0);
    for elements in chunks {
        let nodes = space.nodes.introduced_by(&elements);
        let views: Vec<Rows> = (remainders.iter_mut())
            .map(|(values, spacing)| {
                let _of_other_ranks =
                    values.split_off_mut(..spacing.offset(nodes.start) - spacing.offset(given));
                let own = values
                    .split_off_mut(..spacing.offset(nodes.end) - spacing.offset(nodes.start))
                    .unwrap_or_default();
                Rows {
                    spacing: *spacing,
                    first_node: nodes.start,
                    own,
                    earlier: Vec::new(),
                    places: FxHashMap::default(),
                }
            })
            .collect();
        given = nodes.end;
        tasks.push((elements, views));
    }
    let outcomes = map_tasks(tasks, |(elements, mut views)| {
        let result = work(elements, &mut views);
        (result, views.into_iter().map(|rows| (rows.earlier, rows.places)).collect::<Vec<_>>())
    });

    let mut results = Vec::new();
    for (result, leftovers) in outcomes {
        results.push(result?);
        for (array, (earlier, places)) in arrays.iter_mut().zip(leftovers) {
            for (node, place) in places {
                let row =
                    array.spacing.offset(node as usize)..array.spacing.offset(node as usize + 1);
                array.values[row]
                    .iter_mut()
                    .zip(&earlier[place..])
                    .for_each(|(sum, term)| *sum += term);
            }
        }
    }
    Ok(results)
}
