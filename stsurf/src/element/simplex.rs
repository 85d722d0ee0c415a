//! The Lagrange basis with equally spaced nodes on the reference triangle or tetrahedron.
//!
//! Corner 0 is the origin and corner c the unit vector of axis c − 1.

use super::MAX_LINE_NODES;
use crate::numeric::{Lanes, Vector, Vectors, vectorized};

pub(crate) struct SimplexBasis {
    pub(crate) dimension: usize,
    pub(crate) degree: usize,
    /// Each node's barycentric coordinates times the degree. The corners come first.
    pub(crate) nodes: Vec<[u8; 4]>,
}

impl SimplexBasis {
    pub(crate) fn new(dimension: usize, degree: usize) -> Self {
        let k = degree as u8;
        let mut nodes = Vec::new();
        for c in 0..=if dimension == 3 { k } else { 0 } {
            for b in 0..=k - c {
                nodes.extend((0..=k - c - b).map(|a| [k - a - b - c, a, b, c]));
            }
        }
        nodes.sort_by_key(|node| !node.contains(&k));
        Self { dimension, degree, nodes }
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn barycentric(&self, node: usize) -> [f64; 4] {
        self.nodes[node].map(|steps| f64::from(steps) / self.degree as f64)
    }

    pub(crate) fn position(&self, node: usize) -> Vector {
        Vector::from_slice(&self.barycentric(node)[1..])
    }

    /// Calls `visit` with each function's index, value and gradient at the lanes' points.
    #[inline(always)]
    pub(crate) fn evaluate(&self, x: &Vectors, mut visit: impl FnMut(usize, Lanes, Vectors)) {
        // A function is a product of one factor for each barycentric coordinate.
        let one = Lanes::splat(1.0);
        let barycentric = [one - x[0] - x[1] - x[2], x[0], x[1], x[2]];
        let k = self.degree as f64;
        let third_axis = if self.dimension == 3 { 1.0 } else { 0.0 };
        if self.degree == 1 {
            visit(0, barycentric[0], [one * -1.0, one * -1.0, one * -third_axis]);
            for axis in 0..self.dimension {
                let [a, b, c] = Vector::AXES[axis].0;
                visit(axis + 1, x[axis], [Lanes::splat(a), Lanes::splat(b), Lanes::splat(c)]);
            }
            return;
        }
        let mut factors = [[(one, Lanes::ZERO); MAX_LINE_NODES]; 4];
        for corner in 0..=self.dimension {
            for steps in 1..=self.degree {
                let (value, slope) = factors[corner][steps - 1];
                let scale = 1.0 / steps as f64;
                let next = (barycentric[corner] * k - (steps - 1) as f64) * scale;
                factors[corner][steps] = (value * next, slope * next + value * (k * scale));
            }
        }
        if self.dimension == 2 {
            for (i, node) in self.nodes.iter().enumerate() {
                let (a, da) = factors[0][usize::from(node[0])];
                let (b, db) = factors[1][usize::from(node[1])];
                let (c, dc) = factors[2][usize::from(node[2])];
                let (ab, by_first) = (a * b, da * b * c);
                visit(i, ab * c, [a * db * c - by_first, ab * dc - by_first, Lanes::ZERO]);
            }
            return;
        }
        for (i, node) in self.nodes.iter().enumerate() {
            let (a, da) = factors[0][usize::from(node[0])];
            let (b, db) = factors[1][usize::from(node[1])];
            let (c, dc) = factors[2][usize::from(node[2])];
            let (d, dd) = factors[3][usize::from(node[3])];
            let (ab, cd) = (a * b, c * d);
            let by_first = da * b * cd;
            visit(
                i,
                ab * cd,
                [a * db * cd - by_first, ab * dc * d - by_first, ab * c * dd - by_first],
            );
        }
    }

    /// Folds `add` over each function's index, value and gradient at one point.
    #[inline(always)]
    pub(crate) fn fold_at<T>(
        &self,
        x: Vector,
        mut sum: T,
        add: impl Fn(&mut T, usize, f64, Vector),
    ) -> T {
        vectorized(
            &mut sum,
            #[inline(always)]
            |sum, _| {
                self.evaluate(
                    &x.0.map(Lanes::splat),
                    #[inline(always)]
                    |i, value, gradient| add(sum, i, value.0[0], Vector::load(&gradient, 0)),
                )
            },
        );
        sum
    }

    /// Each function's value and gradient at one point.
    pub(crate) fn at(&self, x: Vector) -> Vec<(f64, Vector)> {
        self.fold_at(x, Vec::with_capacity(self.len()), |jets, _, value, gradient| {
            jets.push((value, gradient))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reproduces_polynomials_of_its_degree() {
        for (dimension, degree) in
            [2, 3].into_iter().flat_map(|d| (1..MAX_LINE_NODES).map(move |k| (d, k)))
        {
            let basis = SimplexBasis::new(dimension, degree);
            let slope = Vector::from_slice(&[0.7, -0.4, 0.9][..dimension]);
            let x = Vector::from_slice(&[0.21, 0.33, 0.17][..dimension]);
            let power = |x: Vector, k: usize| (0.5 + slope.dot(x)).powi(k as i32);
            let (mut value, mut gradient) = (0.0, Vector::ZERO);
            for (i, (shape, shape_gradient)) in basis.at(x).into_iter().enumerate() {
                value += shape * power(basis.position(i), degree);
                gradient = gradient + shape_gradient * power(basis.position(i), degree);
            }
            assert!((value - power(x, degree)).abs() < 1e-12);
            assert!((gradient - slope * (degree as f64 * power(x, degree - 1))).length() < 1e-11);
        }
    }
}
