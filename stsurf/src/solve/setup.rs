//! What the equations of a slab or an instant share: spaces, forms, sparsity patterns and the choice of solvers.

use std::sync::Arc;

use super::workspace::{Sparsity, Workspace};
use crate::assembly::{Context, GroupSpaces, GroupTerms, LinearPart, LinearPartInputs, Restricted};
use crate::error::{Error, Result, require};
use crate::field::Field;
use crate::geometry::{Band, End};
use crate::linear::{Approach, Case, DofMap, Layout, SolverPlan, Unsolved};
use crate::memory;
use crate::model::Model;
use crate::program::Group;
use crate::settings::Form;
use crate::space::{Discretization, Method, Space, State};

pub(crate) struct Setup<'a> {
    pub(crate) method: &'a Method,
    pub(crate) model: Model,
    pub(crate) discretization: Discretization,
    /// The form in each domain, with this slab's limit on μ.
    pub(super) forms: Vec<Form>,
    sparsity: Sparsity,
    /// The solver of each group.
    approaches: Vec<Approach>,
    pub(super) reuses_jacobian: bool,
}

impl<'a> Setup<'a> {
    /// Fails if no solver fits in memory.
    pub(super) fn new(
        method: &'a Method,
        model: Model,
        discretization: Discretization,
        workspace: &Workspace,
    ) -> Result<Self> {
        let (time_dofs, program) = (method.time_dofs(), model.program.clone());
        require(
            method.form.beta == 1.0
                || method.is_instant()
                || !discretization.bands().any(Band::is_open),
            || {
                "only the conservative form says what passes the rim of an open surface: leave out the options of the paper".to_owned()
            },
        )?;
        method.ranks.require_same(|| fingerprint(method, &model, &discretization))?;
        let plan = |case| SolverPlan::new(workspace.solver, &method.ranks, program.dimension, case);
        // The groups that live on one surface share its layout, and so one solver.
        let of_surface = |(surface, space): (usize, &Arc<Space>)| {
            let is_here = |group: &&Group| {
                group.species.iter().all(|&species| discretization.domain_of(species) == surface)
            };
            let (groups, band): (Vec<&Group>, _) =
                (program.groups.iter().filter(is_here).collect(), &space.geometry.band);
            let species = groups.iter().map(|group| group.species.len()).max().unwrap_or(1);
            let band_ratio =
                band.elements.len() as f64 / band.cut_elements(End::Top).count() as f64;
            let plan =
                plan(Case::Surface { nodes: space.nodes.len(), time_dofs, species, band_ratio });
            (groups, plan, if plan.preferred.needs_mass() { species } else { time_dofs * species })
        };
        let (on_surfaces, plans, widths): (Vec<_>, Vec<_>, Vec<_>) =
            discretization.surfaces().iter().enumerate().map(of_surface).collect();
        let mut setup = Self {
            method,
            model,
            forms: discretization.spaces.iter().map(|space| method.on(space).form).collect(),
            sparsity: workspace.sparsity(&discretization, &widths),
            discretization,
            approaches: Vec::new(),
            reuses_jacobian: workspace.reuses_jacobian,
        };

        if setup.sparsity.layouts.is_empty() {
            let of_group = |spaces: GroupSpaces| {
                if spaces.shares_nodes() {
                    setup.sparsity.structures[spaces.first().domain.index].layout.clone()
                } else {
                    Arc::new(spaces.layout(&workspace.pool))
                }
            };
            setup.sparsity.layouts =
                program.groups.iter().map(|group| of_group(setup.spaces(group))).collect();
        }
        workspace.keep(&setup.sparsity);

        let mut shared = Vec::new();
        for (surface, (groups, plan)) in on_surfaces.into_iter().zip(plans).enumerate() {
            let layout = &setup.sparsity.structures[surface].layout;
            let couplings = |group: &Group| {
                group.restriction(surface).map_or(0, |restriction| restriction.couplings().count())
            };
            let blocks: usize =
                groups.iter().map(|group| group.species.len() + couplings(group)).sum();
            let bytes = |approach| {
                let factors = groups
                    .iter()
                    .map(|group| layout.bytes_to_factor(time_dofs, group.species.len(), approach));
                8.0 * (layout.pattern.entries() * (1 + time_dofs * time_dofs * blocks)) as f64
                    + factors.sum::<f64>()
            };
            shared.push((layout, setup.choose(plan, layout, bytes)?));
        }
        let of_layout = |segmented: &Arc<Layout>| {
            if let Some(&(_, approach)) =
                shared.iter().find(|(layout, _)| Arc::ptr_eq(segmented, layout))
            {
                return Ok(approach);
            }
            // The matrix is summed from those of the domains, and Newton's method keeps its linear part.
            let matrices =
                16.0 * (segmented.pattern.entries() * (1 + time_dofs * time_dofs)) as f64;
            let plan = plan(Case::Volume { unknowns: segmented.pattern.nodes() * time_dofs });
            setup.choose(plan, segmented, |approach| {
                matrices + segmented.bytes_to_factor(time_dofs, 1, approach)
            })
        };
        setup.approaches = setup.sparsity.layouts.iter().map(of_layout).collect::<Result<_>>()?;
        Ok(setup)
    }

