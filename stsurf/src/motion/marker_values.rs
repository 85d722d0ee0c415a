//! What the markers know of the unknowns.
//!
//! Θ moves points along the normal, and a species hardly changes that way. So its polynomial at the
//! undeformed point of Γ is its value there, to third order.

use rustc_hash::FxHashMap;

use crate::geometry::{Band, End};
use crate::levelset::{Grid, GridPoint, rank};
use crate::numeric::{
    Bounds, LANES, Lanes, Matrix, Vector, Vectors, collected, map_chunks, sort_by, vectorized,
};
use crate::program::{Kernel, NormalVelocity};
use crate::space::{Space, State};

/// In mesh sizes: the width of a bucket, and how far Γ may be from a cut.
const BUCKET: f64 = 0.6;
const SAG: f64 = 0.1;
/// No polynomial is followed further out of its element than this fraction of it.
const OUTSIDE: f64 = 0.25;

#[derive(Clone, Default)]
pub(super) struct MarkerValues {
    /// For each eight knots and each species, its value and its gradient.
    pub(super) jets: Vec<[Lanes; 4]>,
    pub(super) numbers: Vec<f64>,
}

/// The elements that are cut at one phase, in buckets.
struct CutFinder {
    grid: Grid,
    /// Each with its first corner, and the map to its reference simplex.
    elements: Vec<(usize, Vector, Matrix)>,
    entries: Vec<(GridPoint, u32)>,
    buckets: FxHashMap<GridPoint, [usize; 2]>,
}

impl CutFinder {
    fn new(band: &Band, reference_time: f64) -> Self {
        let is_cut = |&element: &usize| band.is_cut_at(element, reference_time);
        let framed = |element: usize| {
            let (origin, edges) = band.frame(element);
            let (determinant, adjugate) = Matrix(edges).transposed().adjugate();
            (element, origin, adjugate * (1.0 / determinant))
        };
        let elements =
            collected(band.elements.len(), 512, |own| Some(own).filter(is_cut).map(framed));
        let h =
            elements.iter().map(|own| band.h(own.0)).sum::<f64>() / elements.len().max(1) as f64;
        let origin = elements.first().map_or(Vector::ZERO, |own| own.1);
        let grid = Grid { dimension: band.dimension, origin, spacing: BUCKET * h };
        let buckets_of = |place: usize| {
            let (element, ..) = elements[place];
            let Bounds { low, high } = cut_bounds(band, element, reference_time);
            let margin = Vector::from_slice(&[SAG * band.h(element); 3][..band.dimension]);
            let [low, high] = [low - margin, high + margin].map(|x| grid.cell(x).0);
            between(low, high).map(move |key| (key, place as u32))
        };
        let mut entries = collected(elements.len(), 512, buckets_of);
        sort_by(&mut entries, |a, b| rank(a.0).cmp(&rank(b.0)));
        let (mut buckets, mut first) = (FxHashMap::default(), 0);
        for own in entries.chunk_by(|a, b| a.0 == b.0) {
            buckets.insert(own[0].0, [first, own.len()]);
            first += own.len();
        }
        Self { grid, elements, entries, buckets }
    }

    /// The place of the element that comes nearest to holding a point, and the point in its simplex.
    fn locate(&self, x: Vector) -> Option<(usize, Vector)> {
        let (key, dimension) = (self.grid.cell(x).0, self.grid.dimension);
        let mut best: Option<(f64, usize, Vector)> = None;
        for reach in [0, 2] {
            let moved = |sign: i32| {
                [0, 1, 2].map(|axis| {
                    key[axis].saturating_add(sign * reach * i32::from(axis < dimension))
                })
            };
            for &[first, count] in
                between(moved(-1), moved(1)).filter_map(|own| self.buckets.get(&own))
            {
                for &(_, place) in &self.entries[first..][..count] {
                    let (_, origin, inverse) = self.elements[place as usize];
                    let at @ Vector([a, b, c]) = inverse * (x - origin);
                    let outside = -(1.0 - a - b - c).min(a).min(b).min(c);
                    if outside <= 0.0 {
                        return Some((place as usize, at));
                    }
                    if best.is_none_or(|own| outside < own.0) {
                        best = Some((outside, place as usize, at));
                    }
                }
            }
            if best.is_some() {
                break;
            }
        }
        let (outside, place, at) = best?;
        let share = 1.0 / (dimension + 1) as f64;
        let middle = Vector::from_slice(&[share; 3][..dimension]);
        Some((place, middle.towards(at, ((share + OUTSIDE) / (share + outside)).min(1.0))))
    }
}

