//! Detects jumps of φ or of its gradient. Bisection tells a jump from a steep slope.

use super::motion::project;
use super::{Band, End};
use crate::error::{Error, Result, place, require, short};
use crate::model::Model;
use crate::numeric::Vector;

const HALVINGS: usize = 40;
/// The number of cut edges sampled to tell whether φ is a binary mask.
const SAMPLED_EDGES: usize = 8;
/// A discontinuous motion of Γ counts as a jump if it exceeds this many h.
const MIN_JUMP: f64 = 1e-3;
/// Two normals indicate a corner if the cosine of their angle is at most this: about 8°.
const CORNER_COSINE: f64 = 0.99;

/// Fails if φ jumps through zero on much of Γ.
pub(super) fn check_level_set(model: &Model, band: &Band) -> Result<()> {
    let (time, elements) = (band.time(1.0), band.cut_elements(End::Top).collect::<Vec<_>>());
    let jump = |&element: &usize| {
        let levels = band.corner_levels(element, End::Top);
        let end = |is_negative: bool| {
            let corner = levels.iter().position(|&level| (level < 0.0) == is_negative)?;
            Some((band.vertices[band.corners(element)[corner] as usize].position, levels[corner]))
        };
        let (mut below, mut above) = (end(true)?, end(false)?);
        let gap = above.1 - below.1;
        for _ in 0..HALVINGS {
            let x = below.0.towards(above.0, 0.5);
            let level = model.level(x, time);
            *(if level < 0.0 { &mut below } else { &mut above }) = (x, level);
            if above.1 - below.1 < 0.01 * gap {
                return None;
            }
        }
        (above.1 - below.1 <= gap).then_some((below.0, below.1, above.1))
    };
    let stride = elements.len().div_ceil(SAMPLED_EDGES).max(1);
    let jumps: Vec<_> = elements.iter().step_by(stride).filter_map(jump).collect();
    require(4 * jumps.len() <= elements.len().div_ceil(stride), || {
        let (x, below, above) = jumps[0];
        format!(
            "{}φ jumps from {} to {} at {}, like a mask. A level set must pass smoothly through zero: \
             for `if a < b {{ -1 }} else {{ 1 }}`, write `a - b`",
            model.first_when(time),
            short(below),
            short(above),
            place(&model.coordinates(x))
        )
    })
}

/// Fails if φ, at a fixed point of this element, has a jump in time that moves Γ.
pub(crate) fn check_motion(model: &Model, band: &Band, element: usize) -> Result<()> {
    let ([start, end], (origin, edges)) = (band.interval, band.frame(element));
    let x = origin + (edges[0] + edges[1]) * 0.3;
    // The distance from Γ, which does not change with the scale of φ.
    let distance = |time: f64| {
        let level = model.level_jet(x, time);
        (time, level.value / level.gradient.length())
    };
    let (mut before, mut after, min_jump) =
        (distance(start), distance(end), MIN_JUMP * band.h(element));
    for _ in 0..HALVINGS {
        let middle = distance(0.5 * (before.0 + after.0));
        if (middle.1 - before.1).abs() > (after.1 - middle.1).abs() {
            after = middle;
        } else {
            before = middle;
        }
        if (after.1 - before.1).abs() <= min_jump {
            return Ok(());
        }
    }
    // Where φ has a kink its gradient jumps, but not its value or its zeros.
    let [early, late] = [before.0, after.0].map(|time| model.level_jet(x, time));
    let has_moved = (late.value.abs() - early.value.abs()).abs()
        > min_jump * early.gradient.length()
        || (early.value * late.value < 0.0 && early.gradient.dot(late.gradient) > 0.0);
    if has_moved && (after.1.abs() - before.1.abs()).is_finite() {
        return Err(Error::SurfaceJumped { time: after.0 });
    }
    Ok(())
}

/// A corner or an edge of Γ within about h of this point.
pub(crate) fn corner_near(model: &Model, x: Vector, time: f64, h: f64) -> Option<Vector> {
    let on_surface =
        |x: Vector| project(model, x, time, h).map(|probe| (probe.x, probe.level.normal()));
    let centre = on_surface(x)?;
    let bisect = |mut far: (Vector, Vector)| {
        let mut near = centre;
        for _ in 0..HALVINGS / 2 {
            if near.1.dot(far.1) > CORNER_COSINE {
                return None;
            }
            let middle = on_surface(near.0.towards(far.0, 0.5))?;
            *(if middle.1.dot(near.1) > middle.1.dot(far.1) { &mut near } else { &mut far }) =
                middle;
        }
        ((near.0 - far.0).length() < 1e-2 * h).then_some(near.0)
    };
    let offsets = Vector::AXES[..model.dimension()].iter().flat_map(|&axis| [axis * h, axis * -h]);
    offsets.filter_map(|offset| on_surface(centre.0 + offset * 1.5)).find_map(bisect)
}
