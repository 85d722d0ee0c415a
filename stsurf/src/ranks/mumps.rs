//! A sparse factorization by MUMPS, distributed over the ranks.

use std::sync::Arc;

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};

use super::Ranks;
use super::foreign::{self, Indices, Instance};
use super::team::{Purpose, Team};
use crate::error::Error;

/// The extra workspace in percent of MUMPS's estimate (ICNTL(14)), at each attempt to factor.
const MARGINS: [i32; 4] = [5, 40, 150, 500];

/// The codes in INFOG(1) for a workspace or a buffer that was too small, for an allocation that failed, and for a
/// matrix that is singular or not positive definite.
const TOO_SMALL: [i32; 6] = [-8, -9, -14, -15, -17, -20];
const NO_MEMORY: [i32; 4] = [-5, -7, -13, -19];
const SINGULAR: [i32; 3] = [-6, -10, -40];

/// The MUMPS instances of one team, in the same order on all ranks. Ending one is collective, but after a
/// failure the ranks drop it at different times. So a dropped one is only marked as retired, and is ended
/// when the ranks next synchronize.
#[derive(Default)]
pub(super) struct Instances {
    entries: Vec<Registered>,
    last_id: u64,
}

struct Registered {
    instance: Instance,
    id: u64,
    is_retired: bool,
}

impl Instances {
    pub(super) fn end_retired(&mut self, communicator: &SimpleCommunicator) {
        if self.entries.is_empty() {
            return;
        }
        let local: Vec<u8> = self.entries.iter().map(|entry| u8::from(entry.is_retired)).collect();
        let mut on_all = local.clone();
        communicator.all_reduce_into(&local[..], &mut on_all[..], SystemOperation::min());
        let mut on_all = on_all.into_iter();
        self.entries
            .extract_if(.., |_| on_all.next() == Some(1))
            .for_each(|entry| entry.instance.end());
    }

    fn find(&mut self, id: u64) -> Option<&mut Registered> {
        self.entries.iter_mut().find(|entry| entry.id == id)
    }
}

/// `f32` or `f64`.
pub(crate) trait Precision: Pod {}

impl Precision for f32 {}
impl Precision for f64 {}

/// This rank's entries of a matrix, in coordinate format. Rows and columns count from 1.
pub(crate) struct Triplets<T> {
    pub(crate) rows: Vec<i32>,
    pub(crate) columns: Vec<i32>,
    pub(crate) values: Vec<T>,
    /// If true, the matrix must be positive definite, and only one triangle is given.
    pub(crate) is_symmetric: bool,
}

pub(crate) enum FactorError {
    /// The factorization would take this many bytes on one rank.
    OutOfMemory(f64),
    Singular,
    /// The run is ending with [`Error::Mumps`].
    Failed,
}

pub(crate) struct MumpsFactors {
    team: Arc<Team>,
    id: u64,
    pub(crate) operations: u64,
}

impl MumpsFactors {
    /// `order` has each unknown's position in the elimination order, from 1. With `allows_null_pivots`, a pivot
    /// at rounding level gives its unknown the value 0.
    pub(crate) fn new<T: Precision>(
        ranks: &Ranks,
        matrix: &Triplets<T>,
        order: &[i32],
        allows_null_pivots: bool,
        has_memory: &dyn Fn(f64) -> bool,
    ) -> Result<Self, FactorError> {
        let (team, indices) = (
            ranks.0.clone().ok_or(FactorError::Singular)?,
            Indices { rows: &matrix.rows, columns: &matrix.columns, order },
        );
        let id = {
            let connection = &mut team.connection().0;
            connection
                .handshake(Purpose::Factor, order.len(), None)
                .map_err(|_| FactorError::Singular)?;
            connection.instances.end_retired(&connection.communicator);
            foreign::limit_blas(rayon::current_num_threads());
            let mut instance =
                Instance::new(&connection.communicator, size_of::<T>() == 4, matrix.is_symmetric);
            // ICNTL 1 to 4: no messages. 7: our ordering. 18: entries from all ranks. 24: null pivot detection.
            let controls =
                [(1, 0), (2, 0), (3, 0), (4, 0), (7, 1), (18, 3), (24, allows_null_pivots.into())];
            controls.into_iter().for_each(|(control, value)| instance.set(control, value));
            instance.set(14, MARGINS[0]);
            instance.analyse(&indices);
            connection.instances.last_id += 1;
            let id = connection.instances.last_id;
            connection.instances.entries.push(Registered { instance, id, is_retired: false });
            id
        };
        let mut factors = Self { team, id, operations: 0 };
        let info = factors.with(|instance| [instance.info(1), instance.info(16)]);
        let [mut status, megabytes] = info.ok_or(FactorError::Singular)?;
        let bytes = 1e6 * f64::from(megabytes);
        factors.check(status, bytes)?;
        if !has_memory(bytes) {
            return Err(FactorError::OutOfMemory(bytes));
        }
        for margin in MARGINS {
            let factor = |instance: &mut Instance| {
                instance.set(14, margin);
                instance.factor(&indices, bytemuck::cast_slice(&matrix.values));
                (instance.info(1), instance.operations())
            };
            (status, factors.operations) = factors.with(factor).ok_or(FactorError::Singular)?;
            if !TOO_SMALL.contains(&status) {
                break;
            }
        }
        factors.check(status, bytes).map(|()| factors)
    }

    /// `status` is INFOG(1) after a job, and `bytes` the estimate of the factors' memory. An error that is neither for memory nor for a singular matrix
    /// would recur with another solver, so it ends the run.
    fn check(&self, status: i32, bytes: f64) -> Result<(), FactorError> {
        if status >= 0 {
            return Ok(());
        }
        if NO_MEMORY.contains(&status) {
            return Err(FactorError::OutOfMemory(bytes));
        }
        if SINGULAR.contains(&status) {
            return Err(FactorError::Singular);
        }
        self.fail(status);
        Err(FactorError::Failed)
    }

    fn fail(&self, status: i32) {
        let connection = &mut self.team.connection().0;
        let detail = connection.instances.find(self.id).map_or(0, |entry| entry.instance.info(2));
        connection.fail(Error::Mumps { infog: [status, detail] });
    }

    /// Runs collective `work` on the MUMPS instance. None after a failure on another rank.
    fn with<T>(&self, work: impl FnOnce(&mut Instance) -> T) -> Option<T> {
        let connection = &mut self.team.connection().0;
        connection.handshake(Purpose::Solve, self.id as usize, None).ok()?;
        connection.instances.find(self.id).map(|entry| work(&mut entry.instance))
    }

    /// Gives all ranks the solution for the first rank's right-hand side, or NaN on failure.
    pub(crate) fn solve(&self, vector: &mut [f64]) {
        let status = self.with(|instance| {
            instance.solve(vector);
            instance.info(1)
        });
        match status {
            Some(0..) => {
                self.team.connection().0.communicator.process_at_rank(0).broadcast_into(vector)
            }
            _ => {
                status.into_iter().for_each(|status| self.fail(status));
                vector.fill(f64::NAN);
            }
        }
    }
}

impl Drop for MumpsFactors {
    fn drop(&mut self) {
        if let Some(entry) = self.team.connection().0.instances.find(self.id) {
            entry.is_retired = true;
        }
    }
}
