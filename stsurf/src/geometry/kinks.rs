//! Finds where the normals of φ̂ disagree between neighbouring elements, as at an edge or a corner of Γ.

use super::{Band, End};
use crate::numeric::Vector;

impl Band {
    /// The variance of the unit normals around an element: about (κh)²/3 on a smooth surface with the
    /// curvature κ, and 1/2 at a right angle.
    pub(crate) fn normal_variance(&self, element: usize) -> f64 {
        let at_vertices = self.normal_variances.get_or_init(|| self.variances_at_vertices());
        self.corners(element).iter().map(|&vertex| at_vertices[vertex as usize]).fold(0.0, f64::max)
    }

    fn variances_at_vertices(&self) -> Vec<f64> {
        let mut sums = vec![(Vector::ZERO, 0.0); self.vertices.len()];
        for element in 0..self.elements.len() {
            let normal = self.mean_normal(element);
            for &vertex in self.corners(element) {
                let (sum, count) = &mut sums[vertex as usize];
                (*sum, *count) = (*sum + normal, *count + 1.0);
            }
        }
        sums.into_iter().map(|(sum, count)| 1.0 - sum.dot(sum) / (count * count)).collect()
    }

    /// The direction of ∇φ̂, averaged between the ends of the slab. Where φ̂ is constant, as only beside a
    /// kink, it is 0, which counts as a disagreement.
    fn mean_normal(&self, element: usize) -> Vector {
        let [bottom, top] = [End::Bottom, End::Top].map(|end| self.corner_levels(element, end));
        let position =
            |corner: usize| self.vertices[self.corners(element)[corner] as usize].position;
        let edge = |corner: usize| position(corner) - position(0);
        let rise = |corner: usize| (bottom[corner] + top[corner]) - (bottom[0] + top[0]);
        let (a, b) = (edge(1), edge(2));
        let (c, rise_along_c) =
            if self.dimension == 2 { (Vector::AXES[2], 0.0) } else { (edge(3), rise(3)) };
        let gradient = (b.cross(c) * rise(1) + c.cross(a) * rise(2) + a.cross(b) * rise_along_c)
            * a.dot(b.cross(c)).signum();
        let normal = gradient / gradient.length();
        if normal.is_finite() { normal } else { Vector::ZERO }
    }
}
