//! Factors that MUMPS holds on all ranks.

use std::sync::Arc;

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};

use super::Ranks;
use super::foreign::{self, Indices, Instance};
use super::team::{Purpose, Team};

/// The percent that MUMPS may take beyond its estimate, at each attempt.
const MARGINS: [i32; 4] = [5, 40, 150, 500];

/// Those of one team, in the same places on all ranks. Ending one takes all, but after a failure they drop
/// it at different times. So a dropped one is only retired, until they next meet.
#[derive(Default)]
pub(super) struct Instances(Vec<(Instance, u64, bool)>, u64);

impl Instances {
    pub(super) fn end_retired(&mut self, communicator: &SimpleCommunicator) {
        if self.0.is_empty() {
            return;
        }
        let own: Vec<u8> = self.0.iter().map(|(.., is_retired)| u8::from(*is_retired)).collect();
        let mut on_all = own.clone();
        communicator.all_reduce_into(&own[..], &mut on_all[..], SystemOperation::min());
        let mut on_all = on_all.into_iter();
        self.0
            .extract_if(.., |_| on_all.next() == Some(1))
            .for_each(|(instance, ..)| instance.end());
    }

    fn find(&mut self, name: u64) -> Option<&mut (Instance, u64, bool)> {
        self.0.iter_mut().find(|own| own.1 == name)
    }
}

/// `f32` or `f64`.
pub(crate) trait Precision: Pod {}

impl Precision for f32 {}
impl Precision for f64 {}

/// This rank's terms of a matrix. Rows and columns count from 1.
pub(crate) struct Triplets<T> {
    pub(crate) rows: Vec<i32>,
    pub(crate) columns: Vec<i32>,
    pub(crate) values: Vec<T>,
    /// If so, it must be positive definite, and these are the terms of one triangle.
    pub(crate) is_symmetric: bool,
}

pub(crate) enum Unfit {
    /// It would take so many bytes on one rank.
    OutOfMemory(f64),
    Singular,
}

pub(crate) struct Decomposition {
    team: Arc<Team>,
    name: u64,
    pub(crate) operations: u64,
}

impl Decomposition {
    /// `order` has the place of each unknown in the elimination, from 1. If it `skips_zeros`, a pivot that
    /// is only rounding gives its unknown the value 0.
    pub(crate) fn new<T: Precision>(
        ranks: &Ranks,
        (matrix, order): (&Triplets<T>, &[i32]),
        skips_zeros: bool,
        has_memory: &dyn Fn(f64) -> bool,
    ) -> Result<Self, Unfit> {
        let (team, indices) = (
            ranks.0.clone().ok_or(Unfit::Singular)?,
            Indices { rows: &matrix.rows, columns: &matrix.columns, order },
        );
        let name = {
            let line = &mut team.line().0;
            line.call_roll(Purpose::Factor, order.len(), None).map_err(|_| Unfit::Singular)?;
            line.instances.end_retired(&line.communicator);
            foreign::limit_blas(rayon::current_num_threads());
            let mut instance =
                Instance::new(&line.communicator, size_of::<T>() == 4, matrix.is_symmetric);
            // No messages; our ordering; entries from all ranks.
            let controls =
                [(1, 0), (2, 0), (3, 0), (4, 0), (7, 1), (18, 3), (24, skips_zeros.into())];
            controls.into_iter().for_each(|(control, value)| instance.set(control, value));
            instance.set(14, MARGINS[0]);
            instance.analyse(&indices);
            line.instances.1 += 1;
            line.instances.0.push((instance, line.instances.1, false));
            line.instances.1
        };
        let mut own = Self { team, name, operations: 0 };
        let told = own.with(|instance| [instance.told(1), instance.told(16)]);
        let [mut status, megabytes] = told.ok_or(Unfit::Singular)?;
        let bytes = 1e6 * f64::from(megabytes);
        if status < 0 || !has_memory(bytes) {
            return Err(Unfit::OutOfMemory(bytes));
        }
        for margin in MARGINS {
            let factor = |instance: &mut Instance| {
                instance.set(14, margin);
                instance.factor(&indices, bytemuck::cast_slice(&matrix.values));
                (instance.told(1), instance.operations())
            };
            (status, own.operations) = own.with(factor).ok_or(Unfit::Singular)?;
            // Those for a workspace or a buffer that is too small.
            if ![-8, -9, -14, -15, -17, -20].contains(&status) {
                break;
            }
        }
        match status {
            0.. => Ok(own),
            -6 | -10 | -40 => Err(Unfit::Singular),
            _ => Err(Unfit::OutOfMemory(bytes)),
        }
    }

    /// None after a failure elsewhere.
    fn with<T>(&self, work: impl FnOnce(&mut Instance) -> T) -> Option<T> {
        let line = &mut self.team.line().0;
        line.call_roll(Purpose::Solve, self.name as usize, None).ok()?;
        line.instances.find(self.name).map(|(instance, ..)| work(instance))
    }

    /// Gives all ranks the solution for the first one's right side, or NaN.
    pub(crate) fn solve(&self, vector: &mut [f64]) {
        let status = self.with(|instance| {
            instance.solve(vector);
            instance.told(1)
        });
        match status {
            Some(0..) => self.team.line().0.communicator.process_at_rank(0).broadcast_into(vector),
            _ => vector.fill(f64::NAN),
        }
    }
}

impl Drop for Decomposition {
    fn drop(&mut self) {
        if let Some((.., is_retired)) = self.team.line().0.instances.find(self.name) {
            *is_retired = true;
        }
    }
}
