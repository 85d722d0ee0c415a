//! The reactions where a species that its equation keeps positive undershoots.
//!
//! The exact solution never asks for them there, and a formula may have no value, or a pole with a
//! second solution behind it, as −u/(u + K) has. So r(u) is continued by its mirror image,
//! 2 r(0) − r(−u). That keeps a smooth reaction's slope, all of a linear one, and every sum of
//! species that the reactions conserve.

use super::assembler::Unknowns;
use super::integral::Term;
use crate::kernel::Outputs;
use crate::numeric::{LANES, Lanes};
use crate::program::{Column, Unknown};

/// The buffers of one task.
#[derive(Default)]
pub(super) struct Mirror {
    moved: Vec<[Lanes; 4]>,
    /// The kernel's outputs with each undershoot set to 0, and with its sign turned.
    outputs: [Vec<Lanes>; 2],
}

impl Mirror {
    /// Mends the reactions, the integrands and their derivatives among a kernel's `outputs` at these
    /// `jets`, which go by species and then by point. `evaluate` runs that kernel.
    pub(super) fn apply(
        &mut self,
        unknowns: &Unknowns,
        terms: &[Term],
        jets: &[[Lanes; 4]],
        evaluate: impl Fn(&[[Lanes; 4]], &mut Vec<Lanes>) -> bool,
        outputs: &mut [Lanes],
    ) {
        let points = jets.len() / unknowns.species.len().max(1);
        let mirrored = || {
            unknowns
                .species
                .iter()
                .copied()
                .filter(|&own| unknowns.mirrored.get(own) == Some(&true))
        };
        let places = || {
            mirrored()
                .flat_map(|own| (0..points).map(move |point| unknowns.place(own) * points + point))
        };
        if !places().any(|place| jets[place][0].0.iter().fold(false, |any, &u| any | (u < 0.0))) {
            return;
        }
        for (outputs, factor) in self.outputs.iter_mut().zip([0.0, -1.0]) {
            jets.clone_into(&mut self.moved);
            for place in places() {
                self.moved[place][0]
                    .0
                    .iter_mut()
                    .filter(|u| **u < 0.0)
                    .for_each(|u| *u = *u * factor + 0.0);
            }
            evaluate(&self.moved, outputs);
        }
        let ([at_zero, turned], width) = (&self.outputs, outputs.len() / points);
        for (point, lane) in (0..points).flat_map(|point| (0..LANES).map(move |lane| (point, lane)))
        {
            let below = || {
                mirrored()
                    .filter(|&own| jets[unknowns.place(own) * points + point][0].0[lane] < 0.0)
            };
            // Where only the formula itself leads back to 0, as u² does, the image would give a
            // solution that has blown up a way on below 0.
            let needs_image = |own: usize| {
                reaction(terms, own).is_none_or(|column| {
                    let [plain, at_zero, turned] = [&*outputs, at_zero, turned]
                        .map(|all| column.at(&all[point * width..], lane));
                    !(plain >= 0.0 && 2.0 * at_zero < turned)
                })
            };
            if !below().any(needs_image) {
                continue;
            }
            for (column, by) in terms.iter().flat_map(columns) {
                let place = point * width + column.0;
                let (at_zero, turned) = (at_zero[place].0[lane], turned[place].0[lane]);
                let is_by_undershoot = below().any(|own| by == Some(Unknown::Species(own)));
                let image = if is_by_undershoot { turned } else { 2.0 * at_zero - turned };
                if image.is_finite() {
                    outputs[place].0[lane] = image;
                }
            }
        }
    }
}

fn reaction(terms: &[Term], species: usize) -> Option<Column> {
    terms.iter().find_map(|term| match term {
        Term::Load(load) if load.test == Unknown::Species(species) => load.value,
        _ => None,
    })
}

/// Those that multiply v, each with the unknown by whose value it is a derivative, if it is one.
fn columns(term: &Term) -> impl Iterator<Item = (Column, Option<Unknown>)> {
    let (value, gradient) = match *term {
        Term::Load(load) => (load.value.map(|own| (own, None)), None),
        Term::Block(block) | Term::Transport(block, _) => {
            (block.u_v.map(|own| (own, Some(block.trial))), block.grad_u_v)
        }
        _ => (None, None),
    };
    value.into_iter().chain(gradient.into_iter().flatten().map(|own| (own, None)))
}
