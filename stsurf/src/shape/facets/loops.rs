//! Joins segments in the plane into closed polygons.

use super::{ClosedMesh, Hole};
use crate::error::{place, short};
use crate::numeric::Vector;
use crate::shape::Checked;

/// A gap is closed if it is no wider than both the longest segment and this fraction of the polyline's length.
const WIDEST_GAP: f64 = 0.1;

pub(super) fn close(points: Vec<Vector>, segments: &[[u32; 2]]) -> Checked<ClosedMesh> {
    let mut incident = vec![Vec::new(); points.len()];
    for (number, &[a, b]) in segments.iter().enumerate() {
        incident[a as usize].push((number, b));
        incident[b as usize].push((number, a));
    }
    let open_ends =
        (0..points.len() as u32).filter(|&vertex| incident[vertex as usize].len() % 2 == 1);
    let starts: Vec<u32> = open_ends.chain(segments.iter().map(|segment| segment[0])).collect();
    let (mut is_used, mut cells, mut pieces, mut holes) =
        (vec![false; segments.len()], Vec::new(), Vec::new(), Vec::new());
    for start in starts {
        let (mut end, mut length, mut longest) = (start, 0.0, 0.0_f64);
        while let Some((number, next)) = incident[end as usize].pop() {
            if !std::mem::replace(&mut is_used[number], true) {
                let step = (points[next as usize] - points[end as usize]).length();
                cells.push([end, next, next]);
                (end, length, longest) = (next, length + step, longest.max(step));
            }
        }
        let [from, to] = [end, start].map(|vertex| points[vertex as usize]);
        let gap = (to - from).length();
        if gap > (1.01 * longest).min(WIDEST_GAP * length) {
            return Err(format!(
                "a line is open, with a gap of {} from {} to {}: close it, since Γ has no boundary",
                short(gap),
                place(&from.0[..2]),
                place(&to.0[..2])
            ));
        }
        if end != start {
            cells.push([end, start, start]);
            holes.push(Hole { centre: from.towards(to, 0.5), area: gap });
        }
        pieces.resize(cells.len(), pieces.last().map_or(0, |last| last + 1));
    }
    Ok(ClosedMesh { dimension: 2, points, cells, pieces, holes, ..ClosedMesh::default() })
}
