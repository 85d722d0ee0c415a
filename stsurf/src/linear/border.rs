//! A sparse matrix with a few dense rows and columns, which stay out of its factors:
//!
//! ```text
//! [ A  B ] [x]   [f]
//! [ C  D ] [y] = [g]        (D − C A⁻¹B) y = g − C A⁻¹f,   x = A⁻¹f − A⁻¹B y.
//! ```
//!
//! A vector of the bordered system holds x and then y. D − C A⁻¹B is the Schur complement.

use nalgebra::{DMatrix, DVector};

use super::{BlockMatrix, System, Unsolved};

/// The Schur complement is singular if a relative change of its terms by this much could make it so.
const SINGULAR: f64 = 1e-13;
/// The rounds of row and column scaling, and of the power iteration for the condition number.
const EQUILIBRATIONS: usize = 8;

/// The dense blocks B, C and D. An empty row or column stands for zeros, and costs nothing.
pub(crate) struct Border {
    /// The rows of C.
    pub(crate) rows: Vec<Vec<f64>>,
    /// The columns of B.
    pub(crate) columns: Vec<Vec<f64>>,
    /// The block D.
    pub(crate) corner: DMatrix<f64>,
}

pub(crate) struct Bordered {
    pub(crate) system: System,
    pub(crate) border: Border,
    /// The columns of A⁻¹B and the inverse of the Schur complement, computed by the first solve.
    reduced: Option<(Vec<Vec<f64>>, DMatrix<f64>)>,
}

impl Border {
    pub(crate) fn zeros(size: usize) -> Self {
        Self {
            rows: vec![Vec::new(); size],
            columns: vec![Vec::new(); size],
            corner: DMatrix::zeros(size, size),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    /// Adds an unknown, and returns its index in y.
    pub(crate) fn push(&mut self, row: Vec<f64>, column: Vec<f64>, diagonal: f64) -> usize {
        let index = self.len();
        self.rows.push(row);
        self.columns.push(column);
        self.corner.resize_mut(index + 1, index + 1, 0.0);
        self.corner[(index, index)] = diagonal;
        index
    }

    /// Enlarges the diagonal of A at one node by about `size`, and cancels the change through new unknowns.
    /// The bordered system keeps its solutions, but A loses a null vector that is nonzero at that node.
    pub(crate) fn regularize(
        &mut self,
        matrix: &mut BlockMatrix,
        species: usize,
        (node, size): (usize, f64),
    ) {
        for time_dof in 0..matrix.time_dofs {
            let (mut row, mut column) = (vec![0.0; matrix.size()], vec![0.0; matrix.size()]);
            let unknown = matrix.dofs().place(species, node) + time_dof;
            (row[unknown], column[unknown]) =
                (1.0, -matrix.enlarge_diagonal(node, species, time_dof, size));
            self.push(row, column, -1.0);
        }
    }

    /// The product of one row of C with x, and the sum of the absolute values of its terms.
    pub(crate) fn product(&self, row: usize, x: &[f64]) -> [f64; 2] {
        let terms = self.rows[row].iter().zip(x).map(|(a, b)| a * b);
        terms.fold([0.0; 2], |[sum, size], term| [sum + term, size + term.abs()])
    }
}

impl Bordered {
    pub(crate) fn new(system: System, border: Border) -> Self {
        Self { system, border, reduced: None }
    }

    /// Each solve with A reaches this `tolerance`.
    pub(crate) fn solve(&mut self, right: &[f64], tolerance: f64) -> Result<Vec<f64>, Unsolved> {
        let (f, g) = right.split_at(self.system.matrix.size());
        let mut x = self.system.solve(f, tolerance)?;
        if g.is_empty() {
            return Ok(x);
        }
        let reduced = self.reduced.take().map_or_else(|| self.reduce(tolerance), Ok)?;
        let (responses, inverse) = self.reduced.insert(reduced);
        let y = &*inverse
            * DVector::from_fn(g.len(), |row, _| g[row] - self.border.product(row, &x)[0]);
        for (response, y) in responses.iter().zip(&y) {
            x.iter_mut().zip(response).for_each(|(x, response)| *x -= y * response);
        }
        x.extend(&y);
        if y.iter().all(|y| y.is_finite()) {
            Ok(x)
        } else {
            Err(Unsolved::Singular { residual: 1.0 })
        }
    }

    fn reduce(&mut self, tolerance: f64) -> Result<(Vec<Vec<f64>>, DMatrix<f64>), Unsolved> {
        let Self { system, border, .. } = self;
        let respond = |column: &Vec<f64>| {
            if column.is_empty() { Ok(Vec::new()) } else { system.solve(column, tolerance) }
        };
        let responses = border.columns.iter().map(respond).collect::<Result<Vec<_>, _>>()?;
        let (mut schur, mut sizes) = (border.corner.clone(), border.corner.abs());
        for (column, response) in responses.iter().enumerate() {
            for row in 0..border.len() {
                let [sum, size] = border.product(row, response);
                schur[(row, column)] -= sum;
                sizes[(row, column)] += size;
            }
        }
        Ok((responses, inverse(schur, sizes).ok_or(Unsolved::Singular { residual: 1.0 })?))
    }

    /// How far rounding in the border's rows at `values` moves each entry of y. Empty before the first solve.
    pub(crate) fn noise(&self, values: &[f64]) -> Vec<f64> {
        let (Some((_, inverse)), border) = (&self.reduced, &self.border) else { return Vec::new() };
        let (x, y) = values.split_at(self.system.matrix.size());
        let size = |row: usize, _| {
            let of_corner =
                y.iter().enumerate().map(|(column, y)| (border.corner[(row, column)] * y).abs());
            f64::EPSILON * (border.product(row, x)[1] + of_corner.sum::<f64>())
        };
        (inverse.abs() * DVector::from_fn(border.len(), size)).data.into()
    }
}

/// The inverse, or None if the matrix is singular up to rounding. `sizes` has the sum of the absolute terms
/// of each entry. Rows and columns have different units, so they are equilibrated first.
pub(super) fn inverse(matrix: DMatrix<f64>, mut sizes: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let count = matrix.nrows();
    let (mut rows, mut columns) = (vec![1.0; count], vec![1.0; count]);
    let factor = |largest: f64| {
        if largest.is_normal() { (-0.5 * largest.log2()).round().exp2() } else { 1.0 }
    };
    for _ in 0..EQUILIBRATIONS {
        for i in 0..count {
            let of_row = factor(sizes.row(i).max());
            sizes.row_mut(i).scale_mut(of_row);
            let of_column = factor(sizes.column(i).max());
            sizes.column_mut(i).scale_mut(of_column);
            (rows[i], columns[i]) = (rows[i] * of_row, columns[i] * of_column);
        }
    }
    let scaled =
        matrix.map_with_location(|i, j, entry| entry * rows[i] * columns[j]).lu().try_inverse()?;
    // The spectral radius of |M⁻¹| |terms| tells how much rounding is magnified, in any units.
    let growth = scaled.abs() * sizes;
    let (mut vector, mut radius) = (DVector::repeat(count, 1.0), 1.0);
    for _ in 0..EQUILIBRATIONS {
        vector = &growth * (vector / radius);
        radius = vector.max();
    }
    (radius * SINGULAR < 1.0)
        .then(|| scaled.map_with_location(|i, j, entry| entry * columns[i] * rows[j]))
}
