//! What all parts of a slab, or of an instant, work with.

use std::sync::Arc;

use super::plan::{Workspace, out_of_memory};
use crate::assembly::{Context, FixedTerms, GroupTerms, Structure};
use crate::error::{Error, Result};
use crate::linear::{Approach, Unsolved};
use crate::problem::{Group, Model};
use crate::settings::Form;
use crate::space::{Method, Space};

pub(super) struct Setup<'a> {
    pub(super) method: &'a Method,
    /// That of the method, with this slab's limit on μ.
    pub(super) form: Form,
    pub(super) model: Model,
    pub(super) space: Arc<Space>,
    structure: Arc<Structure>,
    pub(super) approach: Approach,
    pub(super) reuses_jacobian: bool,
}

impl<'a> Setup<'a> {
    /// Fails if no solver fits in memory.
    pub(super) fn new(
        method: &'a Method,
        model: Model,
        space: Arc<Space>,
        workspace: &Workspace,
    ) -> Result<Self> {
        let (structure, approach) = workspace.plan(method, &model, &space)?;
        let (form, reuses_jacobian) = (method.form, workspace.reuses_jacobian);
        Ok(Self { method, form, model, space, structure, approach, reuses_jacobian })
    }

    pub(super) fn context(&self) -> Context<'_> {
        let Self { method, form, model, space, structure, .. } = self;
        Context { method, form, model, space, structure: Some(structure) }
    }

    pub(super) fn fixed_terms(&self) -> Result<FixedTerms> {
        let groups = self.model.definition.groups;
        let is_solved = |own| {
            !self.method.is_instant() || groups.iter().any(|group| group.instant.contains(&own))
        };
        let needs_mass = matches!(self.approach, Approach::Sweeps { .. });
        FixedTerms::new(&self.context(), &self.structure.layout, &is_solved, needs_mass)
    }

    pub(super) fn terms(&self, group: &'static Group) -> Option<GroupTerms<'_>> {
        let interaction = group.interaction.as_ref()?;
        Some(GroupTerms { context: self.context(), group, interaction, mirrored: &[] })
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
