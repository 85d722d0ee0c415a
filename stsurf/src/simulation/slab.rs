//! One time slab: first all that can be done ahead, then what needs the solution before it.

use std::sync::Arc;

use super::report::{Seconds, Work, timed};
use crate::assembly::{SlabSystem, Structure};
use crate::error::{Error, Result};
use crate::geometry::{End, check_data};
use crate::linear::{BlockMatrix, System};
use crate::measure::{SquaredErrors, TopWeights};
use crate::problem::Model;
use crate::space::{Method, Space, State};

/// A slab with its matrices factored.
pub(super) struct Slab {
    space: Arc<Space>,
    equations: SlabSystem,
    systems: Vec<System>,
    top: TopWeights,
    work: Work,
    seconds: Seconds,
}

/// What a slab adds to a run.
pub(super) struct Outcome {
    pub(super) state: State,
    pub(super) area: f64,
    pub(super) species: Vec<Balance>,
    pub(super) work: Work,
    pub(super) seconds: Seconds,
}

/// One species over one slab.
pub(super) struct Balance {
    pub(super) mass: f64,
    /// The mass that f has added.
    pub(super) supplied: f64,
    pub(super) errors: SquaredErrors,
}

impl Slab {
    pub(super) fn prepare(method: &Method, model: &Model, interval: [f64; 2]) -> Result<Self> {
        let mut seconds = Seconds::default();
        let space = timed(&mut seconds.geometry, || {
            let space = method.space(model, interval)?;
            check_data(model, &space.geometry.band).map(|()| Arc::new(space))
        })?;
        let structure = timed(&mut seconds.solve, || Structure::new(&space));
        let mut equations =
            timed(&mut seconds.assembly, || SlabSystem::new(method, model, &space, &structure))?;
        let systems: Vec<System> = timed(&mut seconds.solve, || {
            let factor = |values| {
                System::new(BlockMatrix::single(
                    structure.layout.clone(),
                    method.in_time.len(),
                    values,
                ))
            };
            equations.matrices.drain(..).map(factor).collect()
        });
        let top = timed(&mut seconds.errors, || TopWeights::new(method, &space))?;
        let work = Work {
            elements: space.geometry.band.elements.len() as u64,
            unknowns: equations.loads.iter().map(|load| load.len() as u64).sum(),
            points: equations.points as u64,
            nonzeros: systems.iter().map(|system| system.matrix.nonzeros() as u64).sum(),
            factor_operations: systems.iter().map(System::operations).sum(),
        };
        Ok(Self { space, equations, systems, top, work, seconds })
    }

    pub(super) fn solve(
        self,
        method: &Method,
        model: &Model,
        before: &State,
        measures_errors: bool,
    ) -> Result<Outcome> {
        let Self { space, equations, systems, top, work, mut seconds } = self;
        let previous = timed(&mut seconds.assembly, || before.transfer(&space))?;
        let (mut values, mut balances) = (Vec::new(), Vec::new());
        for (species, (system, previous)) in systems.into_iter().zip(previous).enumerate() {
            let right =
                timed(&mut seconds.assembly, || equations.right_side(method, species, &previous));
            let solution = timed(&mut seconds.solve, || system.solve(&right))
                .map_err(|residual| Error::Singular { time: before.time(), residual })?;
            let errors = if measures_errors && model.definition.species[species].has_solution {
                timed(&mut seconds.errors, || {
                    SquaredErrors::of_slab(
                        method,
                        model,
                        &space,
                        species,
                        &solution.values,
                        &previous,
                    )
                })?
            } else {
                SquaredErrors::default()
            };
            values.push(method.values_at(End::Top, &solution.values));
            // The test functions sum to 1, so the loads sum to ∫∫ f.
            balances.push(Balance {
                mass: top.mass(&values[species]),
                supplied: equations.loads[species].iter().sum(),
                errors,
            });
        }
        Ok(Outcome {
            state: State { space, values },
            area: top.area(),
            species: balances,
            work,
            seconds,
        })
    }
}
