//! Caches that one slab leaves for the next. The results are the same, bit for bit, as without them.

use std::sync::{Arc, Mutex, PoisonError};

use crate::assembly::Structure;
use crate::linear::Layout;
use crate::numeric::{Pool, map_tasks};
use crate::ranks::Ranks;
use crate::settings::{Settings, Solver};
use crate::space::Discretization;

pub(crate) struct Workspace {
    pub(super) solver: Solver,
    pub(super) reuses_jacobian: bool,
    ranks: Ranks,
    pub(super) pool: Arc<Pool>,
    last: Mutex<Sparsity>,
}

/// The matrix structures, which depend only on the active elements of a slab.
#[derive(Clone, Default)]
pub(super) struct Sparsity {
    /// The structure of each domain.
    pub(super) structures: Vec<Arc<Structure>>,
    /// The layout of each group's matrix. Empty until `Setup::new` makes them.
    pub(super) layouts: Vec<Arc<Layout>>,
}

impl Workspace {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            solver: settings.solver.unwrap_or_default(),
            reuses_jacobian: settings.reuse_jacobian != Some(false),
            ranks: settings.ranks.clone(),
            pool: Pool::new(),
            last: Mutex::default(),
        }
    }

    pub(crate) fn emptied(&self) -> Self {
        Self { pool: Arc::default(), last: Mutex::default(), ranks: self.ranks.clone(), ..*self }
    }

    /// The previous slab's sparsity if it had the same elements, or else a new one without layouts. The
    /// factorizations on each surface will have one of the `widths` as their unknowns per node.
    pub(super) fn sparsity(&self, discretization: &Discretization, widths: &[usize]) -> Sparsity {
        let spaces = || {
            discretization
                .domains()
                .map(|(domain, space)| (space, widths.get(domain.index).copied().unwrap_or(1)))
        };
        let last = std::mem::take(&mut *self.last.lock().unwrap_or_else(PoisonError::into_inner));
        let mut pairs = last.structures.iter().zip(spaces());
        if last.structures.len() == discretization.spaces.len()
            && pairs.all(|(known, (space, width))| known.suits(space, width))
        {
            return last;
        }
        drop(last);
        let structures = map_tasks(spaces().collect::<Vec<_>>(), |(space, width)| {
            Arc::new(Structure::new(space, width, &self.pool, &self.ranks))
        });
        Sparsity { structures, layouts: Vec::new() }
    }

    pub(super) fn keep(&self, sparsity: &Sparsity) {
        self.last.lock().unwrap_or_else(PoisonError::into_inner).clone_from(sparsity);
    }
}
