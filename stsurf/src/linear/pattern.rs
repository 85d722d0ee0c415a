//! Which pairs of nodes share an element.

use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxHashSet;

use crate::numeric::{map_tasks, ranges};

const ROWS_PER_TASK: usize = 8192;

/// A symmetric pattern in compressed rows, each row in rising order.
pub(crate) struct Pattern {
    pub(crate) starts: Vec<usize>,
    pub(crate) columns: Vec<u32>,
}

/// The nodes of each element in turn. From the place `split` on, the elements have the second width.
struct Elements<'a> {
    table: &'a [u32],
    split: usize,
    widths: [usize; 2],
    /// For each node, its elements' first places in the table, and its own place in each.
    places: Vec<(u32, u32)>,
    place_starts: Vec<usize>,
}

impl<'a> Elements<'a> {
    fn new(nodes: usize, table: &'a [u32], (split, widths): (usize, [usize; 2])) -> Self {
        let mut place_starts = vec![0; nodes + 2];
        for &node in table {
            place_starts[node as usize + 2] += 1;
        }
        for node in 2..nodes + 2 {
            place_starts[node] += place_starts[node - 1];
        }
        let (mut places, mut first) = (vec![(0, 0); table.len()], 0);
        for members in table[..split].chunks(widths[0]).chain(table[split..].chunks(widths[1])) {
            for (local, &node) in members.iter().enumerate() {
                places[place_starts[node as usize + 1]] = (first as u32, local as u32);
                place_starts[node as usize + 1] += 1;
            }
            first += members.len();
        }
        Self { table, split, widths, places, place_starts }
    }

    fn around(&self, nodes: Range<usize>) -> &[(u32, u32)] {
        &self.places[self.place_starts[nodes.start]..self.place_starts[nodes.end]]
    }

    /// The nodes of the element that starts here, and the number of slots before it.
    #[inline(always)]
    fn at(&self, first: u32) -> (&[u32], usize) {
        let (first, [width, larger]) = (first as usize, self.widths);
        let slots = first.min(self.split) * width + first.saturating_sub(self.split) * larger;
        (&self.table[first..][..if first < self.split { width } else { larger }], slots)
    }

    /// The lengths of some rows and their columns. Going through the columns in order fills each row in
    /// order, so no row is sorted.
    fn rows(&self, rows: Range<usize>, slots: &[AtomicU32]) -> (Vec<u32>, Vec<u32>) {
        // For each row, the last column that has met it, and its length.
        let (mut states, mut met) = (vec![(u32::MAX, 0_u32); rows.len()], Vec::new());
        let mut count = 0;
        for column in self.columns(&rows) {
            let places = self.around(column as usize..column as usize + 1);
            met.resize(met.len().max(count + 1 + places.len() * self.widths[1]), [0; 2]);
            // A node of another rank's elements has only its diagonal.
            if places.is_empty() {
                let row = column - rows.start as u32;
                (states[row as usize], met[count], count) = ((column, 1), [row, column], count + 1);
            }
            for &(first, j) in places {
                let (members, first_slot) = self.at(first);
                for (i, &row) in members.iter().enumerate() {
                    let row = row.wrapping_sub(rows.start as u32);
                    let Some((last, length)) = states.get_mut(row as usize) else { continue };
                    let is_new = *last != column;
                    (*last, *length) = (column, *length + u32::from(is_new));
                    slots[first_slot + i * members.len() + j as usize].store(*length - 1, Relaxed);
                    met[count] = [row, column];
                    count += usize::from(is_new);
                }
            }
        }
        let (mut columns, mut start) = (vec![0; count], 0);
        for (next, length) in &mut states {
            (*next, start) = (start, start + *length);
        }
        for &[row, column] in &met[..count] {
            let next = &mut states[row as usize].0;
            columns[*next as usize] = column;
            *next += 1;
        }
        (states.into_iter().map(|(_, length)| length).collect(), columns)
    }

    /// Those that some rows have, in rising order.
    fn columns(&self, rows: &Range<usize>) -> Vec<u32> {
        let mut all: Vec<u32> = (rows.start as u32..rows.end as u32).collect();
        if rows.len() < self.place_starts.len() - 2 {
            let mut firsts: Vec<u32> = self.around(rows.clone()).iter().map(|own| own.0).collect();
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
    /// From the nodes of each element in turn. Also returns, for each element and pair (i, j) of its nodes,
    /// the place of j in the row of i. The elements have two widths, the second from the place `split` on.
    pub(crate) fn new(
        nodes: usize,
        table: &[u32],
        (split, widths): (usize, [usize; 2]),
    ) -> (Self, Vec<u32>) {
        let elements = Elements::new(nodes, table, (split, widths));
        let count = split * widths[0] + (table.len() - split) * widths[1];
        // Each task writes the slots of its own rows, which lie between those of the others.
        let slots: Vec<AtomicU32> = vec![0; count].into_iter().map(AtomicU32::new).collect();
        let parts = map_tasks(ranges(nodes, ROWS_PER_TASK), |rows| elements.rows(rows, &slots));
        let mut pattern = Self {
            starts: vec![0],
            columns: Vec::with_capacity(parts.iter().map(|own| own.1.len()).sum()),
        };
        for (lengths, columns) in parts {
            let mut end = pattern.columns.len();
            pattern.starts.extend(lengths.into_iter().map(|length| {
                end += length as usize;
                end
            }));
            pattern.columns.extend(columns);
        }
        (pattern, slots.into_iter().map(AtomicU32::into_inner).collect())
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

    /// The number of an entry that it has.
    pub(super) fn entry(&self, row: usize, column: usize) -> usize {
        self.starts[row] + self.row(row).partition_point(|&other| (other as usize) < column)
    }

    pub(crate) fn diagonal(&self, node: usize) -> usize {
        self.entry(node, node)
    }

    /// For each entry (i, j), the number of the entry (j, i).
    pub(super) fn mirrors(&self) -> Vec<u32> {
        let mut next = self.starts.clone();
        (self.columns.iter())
            .map(|&column| {
                next[column as usize] += 1;
                (next[column as usize] - 1) as u32
            })
            .collect()
    }
}
