//! The last resort: a multifrontal LU in which a column without a good pivot waits for a later front,
//! after Duff and Reid.

use nalgebra::{DMatrix, DVector};

use super::tree::{Subtree, Walk};
use super::{BlockMatrix, Factors};

/// A pivot is at least this fraction of the largest entry in its column.
const THRESHOLD: f64 = 0.01;
/// It gives up if more unknowns wait in a front than so many, and twice those of the largest front.
const MOST_WAITING: usize = 2000;

pub(super) struct Pivoting(Vec<Eliminated>);

/// One front, with its pivots first and then what waits.
#[derive(Default)]
struct Eliminated {
    /// Places in the whole vector.
    rows: Vec<usize>,
    columns: Vec<usize>,
    /// The pivots' columns, with L and U, and their rows beside those.
    left: DMatrix<f64>,
    right: DMatrix<f64>,
    /// The rest, until the parent has taken it. None after a failure.
    update: Option<DMatrix<f64>>,
}

impl Pivoting {
    /// None if too much had to wait.
    pub(super) fn new(matrix: &BlockMatrix) -> Option<Self> {
        let tree = matrix.layout.tree();
        let largest = tree.sizes().map(|[pivots, border]| pivots + border).max()?;
        let most = MOST_WAITING + 2 * largest * matrix.width();
        let mut fronts: Vec<_> = tree.fronts.iter().map(|_| Eliminated::default()).collect();
        let walk = Walk { is_upward: true, nodes_per_task: 256 };
        tree.walk(walk, &mut fronts, &|mut subtree, (): &mut ()| {
            if let Some((values, open)) = assemble(matrix, &mut subtree, most) {
                subtree.own().eliminate(values, open);
            }
        });
        fronts.iter().all(|own| !own.rows.is_empty()).then_some(Self(fronts))
    }
}

/// Sets a front's rows and columns. Returns its matrix, and how many of them may be eliminated.
fn assemble(
    matrix: &BlockMatrix,
    subtree: &mut Subtree<Eliminated>,
    most: usize,
) -> Option<(DMatrix<f64>, usize)> {
    let (tree, width, stages) = (matrix.layout.tree(), matrix.width(), matrix.stages);
    let (front, links) = (&tree.fronts[subtree.front], &tree.links[subtree.front]);
    let (mut rows, mut columns, mut updates) = (Vec::new(), Vec::new(), Vec::new());
    for &child in &front.children {
        let (below, targets) = (subtree.with(child).0, &tree.links[child].targets);
        let update = below.update.take()?;
        let (waiting, first) =
            (below.left.ncols()..below.rows.len() - targets.len() * width, rows.len());
        rows.extend(&below.rows[waiting.clone()]);
        columns.extend(&below.columns[waiting]);
        updates.push((update, first..rows.len(), targets));
    }
    let waiting = Some(rows.len()).filter(|&count| count <= most)?;
    let unknowns = |node: u32| node as usize * width..(node as usize + 1) * width;
    let ranks = front.pivots.clone().chain(links.border.iter().map(|&rank| rank as usize));
    rows.extend(ranks.flat_map(|rank| unknowns(tree.order[rank])));
    columns.extend(&rows[waiting..]);

    let mut values = DMatrix::zeros(rows.len(), rows.len());
    for coupling in &matrix.couplings {
        let mut put = |entry: u32, [row, column]: [u32; 2]| {
            let block = &coupling.values[entry as usize * stages * stages..][..stages * stages];
            let [row, column] = [(row, coupling.row), (column, coupling.column)]
                .map(|(node, species)| waiting + unknowns(node).start + species * stages);
            for (place, &value) in block.iter().enumerate() {
                values[(row + place / stages, column + place % stages)] = value;
            }
        };
        for source in &links.sources {
            put(source.entry, [source.pivot, source.other]);
            put(source.mirror, [source.other, source.pivot]);
        }
    }
    for (update, own, targets) in updates {
        let border = targets.iter().flat_map(|&node| unknowns(node)).map(|own| waiting + own);
        let places: Vec<usize> = own.chain(border).collect();
        for (column, terms) in places.iter().zip(update.as_slice().chunks(places.len().max(1))) {
            places.iter().zip(terms).for_each(|(row, term)| values[(*row, *column)] += term);
        }
    }
    *subtree.own() = Eliminated { rows, columns, ..Eliminated::default() };
    Some((values, waiting + front.pivots.len() * width))
}

