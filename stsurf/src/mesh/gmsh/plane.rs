//! Turns triangles that lie in a coordinate plane of space into a 2D mesh.

use crate::numeric::{Bounds, Vector};

/// The largest thickness of a plane relative to its width. It allows for single precision, and for a
/// rotation by a rounded π.
const FLAT: f64 = 1e-6;

/// Drops the coordinate that is constant at these corners. An error ends with its remedy.
pub(super) fn flatten(points: &mut [Vector], corners: &[usize]) -> Result<(), String> {
    let used = || corners.iter().map(|&corner| points[corner]);
    let sides = Bounds::around(used()).sides();
    let thickness = FLAT * sides.length();
    // A thin strip in the plane of x and y stays there.
    let thinnest = (0..3).rev().min_by(|&a, &b| sides[a].total_cmp(&sides[b]));
    if let Some(constant) = thinnest.filter(|&axis| sides[axis] <= thickness) {
        let [first, second] = [[1, 2], [0, 2], [0, 1]][constant];
        points.iter_mut().for_each(|point| *point = Vector([point[first], point[second], 0.0]));
        return Ok(());
    }
    let origin = points[corners[0]];
    let longest = |of: &dyn Fn(Vector) -> Vector| {
        let all = used().map(|x| of(x - origin));
        all.max_by(|a, b| a.length().total_cmp(&b.length())).unwrap_or(Vector::ZERO)
    };
    let along = longest(&|offset| offset);
    let normal = longest(&|offset| offset.cross(along));
    Err(if used().all(|x| (x - origin).dot(normal).abs() <= thickness * normal.length()) {
        "its triangles lie in a tilted plane: for a problem in 2D, turn them into the plane z = 0, in Gmsh with `Rotate`"
    } else {
        "its triangles do not lie in a plane. The mesh must fill the space around Γ, not cover a surface: \
         for a problem in 3D, mesh a volume with `gmsh -3`, and put that in a physical group if there are any"
    }
    .to_owned())
}
