//! The solution at one time, and its transfer to the next slab.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::remap::remap;
use super::{Method, Space};
use crate::error::{Error, Result};
use crate::geometry::End;
use crate::problem::Volume;

/// How far, as a fraction of an element, Γ may differ between two slabs.
const LARGEST_JUMP: f64 = 1e-6;

/// The solution at the top of a slab.
#[derive(Clone)]
pub(crate) struct State {
    pub(crate) space: Arc<Space>,
    /// For each species, its value at each node. Only those of the top's holders have a meaning.
    pub(crate) values: Vec<Vec<f64>>,
    /// For each species and node, the coefficient of the highest Legendre polynomial in time over the last slab.
    /// Empty if there was none.
    pub(crate) trends: Vec<Vec<f64>>,
    /// By their indices, the integrals too.
    pub(crate) numbers: Vec<f64>,
    /// The species of each volume. Their `values` here are their traces.
    pub(crate) volumes: Vec<Filled>,
}

/// The solution in one volume.
#[derive(Clone)]
pub(crate) struct Filled {
    pub(crate) volume: &'static Volume,
    pub(crate) state: State,
}

impl State {
    /// With no past and no numbers.
    pub(crate) fn new(space: Arc<Space>, values: Vec<Vec<f64>>) -> Self {
        Self { space, values, trends: Vec::new(), numbers: Vec::new(), volumes: Vec::new() }
    }

    /// The state that has a species where it lives, and its number there.
    pub(crate) fn home(&self, species: usize) -> (&Self, usize) {
        self.volumes
            .iter()
            .find_map(|own| Some((&own.state, own.volume.place(species)?)))
            .unwrap_or((self, species))
    }

    /// Takes the species of a volume, whose nodes must start with those of Γ, and their traces.
    pub(crate) fn fill(&mut self, volume: &'static Volume, state: Self) {
        for (all, own) in [(&mut self.values, &state.values), (&mut self.trends, &state.trends)] {
            for (&species, values) in volume.members.iter().zip(own) {
                all[species] = values[..self.space.nodes.len()].to_vec();
            }
        }
        self.volumes.push(Filled { volume, state });
    }

    /// Those of the band and of the volumes. The band's count once.
    pub(crate) fn elements(&self) -> usize {
        let count = |own: &Self| own.space.geometry.band.elements.len();
        count(self) + self.volumes.iter().map(|own| count(&own.state) - count(self)).sum::<usize>()
    }

    pub(crate) fn time(&self) -> f64 {
        self.space.geometry.band.time(1.0)
    }

    /// The values and then the trends on the nodes of the next slab's elements that hold some at its bottom, and zero
    /// on the others. Keeping the coefficients is the pull-back through both deformations.
    pub(crate) fn transfer(&self, method: &Method, next: &Space) -> Result<Vec<Vec<f64>>> {
        let (old, new) = (&self.space.geometry.band, &next.geometry.band);
        let (olds, news): (Vec<usize>, Vec<usize>) =
            (old.holders(End::Top).collect(), new.holders(End::Bottom).collect());
        // On Γ they nearly always come in the same order, and need no table.
        let is_same = |&(&a, &b): &(&usize, &usize)| old.elements[a].id == new.elements[b].id;
        let in_order = olds.iter().zip(&news).take_while(is_same).count();
        let mut unmatched: FxHashMap<u64, usize> =
            olds[in_order..].iter().map(|&own| (old.elements[own].id, own)).collect();
        let mut values = vec![vec![0.0; next.nodes.len()]; self.values.len() + self.trends.len()];
        let (mut jump, mut matches) = (0.0_f64, Vec::new());
        for (place, element) in news.into_iter().enumerate() {
            let levels = new.corner_levels(element, End::Bottom);
            let before = olds[..in_order].get(place).copied();
            let Some(before) = before.or_else(|| unmatched.remove(&new.elements[element].id))
            else {
                jump = jump.max(new.depth(element, End::Bottom));
                continue;
            };
            if new.is_volume() {
                matches.push([before, element]);
            } else {
                jump = jump.max(distance(old.corner_levels(before, End::Top), levels));
            }
            for (to, from) in values.iter_mut().zip(self.values.iter().chain(&self.trends)) {
                for (&node, &old_node) in
                    next.nodes.of(element).iter().zip(self.space.nodes.of(before))
                {
                    to[node as usize] = from[old_node as usize];
                }
            }
        }
        jump =
            unmatched.values().fold(jump, |jump, &element| jump.max(old.depth(element, End::Top)));
        if jump > LARGEST_JUMP {
            return Err(Error::SurfaceJumped { time: self.time() });
        }
        if new.is_volume() {
            remap(method, (self, next), &matches, &mut values[..self.values.len()])?;
        }
        Ok(values)
    }
}

fn range(levels: [f64; 4]) -> (f64, f64) {
    (levels.into_iter().fold(0.0, f64::min), levels.into_iter().fold(0.0, f64::max))
}

/// How far apart two cuts of an element are, whatever the scale and the sign of φ.
fn distance(a: [f64; 4], b: [f64; 4]) -> f64 {
    if a == b {
        return 0.0;
    }
    let [a, b] =
        [a, b].map(|levels| levels.map(|level| level / (range(levels).1 - range(levels).0)));
    let with_sign =
        |sign: f64| (0..4).map(|corner| (a[corner] - sign * b[corner]).abs()).fold(0.0, f64::max);
    with_sign(1.0).min(with_sign(-1.0))
}
