//! The solution at points of Γ_h, and integrals over it.

use super::facets::Site;
use crate::geometry::Batch;
use crate::model::{Point, point};
use crate::numeric::{Lanes, Vector, vectorized};
use crate::space::{Method, State, interpolate};

/// The solution at a point of Γ_h, or of a volume.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample<X> {
    /// The point.
    pub x: X,
    /// The value.
    pub u: f64,
    /// The surface gradient. In a volume it is the whole gradient.
    pub grad_s: X,
    /// The unit normal, which points to where φ is positive. In a volume it is 0.
    pub normal: X,
}

impl<X: Point> Sample<X> {
    pub(crate) fn new(site: &Site) -> Self {
        Self { x: point(site.x), u: site.u, grad_s: point(site.grad_s), normal: point(site.normal) }
    }
}

/// The integral over a species' domain at the state's time, by the quadrature rule that gives its mass.
pub(crate) fn integrate(
    method: &Method,
    state: &State,
    species: usize,
    integrand: &mut dyn FnMut(&Site) -> f64,
) -> f64 {
    let space = state.discretization.space_of(species);
    let (method, mut total) = (method.on(space), 0.0);
    let (mut nodal, mut jets) = (vec![Lanes::ZERO; method.in_space.len()], Vec::new());
    let elements = 0..space.geometry.band.elements.len();
    Batch::each(&space.geometry, &method.top, elements, |batch| {
        space.gather(batch, &state.values[species], &mut nodal);
        jets.resize(batch.points.len(), Default::default());
        vectorized(
            &mut jets[..],
            #[inline(always)]
            |jets, isa| {
                for (jet, points) in jets.iter_mut().zip(&batch.points) {
                    let (value, gradient) = interpolate(&method.in_space, &nodal, points, isa);
                    *jet = (value, Lanes::tangential(&gradient, &points.normal, isa));
                }
            },
        );
        for (point, lane, x, _) in batch.sites() {
            let (points, (value, grad_s)) = (&batch.points[point], &jets[point]);
            let site = Site {
                x,
                normal: Vector::load(&points.normal, lane),
                u: value.0[lane],
                grad_s: Vector::load(grad_s, lane),
            };
            total += points.weight.0[lane] * integrand(&site);
        }
    });
    total
}