impl Eliminated {
    /// Takes all good pivots in the first `open` rows and columns.
    fn eliminate(&mut self, mut values: DMatrix<f64>, open: usize) {
        let (size, mut count, mut untried) = (self.rows.len(), 0, open);
        while count < untried {
            let column = &values.as_slice()[count * size..][..size];
            let largest = |end: usize| {
                let all = (count..end).map(|row| (row, column[row].abs()));
                all.fold((count, 0.0), |best, own| if own.1 > best.1 { own } else { best })
            };
            let (row, pivot) = largest(open);
            if pivot < THRESHOLD * largest(size).1 {
                untried -= 1;
                values.swap_columns(count, untried);
                self.columns.swap(count, untried);
                continue;
            }
            // The floor gives a consistent singular system one of its solutions.
            let floor =
                f64::EPSILON * column.iter().fold(1e-150, |most: f64, own| most.max(own.abs()));
            values.swap_rows(count, row);
            self.rows.swap(count, row);
            let (column, later) =
                values.as_mut_slice()[count * size..open * size].split_at_mut(size);
            if pivot < floor {
                column[count] = floor;
            }
            let scale = 1.0 / column[count];
            column[count + 1..].iter_mut().for_each(|own| *own *= scale);
            later.chunks_mut(size).for_each(|other| subtract_below(other, column, count));
            count += 1;
        }
        let (left, border) = values.as_mut_slice().split_at_mut(open * size);
        for other in border.chunks_mut(size) {
            (0..count).for_each(|k| subtract_below(&mut other[..count], &left[k * size..], k));
        }
        self.left = values.columns(0, count).into_owned();
        self.right = values.view((0, count), (count, size - count)).into_owned();
        let mut update = values.view((count, count), (size - count, size - count)).into_owned();
        let (lower, upper) =
            (self.left.rows_range(count..), self.right.columns_range(open - count..));
        update.columns_range_mut(open - count..).gemm(-1.0, &lower, &upper, 1.0);
        self.update = Some(update);
    }
}

/// One step of the forward substitution, with the column of this pivot.
fn subtract_below(vector: &mut [f64], column: &[f64], pivot: usize) {
    let factor = vector[pivot];
    vector[pivot + 1..]
        .iter_mut()
        .zip(&column[pivot + 1..])
        .for_each(|(own, l)| *own -= factor * l);
}

impl Factors for Pivoting {
    fn apply(&self, vector: &mut [f64]) {
        let mut right = vector.to_vec();
        for Eliminated { rows, left, .. } in &self.0 {
            let mut own: Vec<f64> = rows.iter().map(|&row| right[row]).collect();
            for (pivot, column) in left.as_slice().chunks(rows.len()).enumerate() {
                subtract_below(&mut own, column, pivot);
            }
            rows.iter().zip(own).for_each(|(&row, value)| right[row] = value);
        }
        for Eliminated { rows, columns, left, right: beside, .. } in self.0.iter().rev() {
            let count = left.ncols();
            let known = DVector::from_fn(rows.len() - count, |i, _| vector[columns[count + i]]);
            let mut own = DVector::from_fn(count, |i, _| right[rows[i]]) - beside * known;
            for k in (0..count).rev() {
                let value = own[k] / left[(k, k)];
                (0..k).for_each(|row| own[row] -= value * left[(row, k)]);
                vector[columns[k]] = value;
            }
        }
    }

    fn operations(&self) -> u64 {
        let cube = |size: usize| (size as u64).pow(3);
        self.0.iter().map(|own| 2 * (cube(own.rows.len()) - cube(own.right.ncols())) / 3).sum()
    }
}