fn between(low: GridPoint, high: GridPoint) -> impl Iterator<Item = GridPoint> {
    (low[2]..=high[2]).flat_map(move |k| {
        (low[1]..=high[1]).flat_map(move |j| (low[0]..=high[0]).map(move |i| [i, j, k]))
    })
}

fn cut_bounds(band: &Band, element: usize, reference_time: f64) -> Bounds {
    let (levels, corners) =
        (band.levels_at(element, reference_time), band.elements[element].corners);
    let position = |corner: usize| band.vertices[corners[corner] as usize].position;
    let edges = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]].into_iter();
    let pierced = edges.filter(|&[a, b]| (levels[a] < 0.0) != (levels[b] < 0.0));
    Bounds::around(
        pierced.map(|[a, b]| position(a).towards(position(b), levels[a] / (levels[a] - levels[b]))),
    )
}

impl MarkerValues {
    pub(super) fn of_state(
        normal_velocity: &NormalVelocity,
        state: &State,
        points: &[Vectors],
    ) -> Self {
        let mut marker_values = Self { jets: Vec::new(), numbers: state.numbers.clone() };
        if normal_velocity.kernels().any(Kernel::takes_species) {
            // A piece that is too small for the mesh gets the values of some other.
            let band = &state.surface().geometry.band;
            let node = band
                .cut_elements(End::Top)
                .next()
                .map_or(0, |own| state.surface().nodes.of(own)[0]);
            let jet = |values: &Vec<f64>| [values[node as usize], 0.0, 0.0, 0.0].map(Lanes::splat);
            marker_values.jets =
                state.values.iter().map(jet).collect::<Vec<_>>().repeat(points.len());
            marker_values.load(state.surface(), End::Top.reference_time(), &state.values, points);
        }
        marker_values
    }

    /// Takes the species with these `values` at a phase of their slab. A point with no Γ_h near it
    /// keeps what it has.
    pub(super) fn load(
        &mut self,
        space: &Space,
        reference_time: f64,
        values: &[Vec<f64>],
        points: &[Vectors],
    ) {
        if self.jets.is_empty() {
            return;
        }
        let (finder, basis) =
            (CutFinder::new(&space.geometry.band, reference_time), &*space.nodes.basis);
        map_chunks(&mut self.jets, 32 * values.len(), |first, rows| {
            let mut nodal = vec![Lanes::ZERO; basis.len()];
            rows.chunks_mut(values.len()).zip(&points[first / values.len()..]).for_each(
                |(jets, points)| {
                    let found: [_; LANES] =
                        std::array::from_fn(|lane| finder.locate(Vector::load(points, lane)));
                    let lanes = || (0..LANES).filter_map(|lane| Some((lane, found[lane]?)));
                    let mut reference = Vectors::default();
                    lanes().for_each(|(lane, (_, at))| at.store(&mut reference, lane));
                    for (jet, values) in jets.iter_mut().zip(values) {
                        for (lane, (place, _)) in lanes() {
                            let nodes = space.nodes.of(finder.elements[place].0);
                            nodal
                                .iter_mut()
                                .zip(nodes)
                                .for_each(|(to, &node)| to.0[lane] = values[node as usize]);
                        }
                        let mut sums = [Lanes::ZERO; 4];
                        vectorized(
                            &mut sums,
                            #[inline(always)]
                            |sums, isa| {
                                basis.evaluate(
                                    &reference,
                                    #[inline(always)]
                                    |i, value, [a, b, c]| {
                                        for (sum, shape) in sums.iter_mut().zip([value, a, b, c]) {
                                            *sum = sum.add_product(&nodal[i], &shape, isa);
                                        }
                                    },
                                )
                            },
                        );
                        for (lane, (place, _)) in lanes() {
                            let Vector([a, b, c]) = finder.elements[place].2.transposed()
                                * Vector::load(&sums[1..], lane);
                            jet.iter_mut()
                                .zip([sums[0].0[lane], a, b, c])
                                .for_each(|(to, from)| to.0[lane] = from);
                        }
                    }
                },
            );
        });
    }
}
