//! A sparse matrix with a few dense rows and columns, which stay out of its factors:
//!
//! ```text
//! [ A  B ] [x]   [f]
//! [ C  D ] [y] = [g]        (D − C A⁻¹B) y = g − C A⁻¹f,   x = A⁻¹f − A⁻¹B y.
//! ```
//!
//! Vectors have x and then y.

use nalgebra::{DMatrix, DVector};

use super::{BlockMatrix, System, Unsolved};

/// The small matrix is singular if a change of its terms by this fraction could make it so.
const SINGULAR: f64 = 1e-13;
const EQUILIBRATIONS: usize = 8;

/// An empty row or column is zero, and costs nothing.
pub(crate) struct Border {
    /// Those of C and of B.
    pub(crate) rows: Vec<Vec<f64>>,
    pub(crate) columns: Vec<Vec<f64>>,
    pub(crate) corner: DMatrix<f64>,
}

pub(crate) struct Bordered {
    pub(crate) system: System,
    pub(crate) border: Border,
    /// A⁻¹B and the inverse of the small matrix, from the first solve on.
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

    /// Adds an unknown, and returns its place.
    pub(crate) fn push(&mut self, row: Vec<f64>, column: Vec<f64>, diagonal: f64) -> usize {
        let place = self.len();
        self.rows.push(row);
        self.columns.push(column);
        self.corner.resize_mut(place + 1, place + 1, 0.0);
        self.corner[(place, place)] = diagonal;
        place
    }

    /// Enlarges one entry on the diagonal of A by about this size, and takes that back through a new unknown. The whole
    /// has the same solutions, but A has lost a null vector that is not zero there.
    pub(crate) fn pin(
        &mut self,
        matrix: &mut BlockMatrix,
        species: usize,
        (node, size): (usize, f64),
    ) {
        for time_dof in 0..matrix.time_dofs {
            let (mut row, mut column) = (vec![0.0; matrix.size()], vec![0.0; matrix.size()]);
            let unknown = matrix.dofs().place(species, node) + time_dof;
            (row[unknown], column[unknown]) =
                (1.0, -matrix.enlarge_diagonal([node, species, time_dof], size));
            self.push(row, column, -1.0);
        }
    }

    /// The product of one row of C with x, and the sum of the sizes of its terms.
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
        let (mut small, mut sizes) = (border.corner.clone(), border.corner.abs());
        for (column, response) in responses.iter().enumerate() {
            for row in 0..border.len() {
                let [sum, size] = border.product(row, response);
                small[(row, column)] -= sum;
                sizes[(row, column)] += size;
            }
        }
        Ok((responses, inverse(small, sizes).ok_or(Unsolved::Singular { residual: 1.0 })?))
    }

    /// How far the rounding of its rows at `values` moves each entry of y. It needs a solve first.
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

/// None if the matrix is singular up to the rounding of its terms, which have these `sizes`. Each
/// row and column has a unit of its own, so they are scaled first.
pub(super) fn inverse(matrix: DMatrix<f64>, mut sizes: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let count = matrix.nrows();
    let (mut rows, mut columns) = (vec![1.0; count], vec![1.0; count]);
    let factor = |largest: f64| {
        if largest.is_normal() { (-0.5 * largest.log2()).round().exp2() } else { 1.0 }
    };
    for _ in 0..EQUILIBRATIONS {
        for own in 0..count {
            let of_row = factor(sizes.row(own).max());
            sizes.row_mut(own).scale_mut(of_row);
            let of_column = factor(sizes.column(own).max());
            sizes.column_mut(own).scale_mut(of_column);
            (rows[own], columns[own]) = (rows[own] * of_row, columns[own] * of_column);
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
