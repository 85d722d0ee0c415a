//! Interpolates a species onto the new nodes where the deformation Θ differs between two slabs.
//!
//! Each slab deforms its band and the neighbouring elements. The elements that Γ cuts at the common time are
//! deformed alike in both slabs, so the volume is the same, but elements that join or leave the band are not.
//! On a surface, that holds for the elements that a moving rim enters or leaves.

use super::{Method, Space, Weights, interpolate};
use crate::error::Result;
use crate::geometry::{Batch, End, Rule};
use crate::numeric::{Lanes, Vector, collected, vectorized};

/// A node that has moved by less than this fraction of h counts as unmoved: that much is rounding.
const ROUNDING: f64 = 1e-13;

/// Re-evaluates `values`, which were copied from the old nodes, at the positions of the new nodes, and
/// restores the mass of each species. `matches` has each element's old and new index.
pub(super) fn remap(
    method: &Method,
    old: &Space,
    new: &Space,
    matches: &[[usize; 2]],
    old_values: &[&[f64]],
    values: &mut [Vec<f64>],
) -> Result<()> {
    let changed: Vec<[usize; 2]> =
        matches.iter().copied().filter(|&pair| has_changed(old, new, pair[0], pair[1])).collect();
    if changed.is_empty() {
        return Ok(());
    }
    let (mut is_listed, mut nodes) = (vec![false; new.nodes.len()], Vec::new());
    for &pair in &changed {
        let element_nodes = new.nodes.of(pair[1]).iter().enumerate();
        let unlisted = element_nodes
            .filter(|(_, node)| !std::mem::replace(&mut is_listed[**node as usize], true));
        nodes.extend(unlisted.map(|(local, &node)| (pair, local, node as usize)));
    }
    let shapes_at = |&([old_element, element], local, _): &([usize; 2], usize, usize)| {
        let (start, y) =
            (new.nodes.basis.position(local), new.node_position(element, local, End::Bottom));
        let x = old.geometry.invert(old_element, End::Top, y, start);
        let distance = (x - start).length();
        (ROUNDING < distance && distance < 0.5).then(|| old.nodes.basis.at(x))
    };
    let shapes: Vec<Option<Vec<(f64, Vector)>>> =
        collected(nodes.len(), 256, |index| [shapes_at(&nodes[index])]);
    let Weights(weights) = Weights::new(new, &method.bottom)?;
    for (values, old_values) in values.iter_mut().zip(old_values) {
        for (&([old_element, _], _, node), shapes) in nodes.iter().zip(&shapes) {
            let Some(shapes) = shapes else { continue };
            // Interpolating differences keeps a constant exactly.
            let terms = old.nodes.of(old_element).iter().zip(shapes);
            values[node] += terms
                .map(|(&old_node, (shape, _))| {
                    shape * (old_values[old_node as usize] - values[node])
                })
                .sum::<f64>();
        }
        let lost = mass(old, &method.top, changed.iter().map(|pair| pair[0]), old_values)?
            - mass(new, &method.bottom, changed.iter().map(|pair| pair[1]), values)?;
        // The correction is proportional to the values, so that an empty component stays empty.
        let shares: Vec<f64> =
            nodes.iter().map(|&(.., node)| values[node].abs() * weights[node].signum()).collect();
        let factor = lost
            / nodes
                .iter()
                .zip(&shares)
                .map(|(&(.., node), share)| share * weights[node])
                .sum::<f64>();
        if factor.is_finite() {
            nodes
                .iter()
                .zip(shares)
                .for_each(|(&(.., node), share)| values[node] += factor * share);
        }
    }
    Ok(())
}

pub(super) fn has_changed(old: &Space, new: &Space, old_element: usize, element: usize) -> bool {
    let (Some(before), Some(now)) = (&old.geometry.deformation, &new.geometry.deformation) else {
        return false;
    };
    let (top, tolerance) =
        (old.geometry.band.time_node(End::Top), ROUNDING * new.geometry.band.h(element));
    let mut nodes = before.nodes.of(old_element).iter().zip(now.nodes.of(element));
    nodes.any(|(&a, &b)| (before.shifts_of(a)[top] - now.shifts_of(b)[0]).length() > tolerance)
}

/// The integral of the function with these nodal `values` over the given elements.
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
