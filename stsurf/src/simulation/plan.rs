//! Choices that change the cost of a run but not its results: the solver, and what to keep.

use std::sync::{Arc, Mutex, PoisonError};

use crate::assembly::Structure;
use crate::error::{Error, Result};
use crate::geometry::End;
use crate::linear::{Approach, Layout};
use crate::memory;
use crate::numeric::{Pool, map_tasks};
use crate::problem::{Group, Model};
use crate::ranks::Ranks;
use crate::settings::{Settings, Solver};
use crate::space::{Method, Space, State};

/// Sweeps beat the whole LU on a surface from this many nodes, times the square of the unknowns
/// at each, and while the band holds at most so many elements for each that is cut at its top.
const LEAST_SIZE_FOR_SWEEPS: usize = 8_000;
const MOST_SPREAD_FOR_SWEEPS: f64 = 1.6;
/// Slabs overlap while their matrices together take no more bytes than this.
const OVERLAPPING_BYTES: f64 = 200e6;

/// How the user wants the equations solved, and what one slab leaves for the others.
pub(super) struct Workspace {
    solver: Solver,
    pub(super) reuses_jacobian: bool,
    ranks: Ranks,
    pool: Arc<Pool>,
    structure: Mutex<Option<Arc<Structure>>>,
    /// With the structure on Γ that they belong to.
    volumes: Mutex<Option<(Arc<Structure>, OfVolumes)>>,
}

/// The structure of each volume, and the layout of each group's matrix.
pub(super) type OfVolumes = (Vec<Arc<Structure>>, Vec<Arc<Layout>>);

impl Workspace {
    pub(super) fn new(settings: &Settings) -> Self {
        let (solver, reuses_jacobian) =
            (settings.solver.unwrap_or_default(), settings.reuse_jacobian != Some(false));
        Self {
            solver,
            reuses_jacobian,
            ranks: settings.ranks.clone(),
            pool: Arc::default(),
            structure: Mutex::default(),
            volumes: Mutex::default(),
        }
    }

    pub(super) fn emptied(&self) -> Self {
        Self {
            pool: Arc::default(),
            structure: Mutex::default(),
            volumes: Mutex::default(),
            ranks: self.ranks.clone(),
            ..*self
        }
    }

    pub(super) fn pool(&self) -> &Arc<Pool> {
        &self.pool
    }

    /// The structure on Γ, and the solver for the groups that live there. Fails if neither solver fits in
    /// memory. If the slab `has_volumes`, the groups that reach into one are left to `plan_stack`.
    pub(super) fn plan(
        &self,
        method: &Method,
        model: &Model,
        space: &Space,
        has_volumes: bool,
    ) -> Result<(Arc<Structure>, Approach)> {
        let (band, stages) = (&space.geometry.band, method.in_time.len());
        let is_on_surface =
            |group: &&Group| !has_volumes || model.definition.parts_of(group).next().is_none();
        let on_surface = || model.definition.groups.iter().filter(is_on_surface);
        let groups = || on_surface().map(|group| group.species.len());
        let species = groups().max().unwrap_or(1);
        let is_large = band.dimension == 3
            && stages > 1
            && space.nodes.len() * (stages * species).pow(2) >= LEAST_SIZE_FOR_SWEEPS;
        let sweeps_pay = is_large
            && band.elements.len() as f64
                <= MOST_SPREAD_FOR_SWEEPS * band.cut_elements(End::Top).count() as f64;
        let wanted = match self.solver {
            // What several ranks are for is memory.
            Solver::Automatic if is_large && self.ranks.are_several() => {
                Approach::Sweeps { insists: true }
            }
            Solver::Automatic if sweeps_pay => Approach::Sweeps { insists: false },
            Solver::Iterative => Approach::Sweeps { insists: true },
            _ => Approach::Multifrontal,
        };
        let structure = self.structure(
            space,
            if wanted == Approach::Multifrontal { stages * species } else { species },
        );

        let layout = &structure.layout;
        let blocks = on_surface().map(|group| group.species.len() + group.couplings().count());
        let matrices =
            8.0 * (layout.pattern.entries() * (1 + stages * stages * blocks.sum::<usize>())) as f64;
        let needed = |approach| {
            matrices
                + groups()
                    .map(|species| layout.bytes_to_factor(stages, species, approach))
                    .sum::<f64>()
        };
        let frugal =
            if self.solver == Solver::Direct { wanted } else { Approach::Sweeps { insists: true } };
        match [wanted, frugal].into_iter().find(|&approach| layout.has_room(needed(approach))) {
            Some(approach) => Ok((structure, approach)),
            None => Err(out_of_memory(method, space, needed(frugal))),
        }
    }

