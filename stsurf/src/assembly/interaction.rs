//! The terms of a group that depend on its unknowns, N(u), and their Jacobian.
//!
//! A group's vectors go by node, then by species, then by stage. Then come its numbers, each with
//! its value at each stage and at the top. The equations of the numbers lie wholly in N.

use super::assembler::{Context, Unknowns};
use super::balances::Balances;
use super::fixed::FixedTerms;
use super::form;
use super::parts::{Part, Parts};
use super::transport::Transports;
use crate::error::Result;
use crate::linear::{BlockMatrix, Border, Coupling};
use crate::problem::Unknown::{self, Number, Species};
use crate::problem::{Group, Interaction, Model};

#[derive(Clone, Copy)]
pub(crate) struct GroupTerms<'a> {
    pub(crate) context: Context<'a>,
    pub(crate) group: &'a Group,
    pub(crate) interaction: &'a Interaction,
    /// For each of all species, whether the reactions are mirrored where it is below 0; or empty.
    pub(crate) mirrored: &'a [bool],
}

/// One vector from those of some species, which each go by node and then by stage.
pub(crate) fn interleave(mut parts: Vec<Vec<f64>>, stages: usize) -> Vec<f64> {
    if parts.len() == 1 {
        return parts.swap_remove(0);
    }
    (0..parts[0].len() / stages)
        .flat_map(|node| parts.iter().flat_map(move |part| &part[node * stages..][..stages]))
        .copied()
        .collect()
}

impl GroupTerms<'_> {
    /// The number of unknowns of the species, and of one number.
    pub(crate) fn sizes(&self) -> [usize; 2] {
        let stages = self.context.method.stages();
        [self.context.space.nodes.len() * self.group.species.len() * stages, stages + 1]
    }

    fn is_solved(&self, unknown: Unknown) -> bool {
        !self.context.method.is_instant() || self.group.instant.contains(&unknown)
    }

    /// The model with the numbers of `u`.
    pub(crate) fn model_at(&self, u: &[f64]) -> Model {
        let ([sparse, width], mut model) = (self.sizes(), self.context.model.clone());
        for (&index, values) in self.group.numbers.iter().zip(u[sparse..].chunks(width)) {
            model.numbers.of_mut(index).copy_from_slice(values);
        }
        model
    }

    fn unknowns<'u>(&'u self, u: &'u [f64]) -> Unknowns<'u> {
        Unknowns { species: self.group.species, values: u, mirrored: self.mirrored }
    }

    /// Returns N(u). Given a matrix, also subtracts N′(u) from it and returns the border of that.
    pub(crate) fn assemble(
        &self,
        u: &[f64],
        mut matrix: Option<&mut BlockMatrix>,
    ) -> Result<(Vec<f64>, Border)> {
        let Self { context, group, interaction, .. } = *self;
        let (model, stages) = (&self.model_at(u), context.method.stages());
        let (context, has_jacobian) = (Context { model, ..context }, matrix.is_some());
        let integrand = if has_jacobian { &interaction.jacobian } else { &interaction.residual };
        let integrals =
            form::interaction(context.method, group, integrand, &|own| self.is_solved(own));
        let mut parts =
            matrix.as_deref_mut().map_or_else(Parts::new, |matrix| self.take_blocks(matrix));
        let outcome =
            context.assemble(&integrals, self.unknowns(u), &Transports::new(), &mut parts);
        matrix.into_iter().for_each(|matrix| self.return_blocks(&mut parts, matrix));
        outcome?;

        let of_species = |&own: &usize| match parts.get(&Part::Load(Species(own))) {
            Some(load) => load.to_vec(),
            None => vec![0.0; context.space.nodes.len() * stages],
        };
        let mut load = interleave(group.species.iter().map(of_species).collect(), stages);
        let mut balances = Balances::new(&context, group, interaction, &parts)?;
        for (place, &index) in group.numbers.iter().enumerate() {
            if !self.is_solved(Number(index)) {
                balances.hold(place);
            }
        }
        let (scales, residuals, corner) = balances.finish();
        load.extend(residuals);
        let mut border = Border { corner, ..Border::zeros(scales.len()) };
        self.fill_border(&parts, &scales, &mut border);
        Ok((load, border))
    }

    /// What the numbers' equations take over from the bottom, where they have these values.
    pub(crate) fn carried(&self, before: &[f64]) -> Result<Vec<f64>> {
        let is_held = |index: usize| !self.is_solved(Number(index));
        super::balances::carried(&self.context, (self.group, self.interaction), before, &is_held)
    }

    /// Adds the stabilization that the fixed terms have left for later, by the whole transport at `u`.
    pub(crate) fn stabilize(
        &self,
        u: &[f64],
        fixed: &FixedTerms,
        matrix: &mut BlockMatrix,
    ) -> Result<()> {
        let (model, method) = (&self.model_at(u), self.context.method);
        let (middle, mut parts) = (method.assembly.surface.middle(), self.take_blocks(matrix));
        let integrals =
            form::later_stabilization(method, (model.definition, self.group), &middle, &|own| {
                self.is_solved(own)
            });

        let outcome = Context { model, ..self.context }.assemble(
            &integrals,
            self.unknowns(u),
            &fixed.transports,
            &mut parts,
        );
        self.return_blocks(&mut parts, matrix);
        outcome.map(drop)
    }

    fn take_blocks(&self, matrix: &mut BlockMatrix) -> Parts {
        let part = |Coupling { row, column, values }| {
            (Part::Block([row, column].map(|place| Species(self.group.species[place]))), values)
        };
        matrix.couplings.drain(..).map(part).collect()
    }

    fn return_blocks(&self, parts: &mut Parts, matrix: &mut BlockMatrix) {
        for (part, values) in
            parts.extract_if(.., |part, _| matches!(part, Part::Block([Species(_), Species(_)])))
        {
            if let Part::Block(pair) = part {
                let [row, column] = pair.map(|own| self.group.place(own));
                matrix.couplings.push(Coupling { row, column, values });
            }
        }
    }

    /// Spreads the blocks between a species and a number over dense rows and columns. The rows are
    /// multiplied by their `scales`.
    fn fill_border(&self, parts: &Parts, scales: &[f64], border: &mut Border) {
        let ([sparse, width], count) = (self.sizes(), self.group.species.len());
        for (part, values) in parts {
            let (species, number, is_row) = match *part {
                Part::Block([number @ Number(_), species @ Species(_)]) => (species, number, true),
                Part::Block([species @ Species(_), number @ Number(_)]) => (species, number, false),
                _ => continue,
            };
            let (stages, species, first) =
                (width - 1, self.group.place(species), self.group.place(number) * width);
            for (place, &value) in values.iter().enumerate().filter(|(_, value)| **value != 0.0) {
                let (unknown, own) = (place / width, first + place % width);
                let line = if is_row { &mut border.rows[own] } else { &mut border.columns[own] };
                line.resize(sparse, 0.0);
                line[(unknown / stages * count + species) * stages + unknown % stages] =
                    if is_row { value * scales[own] } else { value };
            }
        }
    }
}
