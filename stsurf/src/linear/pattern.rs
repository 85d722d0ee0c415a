//! Which pairs of nodes share an element.

/// A symmetric pattern in compressed rows, each row in rising order.
pub(crate) struct Pattern {
    pub(crate) starts: Vec<usize>,
    pub(crate) columns: Vec<u32>,
}

impl Pattern {
    /// From the `width` nodes of each element in turn. Also returns, for each element and
    /// pair (i, j) of its nodes, the place of j in the row of i. From the place `split` of the table on, the
    /// elements have a `larger` width.
    pub(crate) fn new(
        nodes: usize,
        table: &[u32],
        (split, [width, larger]): (usize, [usize; 2]),
    ) -> (Self, Vec<u32>) {
        let mut place_starts = vec![0; nodes + 2];
        for &node in table {
            place_starts[node as usize + 2] += 1;
        }
        for node in 2..nodes + 2 {
            place_starts[node] += place_starts[node - 1];
        }
        let mut places = vec![(0, 0); table.len()];
        let elements = (0..split).step_by(width).zip(table[..split].chunks(width));
        for (first, members) in
            elements.chain((split..).step_by(larger).zip(table[split..].chunks(larger)))
        {
            for (local, &node) in members.iter().enumerate() {
                places[place_starts[node as usize + 1]] = (first as u32, local as u32);
                place_starts[node as usize + 1] += 1;
            }
        }

        // Going through the columns in order fills each row in order, so nothing is sorted.
        // By symmetry, the rows that a column meets are as many as its own row's entries.
        let mut rows = vec![(u32::MAX, 0_u32); nodes];
        let (mut slots, mut met, mut starts) =
            (vec![0; split * width + (table.len() - split) * larger], Vec::new(), vec![0]);
        for column in 0..nodes {
            let column_places = &places[place_starts[column]..place_starts[column + 1]];
            let mut count = met.len();
            met.resize(count + column_places.len() * larger, 0);
            for &(first, j) in column_places {
                let first = first as usize;
                let (first_slot, width) = if first < split {
                    (first * width, width)
                } else {
                    (split * width + (first - split) * larger, larger)
                };
                for (i, &row) in table[first..first + width].iter().enumerate() {
                    let (last_column, length) = &mut rows[row as usize];
                    let is_new = *last_column != column as u32;
                    (*last_column, *length) = (column as u32, *length + u32::from(is_new));
                    slots[first_slot + i * width + j as usize] = *length - 1;
                    met[count] = row;
                    count += usize::from(is_new);
                }
            }
            met.truncate(count);
            starts.push(count);
        }
        let (mut columns, mut next) = (vec![0; met.len()], starts.clone());
        for column in 0..nodes {
            for &row in &met[starts[column]..starts[column + 1]] {
                columns[next[row as usize]] = column as u32;
                next[row as usize] += 1;
            }
        }
        (Self { starts, columns }, slots)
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

    /// The number of a node's entry with itself.
    pub(crate) fn diagonal(&self, node: usize) -> usize {
        self.starts[node] + self.row(node).partition_point(|&other| (other as usize) < node)
    }

    /// The nodes of each connected part.
    pub(super) fn components(&self) -> Vec<Vec<usize>> {
        let (mut is_seen, mut components) = (vec![false; self.nodes()], Vec::new());
        for start in 0..self.nodes() {
            let (mut members, mut next) = (Vec::new(), 0);
            members.extend((!std::mem::replace(&mut is_seen[start], true)).then_some(start));
            while let Some(&node) = members.get(next) {
                let others = self.row(node).iter().map(|&other| other as usize);
                members
                    .extend(others.filter(|&other| !std::mem::replace(&mut is_seen[other], true)));
                next += 1;
            }
            components.extend((!members.is_empty()).then_some(members));
        }
        components
    }

    /// For each entry (i, j), the number of the entry (j, i).
    pub(super) fn mirrors(&self) -> Vec<usize> {
        let mut next = self.starts.clone();
        (self.columns.iter())
            .map(|&column| {
                next[column as usize] += 1;
                next[column as usize] - 1
            })
            .collect()
    }
}
