//! The sparsity pattern: which pairs of nodes share an element.

use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxHashSet;

use crate::numeric::{map_tasks, ranges};

const ROWS_PER_TASK: usize = 8192;

/// A symmetric sparsity pattern in compressed rows (CSR), with ascending columns in each row.
pub(crate) struct Pattern {
    pub(crate) starts: Vec<usize>,
    pub(crate) columns: Vec<u32>,
}

/// An element-to-node table and its inverse. Elements have `widths[0]` nodes before the index `split`
/// of the table, and `widths[1]` from there on.
struct Connectivity<'a> {
    table: &'a [u32],
    split: usize,
    widths: [usize; 2],
    /// Grouped by node: the table offset of each element at the node, and the node's local index in it.
    incidences: Vec<(u32, u32)>,
    incidence_starts: Vec<usize>,
}

impl<'a> Connectivity<'a> {
    fn new(nodes: usize, table: &'a [u32], split: usize, widths: [usize; 2]) -> Self {
        let mut incidence_starts = vec![0; nodes + 2];
        for &node in table {
            incidence_starts[node as usize + 2] += 1;
        }
        for node in 2..nodes + 2 {
            incidence_starts[node] += incidence_starts[node - 1];
        }
        let (mut incidences, mut first) = (vec![(0, 0); table.len()], 0);
        for members in table[..split].chunks(widths[0]).chain(table[split..].chunks(widths[1])) {
            for (local, &node) in members.iter().enumerate() {
                incidences[incidence_starts[node as usize + 1]] = (first as u32, local as u32);
                incidence_starts[node as usize + 1] += 1;
            }
            first += members.len();
        }
        Self { table, split, widths, incidences, incidence_starts }
    }

    fn around(&self, nodes: Range<usize>) -> &[(u32, u32)] {
        &self.incidences[self.incidence_starts[nodes.start]..self.incidence_starts[nodes.end]]
    }

    /// The nodes of the element at table offset `first`, and the number of node pairs in earlier elements.
    #[inline(always)]
    fn at(&self, first: u32) -> (&[u32], usize) {
        let (first, [width, larger]) = (first as usize, self.widths);
        let slots = first.min(self.split) * width + first.saturating_sub(self.split) * larger;
        (&self.table[first..][..if first < self.split { width } else { larger }], slots)
    }

    /// The lengths and the columns of some rows; also fills their `slots`. Visiting the columns in order
    /// fills each row in order, so no row needs sorting.
    fn rows(&self, rows: Range<usize>, slots: &[AtomicU32]) -> (Vec<u32>, Vec<u32>) {
        // For each row, the last column that was added to it, and its length.
        let (mut states, mut pairs) = (vec![(u32::MAX, 0_u32); rows.len()], Vec::new());
        let mut count = 0;
        for column in self.columns(&rows) {
            let incidences = self.around(column as usize..column as usize + 1);
            pairs.resize(pairs.len().max(count + 1 + incidences.len() * self.widths[1]), [0; 2]);
            // A node that belongs only to other ranks' elements has only its diagonal entry.
            if incidences.is_empty() {
                let row = column - rows.start as u32;
                (states[row as usize], pairs[count], count) =
                    ((column, 1), [row, column], count + 1);
            }
            for &(first, j) in incidences {
                let (members, first_slot) = self.at(first);
                for (i, &row) in members.iter().enumerate() {
                    let row = row.wrapping_sub(rows.start as u32);
                    let Some((last, length)) = states.get_mut(row as usize) else { continue };
                    let is_new = *last != column;
                    (*last, *length) = (column, *length + u32::from(is_new));
                    slots[first_slot + i * members.len() + j as usize].store(*length - 1, Relaxed);
                    pairs[count] = [row, column];
                    count += usize::from(is_new);
                }
            }
        }
        let (mut columns, mut start) = (vec![0; count], 0);
        for (next, length) in &mut states {
            (*next, start) = (start, start + *length);
        }
        for &[row, column] in &pairs[..count] {
            let next = &mut states[row as usize].0;
            columns[*next as usize] = column;
            *next += 1;
        }
        (states.into_iter().map(|(_, length)| length).collect(), columns)
    }

    /// The columns that occur in these rows, in ascending order.
    fn columns(&self, rows: &Range<usize>) -> Vec<u32> {
        let mut all: Vec<u32> = (rows.start as u32..rows.end as u32).collect();
        if rows.len() < self.incidence_starts.len() - 2 {
            let mut firsts: Vec<u32> =
                self.around(rows.clone()).iter().map(|&(first, _)| first).collect();
            let mut seen = FxHashSet::default();
            firsts.retain(|&first| seen.insert(first));
            let members = firsts.into_iter().flat_map(|first| self.at(first).0);
            all.extend(members.filter(|&&node| !rows.contains(&(node as usize))));
            all.sort();
            all.dedup();
        }
        all
    }
}

impl Pattern {
    /// Builds the pattern from an element-to-node table. Elements have `widths[0]` nodes before the index
    /// `split`, and `widths[1]` from there on. Also returns, for each element and each pair (i, j) of its nodes,
    /// the position of column j within row i.
    pub(crate) fn new(
        nodes: usize,
        table: &[u32],
        split: usize,
        widths: [usize; 2],
    ) -> (Self, Vec<u32>) {
        let elements = Connectivity::new(nodes, table, split, widths);
        let count = split * widths[0] + (table.len() - split) * widths[1];
        // Each task writes the slots of its own rows. Atomics are needed because the tasks' slots interleave.
        let slots: Vec<AtomicU32> = vec![0; count].into_iter().map(AtomicU32::new).collect();
        let parts = map_tasks(ranges(nodes, ROWS_PER_TASK), |rows| elements.rows(rows, &slots));
        (Self::joined(parts), slots.into_iter().map(AtomicU32::into_inner).collect())
    }

    /// The pattern with these parts one after another. Each has the lengths and the columns of some rows.
    pub(super) fn joined(parts: Vec<(Vec<u32>, Vec<u32>)>) -> Self {
        let mut starts = vec![0];
        for &length in parts.iter().flat_map(|(lengths, _)| lengths) {
            starts.push(starts[starts.len() - 1] + length as usize);
        }
        let mut columns = vec![0; starts[starts.len() - 1]];
        let mut rest = &mut columns[..];
        let copies = parts
            .into_iter()
            .map(|(_, from)| (rest.split_off_mut(..from.len()).unwrap_or_default(), from));
        map_tasks(copies, |(to, from)| to.copy_from_slice(&from));
        Self { starts, columns }
    }

    pub(crate) fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn entries(&self) -> usize {
        self.columns.len()
    }

    #[inline]
    pub(super) fn row(&self, node: usize) -> &[u32] {
        &self.columns[self.starts[node]..self.starts[node + 1]]
    }

    /// The index of the entry (row, column), which must be in the pattern.
    pub(super) fn entry(&self, row: usize, column: usize) -> usize {
        self.starts[row] + self.row(row).partition_point(|&other| (other as usize) < column)
    }

    pub(crate) fn diagonal(&self, node: usize) -> usize {
        self.entry(node, node)
    }

    /// For each entry (i, j), the index of the entry (j, i).
    pub(super) fn transposed_entries(&self) -> Vec<u32> {
        let mut next = self.starts.clone();
        (self.columns.iter())
            .map(|&column| {
                next[column as usize] += 1;
                (next[column as usize] - 1) as u32
            })
            .collect()
    }
}
