//! What all parts of a slab, or of an instant, work with.

use std::sync::Arc;

use super::plan::{Workspace, out_of_memory};
use crate::assembly::{Context, FixedTerms, GroupTerms, Share, Structure, stacked_layout};
use crate::error::{Error, Result};
use crate::linear::{Approach, Layout, Unsolved};
use crate::problem::{Field, Group, Interaction, Model};
use crate::settings::Form;
use crate::space::{Method, Space, State};

pub(super) struct Setup<'a> {
    pub(super) method: &'a Method,
    /// That of the method, with this slab's limit on μ.
    pub(super) form: Form,
    pub(super) model: Model,
    pub(super) space: Arc<Space>,
    structure: Arc<Structure>,
    /// One for each volume, unless only their traces are needed.
    pub(super) volumes: Vec<Self>,
    /// For each group, the layout of its matrix and its solver.
    solvers: Vec<(Arc<Layout>, Approach)>,
    pub(super) reuses_jacobian: bool,
    /// For each species, one over the length of a step in pseudo-time. Empty outside such a step.
    inertia: Vec<f64>,
}

/// The fixed terms on Γ, and then those of each volume.
pub(super) type AllFixed = Vec<FixedTerms>;

impl<'a> Setup<'a> {
    /// Fails if no solver fits in memory.
    pub(super) fn new(
        method: &'a Method,
        model: Model,
        (space, volumes): (Arc<Space>, Vec<Arc<Space>>),
        workspace: &Workspace,
    ) -> Result<Self> {
        method.ranks.require_same(|| fingerprint(method, &model, &space))?;
        let (structure, approach) = workspace.plan(method, &model, &space, !volumes.is_empty())?;
        let region =
            |method: &'a Method, model: Model, space: Arc<Space>, structure: Arc<Structure>| Self {
                method,
                form: method.form,
                model,
                space,
                structure,
                volumes: Vec::new(),
                solvers: Vec::new(),
                reuses_jacobian: workspace.reuses_jacobian,
                inertia: Vec::new(),
            };
        let known = workspace.known_volumes(&structure, &volumes);
        let structures = known
            .as_ref()
            .map_or_else(|| workspace.structures(&space, &volumes), |own| own.0.clone());
        let each = volumes.into_iter().zip(&structures).enumerate();
        let volumes = each.map(|(own, (space, structure))| {
            region(method.in_volume(), model.in_volume(own), space, structure.clone())
        });
        let mut setup =
            Self { volumes: volumes.collect(), ..region(method, model, space, structure) };
        for (number, group) in setup.model.definition.groups.iter().enumerate() {
            let shares = setup.shares(group);
            let solver = if shares.len() == 1 {
                (setup.structure.layout.clone(), approach)
            } else {
                let stack = || Arc::new(stacked_layout(&shares, workspace.pool()));
                let layout = known.as_ref().map_or_else(stack, |own| own.1[number].clone());
                (layout.clone(), workspace.plan_stack(method, &setup.space, &layout)?)
            };
            setup.solvers.push(solver);
        }
        let layouts = setup.solvers.iter().map(|(layout, _)| layout.clone()).collect();
        workspace.keep_volumes(&setup.structure, (structures, layouts));
        Ok(setup)
    }

    pub(super) fn set_inertia(&mut self, inertia: &[f64]) {
        self.inertia = inertia.to_vec();
        for (region, volume) in self.volumes.iter_mut().zip(self.model.definition.volumes) {
            region.inertia = volume.pick(inertia);
        }
    }

    /// This one for Γ, and then those of the volumes.
    pub(super) fn regions(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(&self.volumes)
    }

    /// The number among the regions of that in which a species lives, and its own number there.
    pub(super) fn home(&self, species: usize) -> (usize, usize) {
        let home = self.model.definition.home(species).filter(|_| !self.volumes.is_empty());
        home.map_or((0, species), |(volume, own)| (volume + 1, own))
    }

    pub(super) fn region(&self, number: usize) -> &Self {
        number.checked_sub(1).map_or(self, |volume| &self.volumes[volume])
    }

    pub(super) fn context(&self) -> Context<'_> {
        let Self { method, form, model, space, structure, .. } = self;
        Context { method, form, model, space, structure: Some(structure) }
    }

    /// That of Γ comes first.
    pub(super) fn shares(&self, group: &'static Group) -> Vec<Share<'_>> {
        let definition = self.model.definition;
        let in_volumes = definition.parts_of(group).filter_map(|(own, group)| {
            let volume = Some((own, definition.volumes[own].members));
            Some(Share { context: self.volumes.get(own)?.context(), group, volume })
        });
        std::iter::once(Share { context: self.context(), group, volume: None })
            .chain(in_volumes)
            .collect()
    }

    /// The layout of a group's matrix, and its solver.
    pub(super) fn solver(&self, group: &Group) -> &(Arc<Layout>, Approach) {
        &self.solvers
            [self.model.definition.groups.partition_point(|own| own.species[0] < group.species[0])]
    }

    pub(super) fn fixed_terms(&self) -> Result<AllFixed> {
        let needs_mass = self.solvers.iter().any(|(_, approach)| approach.needs_mass());
        let of_region = |region: &Self| {
            let groups = region.model.definition.groups;
            let is_solved = |own| {
                !self.method.is_instant() || groups.iter().any(|group| group.instant.contains(&own))
            };
            FixedTerms::new(
                &region.context(),
                &region.structure.layout,
                (&is_solved, &region.inertia),
                needs_mass,
            )
        };
        self.regions().map(of_region).collect()
    }

    pub(super) fn terms(&self, group: &'static Group) -> Option<GroupTerms<'_>> {
        Some(self.terms_with(group, group.interaction.as_ref()?))
    }

    pub(super) fn terms_with(
        &self,
        group: &'static Group,
        interaction: &'static Interaction,
    ) -> GroupTerms<'_> {
        GroupTerms {
            shares: self.shares(group),
            layout: &self.solver(group).0,
            interaction,
            mirrored: &[],
        }
    }

    /// That at the top, from each species' values and trends where it lives.
    pub(super) fn state(&self, values: Vec<Vec<f64>>, trends: Vec<Vec<f64>>) -> State {
        let mut state = State {
            trends,
            numbers: self.model.numbers.tops(),
            ..State::new(self.space.clone(), values)
        };
        for (volume, region) in self.model.definition.volumes.iter().zip(&self.volumes) {
            let own = State::new(region.space.clone(), volume.pick(&state.values));
            state.fill(volume, State { trends: volume.pick(&state.trends), ..own });
        }
        state
    }

    pub(super) fn overflow(&self) -> Error {
        Error::Overflow { time: self.space.geometry.band.time(0.0) }
    }

    pub(super) fn unsolved(&self, right: &[f64], why: Unsolved) -> Error {
        match why {
            // A solution that grows without bound overflows first in the products of a solve.
            _ if right.iter().any(|entry| entry.is_nan() || entry.abs() > 1e280) => self.overflow(),
            Unsolved::NoRoom { bytes } => out_of_memory(self.method, &self.space, bytes),
            Unsolved::Singular { residual } => {
                Error::Singular { time: self.space.geometry.band.time(0.0), residual }
            }
        }
    }
}

/// Of what ranks could differ in without noticing.
fn fingerprint(method: &Method, model: &Model, space: &Space) -> u32 {
    let (band, mut hasher) = (&space.geometry.band, crc32fast::Hasher::new());
    let samples: Vec<f64> = model.fields.iter().flat_map(Field::some_coefficients).collect();
    for values in [&band.interval[..], &band.levels, &model.parameters, &samples] {
        hasher.update(bytemuck::cast_slice(values));
    }
    hasher.update(format!("{:?}", method.form).as_bytes());
    hasher.finalize()
}
