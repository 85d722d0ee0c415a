//! The values in a volume where Θ differs between two slabs.
//!
//! Each slab deforms its own band and the neighbours of that. The elements that Γ cuts between two slabs
//! are alike in both, and so is the volume, but those that join or leave the band are not.

use super::{Method, Space, Weights, interpolate};
use crate::error::Result;
use crate::geometry::{Batch, End, Rule};
use crate::numeric::{Lanes, Vector, collected, vectorized};

/// A node that has moved by less than this many h has not.
const ROUNDING: f64 = 1e-13;

/// Moves `values`, which were copied from the old nodes, to the places of the new ones, and gives
/// each species its mass back. `matches` has each element's old and new number.
pub(super) fn remap(
    method: &Method,
    [old, new]: [&Space; 2],
    matches: &[[usize; 2]],
    old_values: &[&[f64]],
    values: &mut [Vec<f64>],
) -> Result<()> {
    let changed: Vec<[usize; 2]> =
        matches.iter().copied().filter(|&pair| has_changed([old, new], pair)).collect();
    if changed.is_empty() {
        return Ok(());
    }
    let (mut is_near, mut nodes) = (vec![false; new.nodes.len()], Vec::new());
    for &pair in &changed {
        let each = new.nodes.of(pair[1]).iter().enumerate();
        let first =
            each.filter(|(_, node)| !std::mem::replace(&mut is_near[**node as usize], true));
        nodes.extend(first.map(|(local, &node)| (pair, local, node as usize)));
    }
    let shapes_at = |&([earlier, element], local, _): &([usize; 2], usize, usize)| {
        let (start, y) =
            (new.nodes.basis.position(local), new.node_position(element, local, End::Bottom));
        let x = old.geometry.invert(earlier, End::Top, y, start);
        let distance = (x - start).length();
        (ROUNDING < distance && distance < 0.5).then(|| old.nodes.basis.at(x))
    };
    let shapes: Vec<Option<Vec<(f64, Vector)>>> =
        collected(nodes.len(), 256, |own| [shapes_at(&nodes[own])]);
    let Weights(weights) = Weights::new(new, &method.bottom)?;
    for (values, old_values) in values.iter_mut().zip(old_values) {
        for (&([earlier, _], _, node), shapes) in nodes.iter().zip(&shapes) {
            let Some(shapes) = shapes else { continue };
            // Differences leave a uniform species as it is.
            let terms = old.nodes.of(earlier).iter().zip(shapes);
            values[node] += terms
                .map(|(&own, (shape, _))| shape * (old_values[own as usize] - values[node]))
                .sum::<f64>();
        }
        let lost = mass(old, &method.top, changed.iter().map(|own| own[0]), old_values)?
            - mass(new, &method.bottom, changed.iter().map(|own| own[1]), values)?;
        // In proportion to the values, so that an empty piece stays empty.
        let shares: Vec<f64> =
            nodes.iter().map(|own| values[own.2].abs() * weights[own.2].signum()).collect();
        let factor = lost
            / nodes.iter().zip(&shares).map(|(own, share)| share * weights[own.2]).sum::<f64>();
        if factor.is_finite() {
            nodes.iter().zip(shares).for_each(|(own, share)| values[own.2] += factor * share);
        }
    }
    Ok(())
}

fn has_changed([old, new]: [&Space; 2], [earlier, element]: [usize; 2]) -> bool {
    let (Some(before), Some(now)) = (&old.geometry.deformation, &new.geometry.deformation) else {
        return false;
    };
    let (top, least) =
        (old.geometry.band.time_node(End::Top), ROUNDING * new.geometry.band.h(element));
    let mut nodes = before.nodes.of(earlier).iter().zip(now.nodes.of(element));
    nodes.any(|(&a, &b)| (before.shifts_of(a)[top] - now.shifts_of(b)[0]).length() > least)
}

/// Over some elements.
fn mass(
    space: &Space,
    rule: &Rule,
    elements: impl Iterator<Item = usize> + Clone,
    values: &[f64],
) -> Result<f64> {
    let (basis, mut total) = (&*space.nodes.basis, Lanes::ZERO);
    let mut nodal = vec![Lanes::ZERO; basis.len()];
    Batch::default().for_each(&space.geometry, rule, elements, |batch| {
        space.gather(batch, values, &mut nodal);
        vectorized(
            &mut total,
            #[inline(always)]
            |total, isa| {
                for points in &batch.points {
                    *total = *total + interpolate(basis, &nodal, points, isa).0 * points.weight;
                }
            },
        );
        Ok(())
    })?;
    Ok(total.sum())
}