    /// The solver for a group that reaches into a volume. `space` is that on Γ.
    pub(super) fn plan_stack(
        &self,
        method: &Method,
        space: &Space,
        layout: &Layout,
    ) -> Result<Approach> {
        let stages = method.stages();
        let wanted = match self.solver {
            Solver::Automatic => {
                Approach::for_stack(space.geometry.band.dimension, layout.pattern.nodes() * stages)
            }
            Solver::Iterative => Approach::Multigrid,
            Solver::Direct => Approach::Multifrontal,
        };
        // The matrix is summed from those of the regions, and Newton's method keeps its linear part.
        let matrices = 16.0 * (layout.pattern.entries() * (1 + stages * stages)) as f64;
        let needed = |approach| matrices + layout.bytes_to_factor(stages, 1, approach);
        // Multigrid would need the rows of other ranks.
        let lean = if self.ranks.are_several() {
            Approach::Sweeps { insists: true }
        } else {
            Approach::Multigrid
        };
        let wanted = if wanted == Approach::Multigrid { lean } else { wanted };
        let frugal = if self.solver == Solver::Direct { wanted } else { lean };
        let found =
            [wanted, frugal].into_iter().find(|&approach| layout.has_room(needed(approach)));
        found.ok_or_else(|| out_of_memory(method, space, needed(frugal)))
    }

    pub(super) fn structures(
        &self,
        on_surface: &Space,
        volumes: &[Arc<Space>],
    ) -> Vec<Arc<Structure>> {
        map_tasks(volumes, |space| {
            Arc::new(Structure::new((space, on_surface), 1, (&self.pool, &self.ranks)))
        })
    }

    /// Those of the last slab, if it had the same elements.
    pub(super) fn known_volumes(
        &self,
        on_surface: &Arc<Structure>,
        volumes: &[Arc<Space>],
    ) -> Option<OfVolumes> {
        let (last, known) = self.volumes.lock().unwrap_or_else(PoisonError::into_inner).take()?;
        let suits = known.0.len() == volumes.len()
            && known.0.iter().zip(volumes).all(|(own, space)| own.suits(space, 1));
        (suits && Arc::ptr_eq(&last, on_surface)).then_some(known)
    }

    pub(super) fn keep_volumes(&self, on_surface: &Arc<Structure>, known: OfVolumes) {
        if !known.0.is_empty() {
            *self.volumes.lock().unwrap_or_else(PoisonError::into_inner) =
                Some((on_surface.clone(), known));
        }
    }

    fn structure(&self, space: &Space, width: usize) -> Arc<Structure> {
        let last = || self.structure.lock().unwrap_or_else(PoisonError::into_inner);
        let known = last().take().filter(|last| last.suits(space, width));
        let structure = known.unwrap_or_else(|| {
            Arc::new(Structure::new((space, space), width, (&self.pool, &self.ranks)))
        });
        *last() = Some(structure.clone());
        structure
    }
}

pub(super) fn out_of_memory(method: &Method, space: &Space, needed: f64) -> Error {
    let band = &space.geometry.band;
    Error::out_of_memory(
        band.time(0.0),
        needed,
        memory::available(),
        (method.mesh.h(), band.dimension),
        2.5,
    )
}

/// How many slabs like the one that ended in this state to work on at once.
pub(super) fn depth(method: &Method, model: &Model, state: &State) -> usize {
    let spaces = state.volumes.iter().map(|own| &own.state.space).chain([&state.space]);
    let elements: usize = spaces.map(|own| own.geometry.band.holders(End::Top).count()).sum();
    let (threads, pairs) = (rayon::current_num_threads(), elements * method.in_space.len().pow(2));
    let matrix =
        5.0 * (pairs * (method.in_time.len() * model.definition.species.len()).pow(2)) as f64;
    // A slab in all takes some ten times the memory of its matrix.
    let room = OVERLAPPING_BYTES.min(memory::available() / 20.0);
    // Ranks must send their messages in one order.
    if threads == 1 || method.ranks.are_several() {
        1
    } else {
        ((room / matrix) as usize).clamp(1, threads + 1)
    }
}
