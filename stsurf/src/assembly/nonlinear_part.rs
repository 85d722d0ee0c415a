//! The terms of a group that depend on its unknowns, N(u), and their Jacobian.
//!
//! A group's vectors have its species in the order of their [`DofMap`]. Then come its numbers, each with
//! a value for each basis function in time and one at the top. The equations of the numbers lie wholly in N.

use super::assembler::{Context, Unknowns};
use super::balances::Balances;
use super::form;
use super::inheritance::Inheritance;
use super::integral::Integral;
use super::linear_part::LinearPart;
use super::multidomain::{GroupSpaces, Restricted};
use super::parts::{Part, Parts};
use super::transport::Transports;
use crate::error::Result;
use crate::linear::{BlockMatrix, Border, Coupling, DofMap, Layout};
use crate::model::Model;
use crate::program::Unknown::{self, Number, Species};
use crate::program::{Group, Restriction};

#[derive(Clone)]
pub(crate) struct GroupTerms<'a> {
    pub(crate) spaces: GroupSpaces<'a>,
    /// The layout of the group's matrix.
    pub(crate) layout: &'a Layout,
    /// For each species of the program, whether the reactions are reflected where it is negative. May be empty.
    pub(crate) mirrored: &'a [bool],
}

impl<'a> GroupTerms<'a> {
    pub(crate) fn group(&self) -> &'a Group {
        self.spaces.group
    }

    fn context(&self) -> Context<'a> {
        self.spaces.first()
    }

    pub(crate) fn dofs(&self) -> DofMap<'a> {
        self.layout.dofs(self.group().species.len(), self.context().method.time_dofs())
    }

    /// The number of degrees of freedom of all the species together, and of one number.
    pub(crate) fn sizes(&self) -> [usize; 2] {
        let dofs = self.dofs();
        [dofs.size(), dofs.time_dofs + 1]
    }

    fn is_solved(&self, unknown: Unknown) -> bool {
        !self.context().method.is_instant() || self.group().instant.contains(&unknown)
    }

    /// The index of each copy of the group's numbers.
    pub(crate) fn copies(&self) -> Vec<usize> {
        self.context().model.copies(&self.group().numbers)
    }

    /// Whether a copy keeps its value: at an instant if it evolves, and on a piece that vanishes, which can store nothing.
    fn is_held(&self, copy: usize) -> bool {
        let numbers = &self.spaces.discretization.program.numbers;
        let (index, piece) = numbers.original(copy);
        let vanishes = self
            .spaces
            .discretization
            .pieces
            .as_ref()
            .is_some_and(|pieces| pieces.points[piece].is_none());
        !self.is_solved(Number(index))
            || (vanishes && numbers.is_per_piece(index) && index < numbers.balances.len())
    }

    /// The model with the numbers of `u`.
    pub(crate) fn model_at(&self, u: &[f64]) -> Model {
        let ([sparse, width], mut model) = (self.sizes(), self.context().model.clone());
        for (&index, values) in self.copies().iter().zip(u[sparse..].chunks(width)) {
            model.numbers.of_mut(index).copy_from_slice(values);
        }
        model
    }

    /// Returns N(u). Given a matrix, also subtracts N′(u) from it, and returns the dense rows and columns of the
    /// numbers as its border.
    pub(crate) fn assemble(
        &self,
        u: &[f64],
        mut matrix: Option<&mut BlockMatrix>,
    ) -> Result<(Vec<f64>, Border)> {
        let (group, model, has_jacobian) = (self.group(), &self.model_at(u), matrix.is_some());
        let mut domain_parts = Vec::new();
        for domain in &self.spaces.domains {
            for terms in &domain.restriction.nonlinear_parts {
                let (integrand, support) = (
                    if has_jacobian { &terms.jacobian } else { &terms.residual },
                    (domain.context.domain, terms.boundary),
                );
                let integrals = form::nonlinear_part(
                    domain.context.method,
                    group,
                    support,
                    integrand,
                    &|unknown| self.is_solved(unknown),
                );
                let parts = self.integrate(
                    domain,
                    model,
                    u,
                    &integrals,
                    &Transports::new(),
                    matrix.as_deref_mut(),
                )?;
                domain_parts.push((domain.restriction.domain, parts));
            }
        }
        // Each integral has one support, so no two of these parts have the same key.
        let mut of_integrals = Parts::new();
        for (_, parts) in &mut domain_parts {
            of_integrals.extend(parts.extract_if(.., |part, _| {
                matches!(part, Part::Load(Number(_)) | Part::Block([Number(_), Number(_)]))
            }));
        }
        let context = Context { model, ..self.context() };
        let copies = self.copies();
        let mut balances = Balances::new(&context, group, &copies, &of_integrals)?;
        for (place, &copy) in copies.iter().enumerate() {
            if self.is_held(copy) {
                balances.hold(place);
            }
        }
        let (scales, residuals, corner) = balances.finish();
        let (mut load, mut border) =
            (vec![0.0; self.sizes()[0]], Border { corner, ..Border::zeros(scales.len()) });
        for (domain, parts) in &domain_parts {
            self.scatter(*domain, parts, &scales, &mut load, &mut border);
        }
        load.extend(residuals);
        Ok((load, border))
    }

    /// The right side that the numbers' equations get from the values `before` at the bottom of the slab.
    pub(crate) fn carried(&self, before: &Inheritance) -> Result<Vec<f64>> {
        super::balances::carried(&self.context(), self.group(), before, &|copy| self.is_held(copy))
    }

    /// Adds the stabilization that the linear part has left out because its ξ depends on the solution.
    /// ξ follows from the coefficients of the linear and nonlinear parts together, at `u`.
    pub(crate) fn stabilize(
        &self,
        u: &[f64],
        linear_part: &[LinearPart],
        matrix: &mut BlockMatrix,
    ) -> Result<()> {
        let model = &self.model_at(u);
        for domain @ &Restricted { context: Context { method, .. }, restriction } in
            &self.spaces.domains
        {
            let middle = method.assembly.support.middle();
            let integrals = form::deferred_stabilization(
                method,
                &model.program,
                restriction,
                &middle,
                &|unknown| self.is_solved(unknown),
            );
            self.integrate(
                domain,
                model,
                u,
                &integrals,
                &linear_part[restriction.domain].transports,
                Some(matrix),
            )?;
        }
        Ok(())
    }

    /// Adds the blocks between species to the matrix, and returns the other parts.
    fn integrate(
        &self,
        &Restricted { context, restriction }: &Restricted,
        model: &Model,
        u: &[f64],
        integrals: &[Integral],
        earlier: &Transports,
        mut matrix: Option<&mut BlockMatrix>,
    ) -> Result<Parts> {
        matrix = matrix.filter(|_| !restriction.species.is_empty());
        let (group, is_segmented) = (self.group(), !self.spaces.shares_nodes());
        let gathered = (is_segmented && !restriction.species.is_empty())
            .then(|| self.gather(restriction, context.space.nodes.len(), u));
        let unknowns = Unknowns {
            species: &restriction.species,
            values: gathered.as_deref().unwrap_or(u),
            mirrored: self.mirrored,
        };
        // If the matrix has the layout of the domain, its blocks are moved into `parts` and added to in place.
        let mut parts = Parts::new();
        for Coupling { row, column, values } in matrix
            .iter_mut()
            .filter(|_| !is_segmented)
            .flat_map(|matrix| matrix.couplings.drain(..))
        {
            parts.insert(
                Part::Block([row, column].map(|place| Species(group.species[place]))),
                values,
            );
        }
        let outcome =
            Context { model, ..context }.assemble(integrals, unknowns, earlier, &mut parts);
        for (part, values) in
            parts.extract_if(.., |part, _| matches!(part, Part::Block([Species(_), Species(_)])))
        {
            let (Part::Block([Species(test), Species(trial)]), Some(matrix)) = (part, &mut matrix)
            else {
                continue;
            };
            let [row, column] = [test, trial].map(|species| self.spaces.place(species));
            match context.structure.filter(|_| is_segmented) {
                Some(structure) => self.layout.add_block(
                    &mut matrix.couplings[0].values,
                    [row, column],
                    (
                        &structure.layout.pattern,
                        self.spaces.first_nodes([test, trial], restriction.domain),
                    ),
                    &values,
                ),
                None => matrix.couplings.push(Coupling { row, column, values }),
            }
        }
        outcome.map(|_| parts)
    }

    /// The values in `u` of a domain's species at its `nodes`, interleaved.
    fn gather(
        &self,
        Restriction { domain, species, .. }: &Restriction,
        nodes: usize,
        u: &[f64],
    ) -> Vec<f64> {
        let dofs = self.dofs();
        let part = |&species: &usize| {
            u[dofs.place(
                self.spaces.place(species),
                self.spaces.discretization.nodes_in(species, *domain).start,
            )..][..nodes * dofs.time_dofs]
                .to_vec()
        };
        DofMap { starts: &[0, nodes], interleaved: species.len(), ..dofs }
            .join(species.iter().map(part).collect())
    }

    /// Adds a domain's loads to the group's, and its blocks between a species and a number to the dense
    /// rows and columns. The rows are multiplied by their `scales`.
    fn scatter(
        &self,
        domain: usize,
        parts: &Parts,
        scales: &[f64],
        load: &mut [f64],
        border: &mut Border,
    ) {
        let ([sparse, width], dofs, copies) = (self.sizes(), self.dofs(), self.copies());
        let time_dofs = dofs.time_dofs;
        let first_node =
            |species: usize| self.spaces.discretization.nodes_in(species, domain).start;
        let is_held = |unknown: usize| self.layout.is_held(unknown / time_dofs);
        for (part, values) in parts {
            let (species, number, is_row) = match *part {
                Part::Load(Species(species)) => {
                    let (nodes, species) = (first_node(species).., self.spaces.place(species));
                    for (node, terms) in nodes.zip(values.chunks_exact(time_dofs)) {
                        let first = dofs.place(species, node);
                        if !is_held(first) {
                            load[first..]
                                .iter_mut()
                                .zip(terms)
                                .for_each(|(sum, term)| *sum += term);
                        }
                    }
                    continue;
                }
                Part::Block([Number(number), Species(species)]) => (species, number, true),
                Part::Block([Species(species), Number(number)]) => (species, number, false),
                _ => continue,
            };
            let (first_node, species, first) = (
                first_node(species),
                self.spaces.place(species),
                copies.partition_point(|&copy| copy < number) * width,
            );
            for (place, &value) in values.iter().enumerate().filter(|(_, value)| **value != 0.0) {
                let (unknown, border_index) = (
                    dofs.place(species, first_node + place / width / time_dofs)
                        + place / width % time_dofs,
                    first + place % width,
                );
                let line = if is_row {
                    &mut border.rows[border_index]
                } else {
                    &mut border.columns[border_index]
                };
                line.resize(sparse, 0.0);
                line[unknown] += if is_row {
                    value * scales[border_index]
                } else {
                    value * f64::from(!is_held(unknown))
                };
            }
        }
    }
}
