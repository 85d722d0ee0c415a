//! The solution at one time, and its transfer to the next slab.

use rustc_hash::FxHashMap;

use super::remap::{has_changed, remap};
use super::{Discretization, Method, Space};
use crate::error::{Error, Result};
use crate::geometry::End;

/// How far Γ may move between the top of a slab and the bottom of the next, as a fraction of an element.
/// More than this is a jump of the level set, and not rounding.
const LARGEST_JUMP: f64 = 1e-6;

/// The solution at the top of a slab.
#[derive(Clone)]
pub(crate) struct State {
    pub(crate) discretization: Discretization,
    /// For each species, its value at each node of its space. Only the nodes of elements that are active at the top have
    /// a meaning.
    pub(crate) values: Vec<Vec<f64>>,
    /// The Legendre coefficients in time over the last slab, each like `values`, from the highest degree down to 1.
    /// Empty before the first slab. A checkpoint of version 2 has only the highest.
    pub(crate) legendre_coefficients: Vec<Vec<Vec<f64>>>,
    /// The scalar unknowns and the integrals, by the index of their [copy](crate::program::Numbers::copy).
    pub(crate) numbers: Vec<f64>,
}

impl State {
    /// A state with no previous slab and no scalar unknowns.
    pub(crate) fn new(discretization: Discretization, values: Vec<Vec<f64>>) -> Self {
        Self { discretization, values, legendre_coefficients: Vec::new(), numbers: Vec::new() }
    }

    /// The space of the domain with this index.
    pub(crate) fn space(&self, domain: usize) -> &Space {
        &self.discretization.spaces[domain]
    }

    /// The values of a species at the nodes of a domain that it reaches: its own, or a surface that bounds that.
    pub(crate) fn values_in(&self, species: usize, domain: usize) -> &[f64] {
        &self.values[species][self.discretization.nodes_in(species, domain)]
    }

    pub(crate) fn time(&self) -> f64 {
        self.discretization.time(1.0)
    }

    /// Transfers the solution to the bottom of the next slab, which must have the same mesh.
    pub(crate) fn transfer(&self, method: &Method, next: &Discretization) -> Result<Self> {
        let mut moved = Self {
            discretization: next.clone(),
            values: vec![Vec::new(); self.values.len()],
            legendre_coefficients: vec![
                vec![Vec::new(); self.values.len()];
                self.legendre_coefficients.len()
            ],
            numbers: self.numbers.clone(),
        };
        for ((domain, old), new) in self.discretization.domains().zip(&next.spaces) {
            let matches = matching_elements(old, new)?;
            let copied = |from: &[f64]| copy_coefficients(old, new, &matches, from);
            let old_values: Vec<&[f64]> =
                domain.species.iter().map(|&species| &self.values[species][..]).collect();
            let mut values: Vec<Vec<f64>> =
                old_values.iter().map(|values| copied(values)).collect();
            if domain.is_volume() || new.geometry.band.is_open() {
                remap(method.on(new), old, new, &matches, &old_values, &mut values)?;
            }
            for (&species, values) in domain.species.iter().zip(values) {
                moved.values[species] = values;
                for (to, from) in
                    moved.legendre_coefficients.iter_mut().zip(&self.legendre_coefficients)
                {
                    to[species] = copied(&from[species]);
                }
            }
        }
        Ok(moved)
    }
}

/// Copies a function to the new nodes of the matching elements, with zero at the other nodes. Keeping the
/// coefficients is the pull-back through both deformations.
pub(crate) fn copy_coefficients(
    old: &Space,
    new: &Space,
    matches: &[[usize; 2]],
    from: &[f64],
) -> Vec<f64> {
    let mut to = vec![0.0; new.nodes.len()];
    for &[before, element] in matches {
        for (&node, &old_node) in new.nodes.of(element).iter().zip(old.nodes.of(before)) {
            to[node as usize] = from[old_node as usize];
        }
    }
    to
}

/// The old and the new index of each element that is active at the common time of two slabs.
/// Fails if Γ jumps at that time.
fn matching_elements(old: &Space, new: &Space) -> Result<Vec<[usize; 2]>> {
    let (old, new) = (&old.geometry.band, &new.geometry.band);
    let (old_active, new_active): (Vec<usize>, Vec<usize>) =
        (old.elements_in_domain(End::Top).collect(), new.elements_in_domain(End::Bottom).collect());
    // On Γ both lists nearly always have the same order, so the common prefix needs no hash table.
    let is_same = |&(&a, &b): &(&usize, &usize)| old.elements[a].id == new.elements[b].id;
    let in_order = old_active.iter().zip(&new_active).take_while(is_same).count();
    let mut unmatched: FxHashMap<u64, usize> =
        old_active[in_order..].iter().map(|&element| (old.elements[element].id, element)).collect();
    let (mut jump, mut matches) = (0.0_f64, Vec::new());
    for (position, element) in new_active.into_iter().enumerate() {
        let levels = new.corner_levels(element, End::Bottom);
        let before = old_active[..in_order].get(position).copied();
        let Some(before) = before.or_else(|| unmatched.remove(&new.elements[element].id)) else {
            jump = jump.max(new.depth(element, End::Bottom));
            continue;
        };
        if !new.is_volume() {
            jump = jump.max(cut_distance(old.corner_levels(before, End::Top), levels));
        }
        matches.push([before, element]);
    }
    jump = unmatched.values().fold(jump, |jump, &element| jump.max(old.depth(element, End::Top)));
    if jump > LARGEST_JUMP {
        return Err(Error::SurfaceJumped { time: old.time(1.0) });
    }
    Ok(matches)
}

/// The old and the new index of each element that two meshes share at their common time, with the same deformation.
/// Fails if Γ jumps in one of them.
pub(crate) fn shared_elements(old: &Space, new: &Space) -> Result<Vec<[usize; 2]>> {
    let (old_band, band) = (&old.geometry.band, &new.geometry.band);
    let by_id: FxHashMap<u64, usize> = old_band
        .elements_in_domain(End::Top)
        .map(|element| (old_band.elements[element].id, element))
        .collect();
    let mut shared: Vec<[usize; 2]> = (band.elements_in_domain(End::Bottom))
        .filter_map(|element| Some([*by_id.get(&band.elements[element].id)?, element]))
        .collect();
    let jumps = |&[before, element]: &[usize; 2]| {
        cut_distance(
            old_band.corner_levels(before, End::Top),
            band.corner_levels(element, End::Bottom),
        ) > LARGEST_JUMP
    };
    if !band.is_volume() && shared.iter().any(jumps) {
        return Err(Error::SurfaceJumped { time: band.time(0.0) });
    }
    shared.retain(|&[before, element]| !has_changed(old, new, before, element));
    Ok(shared)
}

fn range(levels: [f64; 4]) -> (f64, f64) {
    (levels.into_iter().fold(0.0, f64::min), levels.into_iter().fold(0.0, f64::max))
}

/// The distance between two cuts of an element, given φ at its corners. It ignores the scale and sign of φ.
fn cut_distance(a: [f64; 4], b: [f64; 4]) -> f64 {
    if a == b {
        return 0.0;
    }
    let [a, b] =
        [a, b].map(|levels| levels.map(|level| level / (range(levels).1 - range(levels).0)));
    let with_sign =
        |sign: f64| (0..4).map(|corner| (a[corner] - sign * b[corner]).abs()).fold(0.0, f64::max);
    with_sign(1.0).min(with_sign(-1.0))
}
