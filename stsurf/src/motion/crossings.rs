//! The points at which Γ crosses the edges of the grid.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::levelset::{Grid, GridPoint, NarrowBand, stepped};
use crate::numeric::{Vector, collected, tabulate};

/// A crossing stays this fraction of its edge away from both ends, so each end is clearly on one side.
const END_MARGIN: f64 = 0.01;

#[derive(Clone, Copy, Default)]
pub(super) struct EdgeCrossing {
    /// The lower end of the edge.
    pub(super) grid_point: GridPoint,
    pub(super) axis: usize,
    pub(super) fraction: f64,
    /// Whether φ is negative at the lower end.
    pub(super) is_increasing: bool,
}

impl EdgeCrossing {
    /// The crossing on an edge at whose ends φ is `low` and `high`, if the sign changes.
    fn on(grid_point: GridPoint, axis: usize, low: f64, high: f64) -> Option<Self> {
        let is_crossed = (low < 0.0) != (high < 0.0) && (low - high).is_finite();
        is_crossed.then(|| {
            let fraction = (low / (low - high)).clamp(END_MARGIN, 1.0 - END_MARGIN);
            Self { grid_point, axis, fraction, is_increasing: low < 0.0 }
        })
    }

    #[inline(always)]
    pub(super) fn position(&self, grid: &Grid) -> Vector {
        grid.position(self.grid_point) + Vector::AXES[self.axis] * (self.fraction * grid.spacing)
    }

    /// The sign of φ at a grid point to which this crossing is the nearest. It is the sign at the end of
    /// the edge on the point's side: otherwise the path to that end would pass a nearer crossing.
    #[inline(always)]
    pub(super) fn side(&self, grid_point: GridPoint) -> f64 {
        if (grid_point[self.axis] > self.grid_point[self.axis]) == self.is_increasing {
            1.0
        } else {
            -1.0
        }
    }
}

/// The crossings of the spline with these coefficients. The nodal values will not do: a tiny piece that
/// only they show could never shrink, since the normal velocity is evaluated on the spline.
pub(super) fn on_narrow_band(narrow_band: &NarrowBand, coefficients: &[f64]) -> Vec<EdgeCrossing> {
    let values = (0..narrow_band.grid.dimension).fold(coefficients.to_vec(), |values, axis| {
        tabulate(narrow_band.len(), |grid_point| {
            let [below, above] = narrow_band.neighbours[grid_point][axis]
                .map(|neighbour| values[neighbour as usize]);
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
                values[grid_point],
                values[above],
            )
        })
    };
    collected(narrow_band.len(), 4096, of_grid_point)
}

/// The crossings of any level set function, found by a flood fill along Γ from the given points.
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
    let (mut seen, mut pending) =
        (FxHashSet::default(), Vec::from_iter(points.map(|x| grid.cell(x).0)));
    while let Some(centre) = pending.pop() {
        for grid_point in nearby(centre).filter(|&grid_point| seen.insert(grid_point)) {
            for axis in 0..grid.dimension {
                let crossing = EdgeCrossing::on(
                    grid_point,
                    axis,
                    value(grid_point),
                    value(stepped(grid_point, axis, 1)),
                );
                crossings.extend(crossing);
                pending.extend(crossing.map(|_| grid_point));
            }
        }
    }
    crossings
}
