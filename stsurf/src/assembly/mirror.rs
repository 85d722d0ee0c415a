//! Extends the reactions to negative values of a species that should be positive but undershoots.
//!
//! The exact solution is never negative, and there a formula may be undefined, or have a pole with a
//! second solution behind it, as −u/(u + K) has. So r(u) is extended by its point reflection
//! 2 r(0) − r(−u). This preserves the slope of a smooth reaction, a linear reaction exactly, and every sum of
//! species that the reactions conserve.

use super::assembler::Unknowns;
use super::integral::Term;
use crate::kernel::Outputs;
use crate::numeric::{LANES, Lanes};
use crate::program::{Column, Unknown};

/// One task's buffers for the reflected reactions.
#[derive(Default)]
pub(super) struct Mirror {
    modified_jets: Vec<[Lanes; 4]>,
    /// The kernel's outputs with each negative value replaced by 0, and with each negated.
    outputs: [Vec<Lanes>; 2],
}

impl Mirror {
    /// Replaces the reactions, the integrands and their derivatives in a kernel's `outputs` where a species is
    /// negative. `jets` are the kernel's inputs, by species and then by point, and `evaluate` runs the kernel.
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
                .filter(|&species| unknowns.mirrored.get(species) == Some(&true))
        };
        let indices = || {
            mirrored().flat_map(|species| {
                (0..points).map(move |point| unknowns.place(species) * points + point)
            })
        };
        if !indices().any(|index| jets[index][0].0.iter().fold(false, |any, &u| any | (u < 0.0))) {
            return;
        }
        for (outputs, factor) in self.outputs.iter_mut().zip([0.0, -1.0]) {
            jets.clone_into(&mut self.modified_jets);
            for index in indices() {
                self.modified_jets[index][0]
                    .0
                    .iter_mut()
                    .filter(|u| **u < 0.0)
                    .for_each(|u| *u = *u * factor + 0.0);
            }
            evaluate(&self.modified_jets, outputs);
        }
        let ([at_zero, negated], width) = (&self.outputs, outputs.len() / points);
        for (point, lane) in (0..points).flat_map(|point| (0..LANES).map(move |lane| (point, lane)))
        {
            let negative = || {
                mirrored().filter(|&species| {
                    jets[unknowns.place(species) * points + point][0].0[lane] < 0.0
                })
            };
            // Keep the formula where it drives u back to 0 and the reflection does not, as for u². Otherwise
            // a solution that has blown up could continue below 0.
            let needs_reflection = |species: usize| {
                reaction(terms, species).is_none_or(|column| {
                    let [original, at_zero, negated] = [&*outputs, at_zero, negated]
                        .map(|all| column.at(&all[point * width..], lane));
                    !(original >= 0.0 && 2.0 * at_zero < negated)
                })
            };
            if !negative().any(needs_reflection) {
                continue;
            }
            for (column, by) in terms.iter().flat_map(columns) {
                let index = point * width + column.0;
                let (at_zero, negated) = (at_zero[index].0[lane], negated[index].0[lane]);
                let is_by_undershoot =
                    negative().any(|species| by == Some(Unknown::Species(species)));
                let reflected = if is_by_undershoot { negated } else { 2.0 * at_zero - negated };
                if reflected.is_finite() {
                    outputs[index].0[lane] = reflected;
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

/// The outputs of a term that multiply v. A derivative by the value of an unknown comes with that unknown.
fn columns(term: &Term) -> impl Iterator<Item = (Column, Option<Unknown>)> {
    let (value, gradient) = match *term {
        Term::Load(load) => (load.value.map(|column| (column, None)), None),
        Term::Block(block) | Term::Transport(block, _) => {
            (block.u_v.map(|column| (column, Some(block.trial))), block.grad_u_v)
        }
        _ => (None, None),
    };
    value.into_iter().chain(gradient.into_iter().flatten().map(|column| (column, None)))
}
