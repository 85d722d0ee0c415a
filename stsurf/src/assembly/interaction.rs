//! The terms of a group that depend on its unknowns, N(u), and their Jacobian.
//!
//! A group's vectors have its species in the order of their [`Numbering`]. Then come its numbers, each with
//! its value at each stage and at the top. The equations of the numbers lie wholly in N.

use super::assembler::{Context, Unknowns};
use super::balances::Balances;
use super::fixed::FixedTerms;
use super::form;
use super::integral::Integral;
use super::parts::{Part, Parts};
use super::stacking::Share;
use super::transport::Transports;
use crate::error::Result;
use crate::linear::{BlockMatrix, Border, Coupling, Layout, Numbering};
use crate::problem::Unknown::{self, Number, Species};
use crate::problem::{Group, Interaction, Model};

#[derive(Clone)]
pub(crate) struct GroupTerms<'a> {
    /// That of Γ comes first, and has the whole group.
    pub(crate) shares: Vec<Share<'a>>,
    /// That of the group's matrix.
    pub(crate) layout: &'a Layout,
    pub(crate) interaction: &'a Interaction,
    /// For each of all species, whether the reactions are mirrored where it is below 0; or empty.
    pub(crate) mirrored: &'a [bool],
}

impl<'a> GroupTerms<'a> {
    pub(crate) fn group(&self) -> &'a Group {
        self.shares[0].group
    }

    fn context(&self) -> Context<'a> {
        self.shares[0].context
    }

    pub(crate) fn numbering(&self) -> Numbering<'a> {
        self.layout.numbering(self.group().species.len(), self.context().method.stages())
    }

    /// The number of unknowns of the species, and of one number.
    pub(crate) fn sizes(&self) -> [usize; 2] {
        let numbering = self.numbering();
        [numbering.size(self.layout.pattern.nodes()), numbering.stages + 1]
    }

    fn is_solved(&self, group: &Group, unknown: Unknown) -> bool {
        !self.context().method.is_instant() || group.instant.contains(&unknown)
    }

    /// The model with the numbers of `u`.
    pub(crate) fn model_at(&self, u: &[f64]) -> Model {
        let ([sparse, width], mut model) = (self.sizes(), self.context().model.clone());
        for (&index, values) in self.group().numbers.iter().zip(u[sparse..].chunks(width)) {
            model.numbers.of_mut(index).copy_from_slice(values);
        }
        model
    }

    /// Returns N(u). Given a matrix, also subtracts N′(u) from it and returns the border of that.
    pub(crate) fn assemble(
        &self,
        u: &[f64],
        mut matrix: Option<&mut BlockMatrix>,
    ) -> Result<(Vec<f64>, Border)> {
        let (group, model, has_jacobian) = (self.group(), &self.model_at(u), matrix.is_some());
        let mut found = Vec::new();
        for share in &self.shares {
            let Some(terms) = &share.group.interaction else { continue };
            let integrand = if has_jacobian { &terms.jacobian } else { &terms.residual };
            let is_solved = |own| self.is_solved(share.group, own);
            let integrals =
                form::interaction(share.context.method, share.group, integrand, &is_solved);
            found.push((
                share,
                self.integrate(
                    share,
                    (model, u),
                    (&integrals, &Transports::new()),
                    matrix.as_deref_mut(),
                )?,
            ));
        }
        let context = Context { model, ..self.context() };
        let mut balances = Balances::new(&context, group, self.interaction, &found[0].1)?;
        for (place, &index) in group.numbers.iter().enumerate() {
            if !self.is_solved(group, Number(index)) {
                balances.hold(place);
            }
        }
        let (scales, residuals, corner) = balances.finish();
        let (mut load, mut border) =
            (vec![0.0; self.sizes()[0]], Border { corner, ..Border::zeros(scales.len()) });
        for (share, parts) in &found {
            self.spread(share, parts, &scales, (&mut load, &mut border));
        }
        load.extend(residuals);
        Ok((load, border))
    }

    /// What the numbers' equations take over from the bottom, where they have these values.
    pub(crate) fn carried(&self, before: &[f64]) -> Result<Vec<f64>> {
        let is_held = |index: usize| !self.is_solved(self.group(), Number(index));
        super::balances::carried(
            &self.context(),
            (self.group(), self.interaction),
            before,
            &is_held,
        )
    }

    /// Adds the stabilization that the fixed terms of each share have left for later, by the whole transport at `u`.
    pub(crate) fn stabilize(
        &self,
        u: &[f64],
        fixed: &[&FixedTerms],
        matrix: &mut BlockMatrix,
    ) -> Result<()> {
        let model = &self.model_at(u);
        for (share, fixed) in self.shares.iter().zip(fixed) {
            let Context { method, model: own, .. } = share.context;
            let (middle, is_solved) =
                (method.assembly.support.middle(), |own| self.is_solved(share.group, own));
            let integrals = form::later_stabilization(
                method,
                (own.definition, share.group),
                &middle,
                &is_solved,
            );
            self.integrate(share, (model, u), (&integrals, &fixed.transports), Some(matrix))?;
        }
        Ok(())
    }

    /// Adds the blocks between species to the matrix, and returns the other parts.
    fn integrate(
        &self,
        share: &Share,
        (model, u): (&Model, &[f64]),
        (integrals, earlier): (&[Integral], &Transports),
        mut matrix: Option<&mut BlockMatrix>,
    ) -> Result<Parts> {
        let (whole, is_stacked) = (self.group(), self.layout.stack.is_some());
        let volume = share.volume.map(|(own, _)| {
            (model.in_volume(own), model.definition.volumes[own].pick(self.mirrored))
        });
        let (model, mirrored) =
            volume.as_ref().map_or((model, self.mirrored), |(model, own)| (model, own));
        let gathered = is_stacked.then(|| self.gather(share, u));
        let unknowns = Unknowns {
            species: share.group.species,
            values: gathered.as_deref().unwrap_or(u),
            mirrored,
        };
        // Without a stack the blocks are the matrix's own, and are added to in place.
        let mut parts = Parts::new();
        for Coupling { row, column, values } in
            matrix.iter_mut().filter(|_| !is_stacked).flat_map(|own| own.couplings.drain(..))
        {
            parts.insert(
                Part::Block([row, column].map(|place| Species(whole.species[place]))),
                values,
            );
        }
        let outcome =
            Context { model, ..share.context }.assemble(integrals, unknowns, earlier, &mut parts);
        for (part, values) in
            parts.extract_if(.., |part, _| matches!(part, Part::Block([Species(_), Species(_)])))
        {
            let (Part::Block([Species(test), Species(trial)]), Some(matrix)) = (part, &mut matrix)
            else {
                continue;
            };
            let [row, column] = [test, trial].map(|own| share.place(whole, own));
            match share.context.structure.filter(|_| is_stacked) {
                Some(own) => self.layout.add_block(
                    &mut matrix.couplings[0].values,
                    [row, column],
                    (&own.layout.pattern, &values),
                ),
                None => matrix.couplings.push(Coupling { row, column, values }),
            }
        }
        outcome.map(|_| parts)
    }

    /// A share's species on its own nodes, by node and then by species, from a stack's vector.
    fn gather(&self, share: &Share, u: &[f64]) -> Vec<f64> {
        let (numbering, species) = (self.numbering(), share.group.species);
        let length = share.context.space.nodes.len() * numbering.stages;
        let part = |&own: &usize| {
            u[numbering.place(share.place(self.group(), own), 0)..][..length].to_vec()
        };
        Numbering { species: species.len(), starts: None, ..numbering }
            .join(species.iter().map(part).collect())
    }

    /// Adds a share's loads to the group's, and its blocks between a species and a number to the dense
    /// rows and columns. The rows are multiplied by their `scales`.
    fn spread(
        &self,
        share: &Share,
        parts: &Parts,
        scales: &[f64],
        (load, border): (&mut [f64], &mut Border),
    ) {
        let ([sparse, width], numbering, whole) = (self.sizes(), self.numbering(), self.group());
        let stages = numbering.stages;
        let is_held = |unknown: usize| {
            self.layout.stack.as_ref().is_some_and(|own| own.is_held(unknown / stages))
        };
        for (part, values) in parts {
            let (species, number, is_row) = match *part {
                Part::Load(Species(species)) => {
                    let species = share.place(whole, species);
                    for (node, terms) in values.chunks_exact(stages).enumerate() {
                        let first = numbering.place(species, node);
                        if !is_held(first) {
                            load[first..]
                                .iter_mut()
                                .zip(terms)
                                .for_each(|(sum, term)| *sum += term);
                        }
                    }
                    continue;
                }
                Part::Block([number @ Number(_), Species(species)]) => (species, number, true),
                Part::Block([Species(species), number @ Number(_)]) => (species, number, false),
                _ => continue,
            };
            let (species, first) = (share.place(whole, species), whole.place(number) * width);
            for (place, &value) in values.iter().enumerate().filter(|(_, value)| **value != 0.0) {
                let (unknown, own) = (
                    numbering.place(species, place / width / stages) + place / width % stages,
                    first + place % width,
                );
                let line = if is_row { &mut border.rows[own] } else { &mut border.columns[own] };
                line.resize(sparse, 0.0);
                line[unknown] +=
                    if is_row { value * scales[own] } else { value * f64::from(!is_held(unknown)) };
            }
        }
    }
}
