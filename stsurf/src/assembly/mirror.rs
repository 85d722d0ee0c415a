//! The reactions where a species that its equation keeps positive undershoots.
//!
//! The exact solution never asks for them there, and a formula may have no value, or a pole with a
//! second solution behind it, as −u/(u + K) has. So r(u) is continued by its mirror image,
//! 2 r(0) − r(−u). That keeps a smooth reaction's slope, all of a linear one, and every sum of
//! species that the reactions conserve.

use crate::numeric::{LANES, Lanes};
use crate::problem::{Block, Interaction};

/// The buffers of one task.
pub(super) struct Mirror {
    /// For each place in the group.
    is_mirrored: Vec<bool>,
    blocks: &'static [Block],
    moved: Vec<[Lanes; 4]>,
    /// The kernel's outputs with each undershoot set to 0, and with its sign turned.
    outputs: [Vec<Lanes>; 2],
}

impl Mirror {
    /// `mirrored` is for all species, or empty.
    pub(super) fn new(species: &[usize], mirrored: &[bool], interaction: &Interaction) -> Self {
        let is_mirrored = species.iter().map(|&own| mirrored.get(own) == Some(&true)).collect();
        Self {
            is_mirrored,
            blocks: interaction.blocks,
            moved: Vec::new(),
            outputs: Default::default(),
        }
    }

    /// Mends the reactions and their derivatives among a kernel's `outputs` at these unknowns, which
    /// go by species and then by point. `evaluate` runs that kernel.
    pub(super) fn apply(
        &mut self,
        unknowns: &[[Lanes; 4]],
        evaluate: impl Fn(&[[Lanes; 4]], &mut Vec<Lanes>),
        outputs: &mut [Lanes],
    ) {
        let (species, points) = (self.is_mirrored.len(), unknowns.len() / self.is_mirrored.len());
        let mirrored = || (0..species).filter(|&own| self.is_mirrored[own]);
        let places = || mirrored().flat_map(|own| own * points..(own + 1) * points);
        if !places().any(|place| unknowns[place][0].0.iter().fold(false, |any, &u| any | (u < 0.0)))
        {
            return;
        }
        for (outputs, factor) in self.outputs.iter_mut().zip([0.0, -1.0]) {
            unknowns.clone_into(&mut self.moved);
            for place in places() {
                self.moved[place][0]
                    .0
                    .iter_mut()
                    .filter(|u| **u < 0.0)
                    .for_each(|u| *u = *u * factor + 0.0);
            }
            evaluate(&self.moved, outputs);
        }
        let ([at_zero, turned], count) = (&self.outputs, outputs.len() / points);
        for (point, lane) in (0..points).flat_map(|point| (0..LANES).map(move |lane| (point, lane)))
        {
            let is_below = |own: usize| {
                self.is_mirrored[own] && unknowns[own * points + point][0].0[lane] < 0.0
            };
            // Where only the formula itself leads back to 0, as u² does, the image would give a
            // solution that has blown up a way on below 0.
            let needs_image = |own: usize| {
                let [plain, at_zero, turned] =
                    [&*outputs, at_zero, turned].map(|all| all[point * count + 4 * own].0[lane]);
                is_below(own) && !(plain >= 0.0 && 2.0 * at_zero < turned)
            };
            if !(0..species).any(needs_image) {
                continue;
            }
            let reactions = (0..species).map(|own| (4 * own, false));
            let blocks = self.blocks.iter().take((count - 4 * species) / 16).enumerate();
            let derivatives = blocks.flat_map(|(number, block)| {
                (0..4).map(move |by| {
                    (4 * species + 16 * number + by, by == 0 && is_below(block.column))
                })
            });
            for (output, is_by_undershoot) in reactions.chain(derivatives) {
                let place = point * count + output;
                let (at_zero, turned) = (at_zero[place].0[lane], turned[place].0[lane]);
                let image = if is_by_undershoot { turned } else { 2.0 * at_zero - turned };
                if image.is_finite() {
                    outputs[place].0[lane] = image;
                }
            }
        }
    }
}
