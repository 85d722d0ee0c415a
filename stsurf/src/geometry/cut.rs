//! The zero level of a linear function in the reference simplex, found without branches.

use crate::numeric::Vector;

/// The image of the unit square under a bilinear map: a quadrilateral, or a triangle whose last
/// two corners coincide. In 2D the cut is its first side.
#[derive(Clone, Copy)]
pub(crate) struct Cut {
    /// The images of (0, 0), (1, 0), (0, 1) and (1, 1).
    pub(crate) corners: [Vector; 4],
    /// If false, the corners are the origin.
    pub(crate) exists: bool,
}

#[derive(Clone, Copy)]
struct Corner {
    position: Vector,
    level: f64,
}

impl Cut {
    /// A triangle is taken as a tetrahedron whose last corner has the level 0.
    #[inline(always)]
    pub(crate) fn new(levels: [f64; 4], is_triangle: bool) -> Self {
        let ([p, q, r, s], exists) = cut_edges(levels, is_triangle);
        let corners =
            [crossing(exists, p), crossing(exists, q), crossing(exists, r), crossing(exists, s)];
        Self { corners, exists }
    }

    /// The negative ends of the edges that the cut crosses. The straight lines from there to the cut
    /// fill the negative part of the simplex.
    #[inline(always)]
    pub(crate) fn base(levels: [f64; 4], is_triangle: bool) -> Self {
        let ([p, q, r, s], exists) = cut_edges(levels, is_triangle);
        Self { corners: [p[0].position, q[0].position, r[0].position, s[0].position], exists }
    }

    /// Maps a point of the unit cube into the region between a `base` and this cut. Also returns the
    /// absolute Jacobian determinant.
    #[inline(always)]
    pub(crate) fn above(
        &self,
        base: &Self,
        Vector([a, b, height]): Vector,
        is_triangle: bool,
    ) -> (Vector, f64) {
        let between = |c: usize| base.corners[c].towards(self.corners[c], height);
        let layer =
            Self { corners: [between(0), between(1), between(2), between(3)], exists: true };
        let (x, area) = layer.at(a, b);
        let along = layer.corners[1] - layer.corners[0];
        let area = Vector::select(is_triangle, along.cross(Vector::AXES[2]), area);
        (x, area.dot(self.at(a, b).0 - base.at(a, b).0).abs())
    }

    /// The image of a point of the unit square, and the normal there, whose length is the area element.
    #[inline(always)]
    pub(crate) fn at(&self, a: f64, b: f64) -> (Vector, Vector) {
        let [p, q, r, s] = self.corners;
        let (near, far) = (p.towards(q, a), r.towards(s, a));
        (near.towards(far, b), (q - p).towards(s - r, b).cross(far - near))
    }
}

/// For each corner of the cut, the edge on which it lies, negative end first; and whether there is a cut.
#[inline(always)]
fn cut_edges(levels: [f64; 4], is_triangle: bool) -> ([[Corner; 2]; 4], bool) {
    let a = Corner { position: Vector::ZERO, level: levels[0] };
    let b = Corner { position: Vector::AXES[0], level: levels[1] };
    let c = Corner { position: Vector::AXES[1], level: levels[2] };
    let d = Corner { position: Vector::AXES[2], level: if is_triangle { 0.0 } else { levels[3] } };
    // A bubble sort by sign keeps the order, so the corners move smoothly in time.
    let (a, b) = negative_first(a, b);
    let (b, c) = negative_first(b, c);
    let (c, d) = negative_first(c, d);
    let (a, b) = negative_first(a, b);
    let (b, c) = negative_first(b, c);
    let (a, b) = negative_first(a, b);
    let (two, three) = (b.level < 0.0, c.level < 0.0);
    let exists = (a.level < 0.0) & (d.level >= 0.0) & !(is_triangle & three);
    // With one negative corner the cut edges are ab, ac, ad, ad; with two, ac, bc, ad, bd;
    // with three, cd, bd, ad, ad.
    let edges = [
        [pick(three, c, a), pick(three, d, pick(two, c, b))],
        [pick(two, b, a), pick(three, d, c)],
        [a, d],
        [pick(two & !three, b, a), d],
    ];
    (edges, exists)
}

#[inline(always)]
fn pick(condition: bool, then: Corner, otherwise: Corner) -> Corner {
    Corner {
        position: Vector::select(condition, then.position, otherwise.position),
        level: if condition { then.level } else { otherwise.level },
    }
}

#[inline(always)]
fn negative_first(a: Corner, b: Corner) -> (Corner, Corner) {
    let swap = (a.level >= 0.0) & (b.level < 0.0);
    (pick(swap, b, a), pick(swap, a, b))
}

#[inline(always)]
fn crossing(exists: bool, [negative, positive]: [Corner; 2]) -> Vector {
    let fraction = negative.level / (negative.level - positive.level);
    Vector::select(exists, negative.position.towards(positive.position, fraction), Vector::ZERO)
}
