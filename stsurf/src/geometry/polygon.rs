//! Convex polygons, segments and points in one element, and their parts on one side of a linear function.

use crate::numeric::Vector;

#[derive(Clone, Copy)]
pub(crate) struct Corner {
    /// Barycentric coordinates. Those of the corners of the element that it does not lie between are exactly 0.
    pub(crate) weights: [f64; 4],
    /// The bit `rim % 32` is set for each rim on which it lies. That tells apart two corners on one face.
    pub(crate) rims: u32,
}

/// Its corners in their order around it: none, a point, a segment, or more.
#[derive(Clone, Default)]
pub(crate) struct Polygon(pub(crate) Vec<Corner>);

impl Corner {
    fn of_element(corner: usize) -> Self {
        Self { weights: [0, 1, 2, 3].map(|other| f64::from(other == corner)), rims: 0 }
    }

    /// Its coordinates in the reference simplex.
    pub(crate) fn position(&self) -> Vector {
        Vector::from_slice(&self.weights[1..])
    }

    /// The value of the linear function with these values at the corners of the element.
    pub(super) fn level(&self, levels: [f64; 4]) -> f64 {
        self.weights.iter().zip(levels).map(|(weight, level)| weight * level).sum()
    }

    /// The zero between two corners, if just one is negative. Both elements at a face find the same.
    fn crossing(self, other: Self, levels: [f64; 4], rim: u32) -> Option<Self> {
        let (negative, positive) =
            if self.level(levels) < 0.0 { (self, other) } else { (other, self) };
        let [below, above] = [negative, positive].map(|corner| corner.level(levels));
        let fraction = below / (below - above);
        let weights = [0, 1, 2, 3]
            .map(|c| (1.0 - fraction) * negative.weights[c] + fraction * positive.weights[c]);
        let rims = if above == 0.0 { positive.rims } else { (self.rims & other.rims) | rim };
        (below < 0.0 && above >= 0.0).then_some(Self { weights, rims })
    }
}

impl Polygon {
    /// The zero level of a linear function in the element.
    pub(crate) fn of_cut(levels: [f64; 4], dimension: usize) -> Self {
        let (below, above): (Vec<usize>, Vec<usize>) =
            (0..=dimension).partition(|&corner| levels[corner] < 0.0);
        let edges =
            below.iter().flat_map(|&a| above.iter().map(move |&b| [a, b].map(Corner::of_element)));
        let mut corners: Vec<Corner> =
            edges.filter_map(|[a, b]| a.crossing(b, levels, 0)).collect();
        if corners.len() == 4 {
            corners.swap(2, 3);
        }
        Self(corners)
    }

    /// The face opposite a corner of the element.
    pub(super) fn of_face(apex: usize, dimension: usize) -> Self {
        Self((0..=dimension).filter(|&corner| corner != apex).map(Corner::of_element).collect())
    }

    /// The part on which a linear function is negative. `rim` is the index of that function.
    pub(super) fn clipped(&self, levels: [f64; 4], rim: usize) -> Self {
        let kept = |corner: Corner| (corner.level(levels) < 0.0).then_some(corner);
        let each = (0..self.0.len())
            .flat_map(|index| [kept(self.0[index]), self.crossing_after(index, levels, rim)]);
        Self(each.flatten().collect())
    }

    /// The part on which a linear function is 0: a segment of a polygon, or a point of a segment.
    pub(super) fn section(&self, levels: [f64; 4], rim: usize) -> Self {
        Self(
            (0..self.0.len())
                .filter_map(|index| self.crossing_after(index, levels, rim))
                .take(2)
                .collect(),
        )
    }

    /// The zero on the side that starts at a corner. A segment has only one side.
    fn crossing_after(&self, index: usize, levels: [f64; 4], rim: usize) -> Option<Corner> {
        let next = self.0.get(index + 1).or(self.0.first().filter(|_| self.0.len() > 2))?;
        self.0[index].crossing(*next, levels, 1 << (rim % 32))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The mean of its corners, in the reference simplex.
    pub(crate) fn centre(&self) -> Vector {
        self.0.iter().fold(Vector::ZERO, |sum, corner| sum + corner.position())
            / self.0.len() as f64
    }

    /// Between which corners of the element and on which rims its corners lie. While that stays, they move smoothly.
    pub(super) fn structure(&self) -> Vec<([bool; 4], u32)> {
        self.0
            .iter()
            .map(|corner| (corner.weights.map(|weight| weight > 0.0), corner.rims))
            .collect()
    }

    /// Splits it into images of the unit square, each given as by [`Cut::corners`](super::cut::Cut::corners).
    /// `is_rim` says that it has one dimension less than Γ.
    pub(super) fn cells(&self, is_rim: bool) -> Vec<[Vector; 4]> {
        match self.0.iter().map(Corner::position).collect::<Vec<_>>()[..] {
            [] => Vec::new(),
            [point] => vec![[point; 4]],
            [a, b] if is_rim => vec![[a, b, a, b]],
            [a, b] => vec![[a, b, Vector::AXES[2], Vector::AXES[2]]],
            ref all => {
                let quadrilateral = |second: usize| {
                    [all[0], all[second], all[(second + 2).min(all.len() - 1)], all[second + 1]]
                };
                (1..all.len() - 1).step_by(2).map(quadrilateral).collect()
            }
        }
    }
}
