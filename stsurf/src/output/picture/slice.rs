//! Cuts the tetrahedra of a volume by a plane.

use crate::numeric::Vector;
use crate::output::frame::{Frame, PointData};

/// The plane is orthogonal to `normal`, and has half of the points of Γ on each side. So it meets the
/// volume, whatever its shape.
pub(super) fn slice(volume: &Frame, surface: &Frame, normal: Vector) -> Frame {
    let mut depths: Vec<f64> = surface.points.iter().map(|x| x.dot(normal)).collect();
    depths.sort_by(f64::total_cmp);
    let middle = depths.get(depths.len() / 2).copied().unwrap_or_default();
    let heights: Vec<f64> = volume.points.iter().map(|x| x.dot(normal) - middle).collect();

    let (mut edges, mut cells) = (Vec::new(), Vec::new());
    for cell in &volume.cells {
        let (below, above): (Vec<usize>, Vec<usize>) =
            cell.iter().partition(|&&point| heights[point] < 0.0);
        let first = edges.len();
        edges.extend(below.iter().flat_map(|&from| above.iter().map(move |&to| [from, to])));
        // Three edges give a triangle, and four a strip of two.
        cells.extend((first + 2..edges.len()).map(|last| [last - 2, last - 1, last, last]));
    }
    let crossings = || {
        edges.iter().map(|&[from, to]| (from, to, heights[from] / (heights[from] - heights[to])))
    };
    let array = |PointData { name, values }: &PointData| PointData {
        name: name.clone(),
        values: crossings()
            .map(|(from, to, fraction)| values[from] + fraction * (values[to] - values[from]))
            .collect(),
    };
    Frame {
        time: volume.time,
        corners: 3,
        points: crossings()
            .map(|(from, to, fraction)| volume.points[from].towards(volume.points[to], fraction))
            .collect(),
        cells,
        arrays: volume.arrays.iter().map(array).collect(),
    }
}