    /// Picks a solver of the plan that fits in memory. `bytes` gives the memory that a solver needs.
    fn choose(
        &self,
        plan: SolverPlan,
        layout: &Layout,
        bytes: impl Fn(Approach) -> f64,
    ) -> Result<Approach> {
        plan.choose(|approach| layout.has_memory(bytes(approach)))
            .ok_or_else(|| self.out_of_memory(bytes(plan.low_memory)))
    }

    /// The time at this fraction of the slab.
    pub(crate) fn time(&self, reference_time: f64) -> f64 {
        self.discretization.time(reference_time)
    }

    pub(crate) fn duration(&self) -> f64 {
        self.discretization.duration()
    }

    /// The assembly context of the domain with this index.
    pub(super) fn context(&self, domain: usize) -> Context<'_> {
        let space = &*self.discretization.spaces[domain];
        Context {
            method: self.method.on(space),
            form: &self.forms[domain],
            model: &self.model,
            domain: &self.model.program.domains[domain],
            space,
            pieces: self.discretization.pieces_in(domain),
            structure: Some(&self.sparsity.structures[domain]),
        }
    }

    pub(super) fn spaces<'s>(&'s self, group: &'s Group) -> GroupSpaces<'s> {
        let domains = group.restrictions.iter().map(|restriction| Restricted {
            context: self.context(restriction.domain),
            restriction,
        });
        GroupSpaces { group, discretization: &self.discretization, domains: domains.collect() }
    }

    fn index_of(&self, group: &Group) -> usize {
        self.model.program.species[group.species[0]].group
    }

    pub(super) fn layout(&self, group: &Group) -> &Arc<Layout> {
        &self.sparsity.layouts[self.index_of(group)]
    }

    pub(super) fn approach(&self, group: &Group) -> Approach {
        self.approaches[self.index_of(group)]
    }

    pub(super) fn dofs(&self, group: &Group) -> DofMap<'_> {
        self.layout(group).dofs(group.species.len(), self.method.time_dofs())
    }

    /// Assembles the linear part of each domain. `vanishing` lists the nodes of vanishing pieces for
    /// each domain, or is empty.
    pub(super) fn linear_part(
        &self,
        inverse_pseudo_steps: &[f64],
        vanishing: &[Vec<u32>],
    ) -> Result<Vec<LinearPart>> {
        let (groups, h) = (&self.model.program.groups, self.discretization.h());
        let needs_mass = self.approaches.iter().any(|approach| approach.needs_mass());
        let is_solved = |unknown| {
            !self.method.is_instant() || groups.iter().any(|group| group.instant.contains(&unknown))
        };
        let of_domain = |domain: usize| {
            let extras = LinearPartInputs {
                inverse_pseudo_steps,
                vanishing: vanishing.get(domain).map_or(&[], Vec::as_slice),
                h,
                needs_mass,
            };
            LinearPart::new(
                &self.context(domain),
                &self.sparsity.structures[domain].layout,
                &is_solved,
                extras,
            )
        };
        (0..self.discretization.spaces.len()).map(of_domain).collect()
    }

    /// The group's terms whose coefficients depend on an unknown. None if it has none.
    pub(super) fn terms<'s>(&'s self, group: &'s Group) -> Option<GroupTerms<'s>> {
        group.has_nonlinear_part.then(|| GroupTerms {
            spaces: self.spaces(group),
            layout: self.layout(group),
            mirrored: &[],
        })
    }

    /// The state at the top.
    pub(super) fn state(
        &self,
        values: Vec<Vec<f64>>,
        legendre_coefficients: Vec<Vec<Vec<f64>>>,
    ) -> State {
        State {
            discretization: self.discretization.clone(),
            values,
            legendre_coefficients,
            numbers: self.model.numbers.tops(),
        }
    }

    fn out_of_memory(&self, bytes: f64) -> Error {
        let size = (self.discretization.h(), self.model.dimension());
        Error::out_of_memory(self.time(0.0), bytes, memory::available(), size, 2.5)
    }

    pub(crate) fn overflow(&self) -> Error {
        Error::Overflow { time: self.time(0.0) }
    }

    pub(crate) fn unsolved(&self, right: &[f64], why: Unsolved) -> Error {
        match why {
            // A solution that grows without bound overflows first in the products of a solve.
            _ if right.iter().any(|entry| entry.is_nan() || entry.abs() > 1e280) => self.overflow(),
            Unsolved::OutOfMemory { bytes } => self.out_of_memory(bytes),
            Unsolved::Singular { residual } => Error::Singular { time: self.time(0.0), residual },
        }
    }
}

/// A checksum of the inputs in which MPI ranks could differ without noticing.
fn fingerprint(method: &Method, model: &Model, discretization: &Discretization) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    let samples: Vec<f64> = model.fields.iter().flat_map(Field::some_coefficients).collect();
    let of_bands = discretization.bands().flat_map(|band| [&band.interval[..], &band.levels]);
    for values in of_bands.chain([&model.parameters[..], &samples]) {
        hasher.update(bytemuck::cast_slice(values));
    }
    hasher.update(format!("{:?}", method.form).as_bytes());
    hasher.finalize()
}
