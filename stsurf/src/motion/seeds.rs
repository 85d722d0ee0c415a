//! The points at which Γ pierces the edges of the grid.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::levelset::{Collar, Knot, Ruling, stepped};
use crate::numeric::{Vector, collected, tabulate};

/// A seed stays this fraction of its edge from the knots, so that each is clearly on one side.
const APART: f64 = 0.01;

#[derive(Clone, Copy, Default)]
pub(super) struct Seed {
    /// The lower end of its edge.
    pub(super) knot: Knot,
    pub(super) axis: usize,
    pub(super) fraction: f64,
    /// Whether φ is negative at that end.
    pub(super) rises: bool,
}

impl Seed {
    /// Given φ at the two ends of an edge.
    fn on(knot: Knot, axis: usize, [low, high]: [f64; 2]) -> Option<Self> {
        let is_pierced = (low < 0.0) != (high < 0.0) && (low - high).is_finite();
        is_pierced.then(|| {
            let fraction = (low / (low - high)).clamp(APART, 1.0 - APART);
            Self { knot, axis, fraction, rises: low < 0.0 }
        })
    }

    #[inline(always)]
    pub(super) fn position(&self, ruling: &Ruling) -> Vector {
        ruling.position(self.knot) + Vector::AXES[self.axis] * (self.fraction * ruling.spacing)
    }

    /// The sign of φ at a knot that has no closer seed. It is that of the edge's end on its side: a
    /// path to that end would else pass a closer one.
    #[inline(always)]
    pub(super) fn side(&self, knot: Knot) -> f64 {
        if (knot[self.axis] > self.knot[self.axis]) == self.rises { 1.0 } else { -1.0 }
    }
}

/// Those of the spline with these coefficients. A speck that only the values at the knots have
/// could never shrink, since the law is taken on the spline.
pub(super) fn on_collar(collar: &Collar, coefficients: &[f64]) -> Vec<Seed> {
    let values = (0..collar.ruling.dimension).fold(coefficients.to_vec(), |values, axis| {
        tabulate(collar.len(), |knot| {
            let [below, above] = collar.neighbours[knot][axis].map(|own| values[own as usize]);
            (below + 4.0 * values[knot] + above) / 6.0
        })
    });
    let values = &values;
    let of_knot = |knot: usize| {
        (0..collar.ruling.dimension).filter_map(move |axis| {
            let above = collar.neighbours[knot][axis][1] as usize;
            Seed::on(collar.knots[knot], axis, [values[knot], values[above]])
        })
    };
    collected(collar.len(), 4096, of_knot)
}

/// Those of any level set, on the pieces that pass by these points.
pub(super) fn around(
    ruling: &Ruling,
    points: impl Iterator<Item = Vector>,
    level: impl Fn(Vector) -> f64,
) -> Vec<Seed> {
    let (mut values, mut seeds) = (FxHashMap::default(), Vec::new());
    let mut value =
        |knot: Knot| *values.entry(knot).or_insert_with(|| level(ruling.position(knot)));
    let reach = |axis: usize| if axis < ruling.dimension { -1..=1 } else { 0..=0 };
    let nearby = |[i, j, k]: Knot| {
        reach(0).flat_map(move |a| {
            reach(1).flat_map(move |b| reach(2).map(move |c| [i + a, j + b, k + c]))
        })
    };
    let (mut seen, mut open) =
        (FxHashSet::default(), Vec::from_iter(points.map(|x| ruling.cell(x).0)));
    while let Some(centre) = open.pop() {
        for knot in nearby(centre).filter(|&knot| seen.insert(knot)) {
            for axis in 0..ruling.dimension {
                let seed = Seed::on(knot, axis, [value(knot), value(stepped(knot, axis, 1))]);
                seeds.extend(seed);
                open.extend(seed.map(|_| knot));
            }
        }
    }
    seeds
}
