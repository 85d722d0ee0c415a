//! Vectors, 3×3 matrices and boxes, free of loops so that loops over lanes vectorize.

use std::ops::{Add, Div, Index, Mul, Sub};

use serde::{Deserialize, Serialize};

use super::Vectors;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Vector(pub(crate) [f64; 3]);

impl Vector {
    pub(crate) const ZERO: Self = Self([0.0; 3]);
    pub(crate) const AXES: [Self; 3] =
        [Self([1.0, 0.0, 0.0]), Self([0.0, 1.0, 0.0]), Self([0.0, 0.0, 1.0])];

    /// Pads up to three components with zeros.
    pub(crate) fn from_slice(components: &[f64]) -> Self {
        let mut vector = Self::ZERO;
        vector.0[..components.len()].copy_from_slice(components);
        vector
    }

    #[inline(always)]
    pub(crate) fn load(vectors: &[super::Lanes], lane: usize) -> Self {
        Self([vectors[0].0[lane], vectors[1].0[lane], vectors[2].0[lane]])
    }

    #[inline(always)]
    pub(crate) fn store(self, vectors: &mut Vectors, lane: usize) {
        vectors[0].0[lane] = self.0[0];
        vectors[1].0[lane] = self.0[1];
        vectors[2].0[lane] = self.0[2];
    }

    #[inline(always)]
    pub(crate) fn dot(self, Self(b): Self) -> f64 {
        self.0[0] * b[0] + self.0[1] * b[1] + self.0[2] * b[2]
    }

    #[inline(always)]
    pub(crate) fn cross(self, Self(b): Self) -> Self {
        let a = self.0;
        Self([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
    }

    #[inline(always)]
    pub(crate) fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    /// The part that is orthogonal to a unit vector.
    #[inline(always)]
    pub(crate) fn across(self, n: Self) -> Self {
        self - n * n.dot(self)
    }

    /// The point a fraction of the way to `other`.
    #[inline(always)]
    pub(crate) fn towards(self, other: Self, fraction: f64) -> Self {
        self + (other - self) * fraction
    }

    /// `then` or `otherwise`, without a branch.
    #[inline(always)]
    pub(crate) fn select(condition: bool, Self(then): Self, Self(otherwise): Self) -> Self {
        Self([
            if condition { then[0] } else { otherwise[0] },
            if condition { then[1] } else { otherwise[1] },
            if condition { then[2] } else { otherwise[2] },
        ])
    }

    #[inline(always)]
    pub(crate) fn unit(self) -> Self {
        self * (1.0 / self.length())
    }

    pub(crate) fn is_finite(self) -> bool {
        self.0.iter().all(|component| component.is_finite())
    }
}

impl Index<usize> for Vector {
    type Output = f64;

    #[inline(always)]
    fn index(&self, axis: usize) -> &f64 {
        &self.0[axis]
    }
}

impl Add for Vector {
    type Output = Self;

    #[inline(always)]
    fn add(self, Self(b): Self) -> Self {
        Self([self.0[0] + b[0], self.0[1] + b[1], self.0[2] + b[2]])
    }
}

impl Sub for Vector {
    type Output = Self;

    #[inline(always)]
    fn sub(self, Self(b): Self) -> Self {
        Self([self.0[0] - b[0], self.0[1] - b[1], self.0[2] - b[2]])
    }
}

impl Mul<f64> for Vector {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}

impl Div<f64> for Vector {
    type Output = Self;

    #[inline(always)]
    fn div(self, divisor: f64) -> Self {
        Self([self.0[0] / divisor, self.0[1] / divisor, self.0[2] / divisor])
    }
}

/// A 3×3 matrix, stored by rows.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Matrix(pub(crate) [Vector; 3]);

impl Matrix {
    /// P = I − n nᵀ.
    #[inline(always)]
    pub(crate) fn projector(n: Vector) -> Self {
        let [x, y, z] = Vector::AXES;
        Self([x - n * n[0], y - n * n[1], z - n * n[2]])
    }

    #[inline(always)]
    pub(crate) fn diagonal(value: f64) -> Self {
        Self([Vector([value, 0.0, 0.0]), Vector([0.0, value, 0.0]), Vector([0.0, 0.0, value])])
    }

    #[inline(always)]
    pub(crate) fn transposed(self) -> Self {
        let [a, b, c] = self.0;
        Self([Vector([a[0], b[0], c[0]]), Vector([a[1], b[1], c[1]]), Vector([a[2], b[2], c[2]])])
    }

    /// P self P, with P = I − n nᵀ.
    #[inline(always)]
    pub(crate) fn along(self, n: Vector) -> Self {
        let [a, b, c] = self.0;
        let [a, b, c] = [a.across(n), b.across(n), c.across(n)];
        let normal = a * n[0] + b * n[1] + c * n[2];
        Self([a - normal * n[0], b - normal * n[1], c - normal * n[2]])
    }

    /// Zeroes the third row in 2D, where a multiple of the identity has one diagonal entry too many.
    pub(crate) fn in_plane(self, dimension: usize) -> Self {
        Self([self.0[0], self.0[1], if dimension == 2 { Vector::ZERO } else { self.0[2] }])
    }

    /// The mean of vᵀAv over the unit vectors v orthogonal to `normal`, or over all if `normal` is 0.
    pub(crate) fn mean_along(self, normal: Vector, dimension: usize) -> f64 {
        let directions = dimension - usize::from(normal != Vector::ZERO);
        Self::projector(normal).contract(self.in_plane(dimension)) / directions as f64
    }

    /// The least and the greatest vᵀAv over the unit vectors v orthogonal to `normal`, or over all if it is 0.
    pub(crate) fn range_along(self, normal: Vector, dimension: usize) -> [f64; 2] {
        let mean = self.mean_along(normal, dimension);
        if normal == Vector::ZERO && dimension == 3 && mean.is_finite() {
            let symmetric = nalgebra::Matrix3::from_fn(|i, j| 0.5 * (self.0[i][j] + self.0[j][i]));
            let values = nalgebra::SymmetricEigen::try_new(symmetric, f64::EPSILON, 100)
                .map(|eigen| eigen.eigenvalues);
            return values.map_or([mean; 2], |values| [values.min(), values.max()]);
        }
        let deviator = (self - Self::diagonal(mean)).in_plane(dimension).along(normal);
        let radius = 0.5
            * (deviator.contract(deviator) + deviator.contract(deviator.transposed()))
                .max(0.0)
                .sqrt();
        [mean - radius, mean + radius]
    }

    /// Reads one lane of nine entries, row by row.
    #[inline(always)]
    pub(crate) fn load(entries: &[super::Lanes], lane: usize) -> Self {
        Self([
            Vector::load(entries, lane),
            Vector::load(&entries[3..], lane),
            Vector::load(&entries[6..], lane),
        ])
    }

    #[inline(always)]
    pub(crate) fn store(self, rows: &mut [Vectors; 3], lane: usize) {
        self.0[0].store(&mut rows[0], lane);
        self.0[1].store(&mut rows[1], lane);
        self.0[2].store(&mut rows[2], lane);
    }

    #[inline(always)]
    pub(crate) fn trace(self) -> f64 {
        self.0[0][0] + self.0[1][1] + self.0[2][2]
    }

    /// tr(self · otherᵀ).
    #[inline(always)]
    pub(crate) fn contract(self, Self(b): Self) -> f64 {
        self.0[0].dot(b[0]) + self.0[1].dot(b[1]) + self.0[2].dot(b[2])
    }

    /// The determinant, and the adjugate: the inverse times the determinant.
    #[inline(always)]
    pub(crate) fn adjugate(self) -> (f64, Self) {
        let [a, b, c] = self.0;
        let columns = [b.cross(c), c.cross(a), a.cross(b)];
        (a.dot(columns[0]), Self(columns).transposed())
    }
}

impl Sub for Matrix {
    type Output = Self;

    #[inline(always)]
    fn sub(self, Self(b): Self) -> Self {
        Self([self.0[0] - b[0], self.0[1] - b[1], self.0[2] - b[2]])
    }
}

impl Mul<Vector> for Matrix {
    type Output = Vector;

    #[inline(always)]
    fn mul(self, vector: Vector) -> Vector {
        Vector([self.0[0].dot(vector), self.0[1].dot(vector), self.0[2].dot(vector)])
    }
}

impl Mul<f64> for Matrix {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}

/// A closed axis-aligned box.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bounds {
    pub(crate) low: Vector,
    pub(crate) high: Vector,
}

impl Bounds {
    pub(crate) fn around(points: impl Iterator<Item = Vector>) -> Self {
        let empty = Self { low: Vector([f64::INFINITY; 3]), high: Vector([f64::NEG_INFINITY; 3]) };
        points.fold(empty, |bounds, point| bounds.with(Self { low: point, high: point }))
    }

