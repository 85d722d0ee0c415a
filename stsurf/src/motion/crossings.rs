//! The points at which Γ pierces the edges of the grid.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::levelset::{Grid, GridPoint, NarrowBand, stepped};
use crate::numeric::{Vector, collected, tabulate};

/// A seed stays this fraction of its edge from the knots, so that each is clearly on one side.
const APART: f64 = 0.01;

#[derive(Clone, Copy, Default)]
pub(super) struct EdgeCrossing {
    /// The lower end of its edge.
    pub(super) grid_point: GridPoint,
    pub(super) axis: usize,
    pub(super) fraction: f64,
    /// Whether φ is negative at that end.
    pub(super) displacements: bool,
}

impl EdgeCrossing {
    /// Given φ at the two ends of an edge.
    fn on(grid_point: GridPoint, axis: usize, [low, high]: [f64; 2]) -> Option<Self> {
        let is_crossed = (low < 0.0) != (high < 0.0) && (low - high).is_finite();
        is_crossed.then(|| {
            let fraction = (low / (low - high)).clamp(APART, 1.0 - APART);
            Self { grid_point, axis, fraction, displacements: low < 0.0 }
        })
    }

    #[inline(always)]
    pub(super) fn position(&self, grid: &Grid) -> Vector {
        grid.position(self.grid_point) + Vector::AXES[self.axis] * (self.fraction * grid.spacing)
    }

    /// The sign of φ at a knot that has no closer seed. It is that of the edge's end on its side: a
    /// path to that end would else pass a closer one.
    #[inline(always)]
    pub(super) fn side(&self, grid_point: GridPoint) -> f64 {
        if (grid_point[self.axis] > self.grid_point[self.axis]) == self.displacements {
            1.0
        } else {
            -1.0
        }
    }
}

/// Those of the spline with these coefficients. A speck that only the values at the knots have
/// could never shrink, since the law is taken on the spline.
pub(super) fn on_narrow_band(narrow_band: &NarrowBand, coefficients: &[f64]) -> Vec<EdgeCrossing> {
    let values = (0..narrow_band.grid.dimension).fold(coefficients.to_vec(), |values, axis| {
        tabulate(narrow_band.len(), |grid_point| {
            let [below, above] =
                narrow_band.neighbours[grid_point][axis].map(|own| values[own as usize]);
            (below + 4.0 * values[grid_point] + above) / 6.0
        })
    });
    let values = &values;
    let of_grid_point = |grid_point: usize| {
        (0..narrow_band.grid.dimension).filter_map(move |axis| {
            let above = narrow_band.neighbours[grid_point][axis][1] as usize;
            EdgeCrossing::on(
                narrow_band.grid_points[grid_point],
                axis,
                [values[grid_point], values[above]],
            )
        })
    };
    collected(narrow_band.len(), 4096, of_grid_point)
}

/// Those of any level set, on the pieces that pass by these points.
pub(super) fn around(
    grid: &Grid,
    points: impl Iterator<Item = Vector>,
    level: impl Fn(Vector) -> f64,
) -> Vec<EdgeCrossing> {
    let (mut values, mut crossings) = (FxHashMap::default(), Vec::new());
    let mut value = |grid_point: GridPoint| {
        *values.entry(grid_point).or_insert_with(|| level(grid.position(grid_point)))
    };
    let reach = |axis: usize| if axis < grid.dimension { -1..=1 } else { 0..=0 };
    let nearby = |[i, j, k]: GridPoint| {
        reach(0).flat_map(move |a| {
            reach(1).flat_map(move |b| reach(2).map(move |c| [i + a, j + b, k + c]))
        })
    };
    let (mut seen, mut open) =
        (FxHashSet::default(), Vec::from_iter(points.map(|x| grid.cell(x).0)));
    while let Some(centre) = open.pop() {
        for grid_point in nearby(centre).filter(|&grid_point| seen.insert(grid_point)) {
            for axis in 0..grid.dimension {
                let crossing = EdgeCrossing::on(
                    grid_point,
                    axis,
                    [value(grid_point), value(stepped(grid_point, axis, 1))],
                );
                crossings.extend(crossing);
                open.extend(crossing.map(|_| grid_point));
            }
        }
    }
    crossings
}
