//! Θ of eight elements at one time, extended beyond each element as a polynomial, for the ghost penalty.

use super::Geometry;
use crate::element::SimplexBasis;
use crate::mesh::Periodicity;
use crate::numeric::{Isa, LANES, Lanes, Matrix, Vector, Vectors};

/// Newton's method starts within a fraction of an element of the solution, so three steps suffice.
const NEWTON_STEPS: usize = 3;

/// The farthest that Θ may move a point, in reference coordinates. More means that the mesh does not resolve Γ.
const MAX_DISPLACEMENT: f64 = 0.75;
/// Newton's method has converged if its last step is shorter than this, in reference coordinates.
const NEWTON_TOLERANCE: f64 = 0.02;

#[derive(Default)]
pub(crate) struct Charts<'a> {
    basis: Option<&'a SimplexBasis>,
    origin: Vectors,
    edges: [Vectors; 3],
    shifts: Vec<Vectors>,
}

impl<'a> Charts<'a> {
    pub(crate) fn load(
        &mut self,
        geometry: &'a Geometry,
        elements: [usize; LANES],
        reference_time: f64,
    ) {
        let (band, deformation) = (&geometry.band, geometry.deformation.as_ref());
        let in_time = band.in_time.values(reference_time);
        self.basis = deformation.map(|deformation| &*deformation.nodes.basis);
        self.shifts.resize(self.basis.map_or(0, SimplexBasis::len), Vectors::default());
        for (lane, element) in elements.into_iter().enumerate() {
            let (origin, edges) = band.frame(element);
            origin.store(&mut self.origin, lane);
            Matrix(edges).store(&mut self.edges, lane);
            let Some(deformation) = deformation else { continue };
            for (shift, &node) in self.shifts.iter_mut().zip(deformation.nodes.of(element)) {
                let terms = deformation.shifts_of(node).iter().zip(in_time);
                terms
                    .fold(Vector::ZERO, |sum, (nodal, shape)| sum + *nodal * shape)
                    .store(shift, lane);
            }
        }
    }

    /// Replaces each element by its image in a periodic box that lies beside the `other` one.
    pub(crate) fn move_beside(&mut self, other: &Self, periodicity: Periodicity) {
        for lane in 0..LANES {
            let origin = Vector::load(&self.origin, lane);
            (origin + periodicity.nearest_shift(Vector::load(&other.origin, lane) - origin))
                .store(&mut self.origin, lane);
        }
    }

    /// The reference point of the `other` elements that has the same image under Θ as `x` has in these.
    /// Where Newton's method fails, the affine maps are used in place of Θ.
    #[inline(always)]
    pub(crate) fn seen_from(&self, other: &Self, x: &Vectors, isa: Isa) -> Vectors {
        let mut undeformed = Vectors::default();
        newton_step(&self.affine(x), &other.origin, &other.edges, &mut undeformed);
        if self.basis.is_none() {
            return undeformed;
        }
        let (target, mut found, mut last) = (self.map(x, isa).0, undeformed, undeformed);
        for _ in 0..NEWTON_STEPS {
            let (position, tangents) = other.map(&found, isa);
            last = found;
            newton_step(&target, &position, &tangents, &mut found);
        }
        for lane in 0..LANES {
            let (undeformed, last, newest) = (
                Vector::load(&undeformed, lane),
                Vector::load(&last, lane),
                Vector::load(&found, lane),
            );
            let is_good = ((newest - undeformed).length() < MAX_DISPLACEMENT)
                & ((newest - last).length() < NEWTON_TOLERANCE);
            Vector::select(is_good, newest, undeformed).store(&mut found, lane);
        }
        found
    }

    #[inline(always)]
    fn affine(&self, x: &Vectors) -> Vectors {
        let mut position = self.origin;
        for c in 0..3 {
            position[c] = position[c]
                + self.edges[0][c] * x[0]
                + self.edges[1][c] * x[1]
                + self.edges[2][c] * x[2];
        }
        position
    }

    /// Θ, and its derivative along each reference axis.
    #[inline(always)]
    fn map(&self, x: &Vectors, isa: Isa) -> (Vectors, [Vectors; 3]) {
        let (mut position, mut tangents) = (self.affine(x), self.edges);
        if let Some(basis) = self.basis {
            basis.evaluate(
                x,
                #[inline(always)]
                |node, value: Lanes, gradient| {
                    let shift = &self.shifts[node];
                    for c in 0..3 {
                        position[c] = position[c].add_product(&shift[c], &value, isa);
                        for axis in 0..3 {
                            tangents[axis][c] =
                                tangents[axis][c].add_product(&shift[c], &gradient[axis], isa);
                        }
                    }
                },
            );
        }
        (position, tangents)
    }
}

/// Moves `x` towards the target, given a map's value and tangents there.
#[inline(always)]
fn newton_step(target: &Vectors, position: &Vectors, tangents: &[Vectors; 3], x: &mut Vectors) {
    for lane in 0..LANES {
        let (determinant, adjugate) =
            Matrix::load(tangents.as_flattened(), lane).transposed().adjugate();
        let step = adjugate
            * (Vector::load(target, lane) - Vector::load(position, lane))
            * (1.0 / determinant);
        (Vector::load(x, lane) + step).store(x, lane);
    }
}