    /// The smallest box that contains both boxes.
    pub(crate) fn with(self, other: Self) -> Self {
        Self {
            low: Vector([0, 1, 2].map(|axis| self.low[axis].min(other.low[axis]))),
            high: Vector([0, 1, 2].map(|axis| self.high[axis].max(other.high[axis]))),
        }
    }

    pub(crate) fn contains(&self, point: Vector) -> bool {
        (0..3).all(|axis| (self.low[axis]..=self.high[axis]).contains(&point[axis]))
    }

    /// Whether the two boxes intersect.
    pub(crate) fn meets(&self, other: &Self) -> bool {
        (0..3).all(|axis| self.low[axis] <= other.high[axis] && other.low[axis] <= self.high[axis])
    }

    #[inline(always)]
    pub(crate) fn nearest(&self, Vector([x, y, z]): Vector) -> Vector {
        let (low, high) = (self.low, self.high);
        Vector([x.max(low[0]).min(high[0]), y.max(low[1]).min(high[1]), z.max(low[2]).min(high[2])])
    }

    /// The box extended on every side by this fraction of its diagonal.
    pub(crate) fn widened(&self, fraction: f64) -> Self {
        let margin = Vector([fraction * self.sides().length(); 3]);
        Self { low: self.low - margin, high: self.high + margin }
    }

    /// The box extended by this length along each of the first `dimension` axes.
    pub(crate) fn with_margin(&self, margin: f64, dimension: usize) -> Self {
        let margin = Vector::from_slice(&[margin; 3][..dimension]);
        Self { low: self.low - margin, high: self.high + margin }
    }

    /// The four or eight boxes that result from bisecting each axis.
    pub(crate) fn halves(&self, dimension: usize) -> impl Iterator<Item = Self> {
        let ticks = [self.low, self.centre(), self.high];
        let corner = move |half: usize, end: usize| {
            Vector([0, 1, 2].map(|axis| ticks[(half >> axis & 1) + end][axis]))
        };
        (0..1 << dimension).map(move |half| Self { low: corner(half, 0), high: corner(half, 1) })
    }

    pub(crate) fn centre(&self) -> Vector {
        self.low.towards(self.high, 0.5)
    }

    pub(crate) fn shortest_side(&self, dimension: usize) -> f64 {
        self.sides().0[..dimension].iter().copied().fold(f64::INFINITY, f64::min)
    }

    pub(crate) fn sides(&self) -> Vector {
        self.high - self.low
    }
}
