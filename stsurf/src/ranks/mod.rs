//! The MPI processes (ranks) that share a run.
//!
//! Every rank has the whole geometry and all vectors, and takes the same decisions. Each has the matrices of
//! its own elements, which sum to the global ones. A method that communicates must be called by all ranks, in
//! the same order and by one thread at a time. With a single rank, no method communicates.

#[cfg(not(feature = "mpi"))]
mod alone;
#[cfg(feature = "mpi")]
mod foreign;
#[cfg(feature = "cli")]
mod launcher;
#[cfg(feature = "mpi")]
mod mumps;
#[cfg(feature = "mpi")]
mod team;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

#[cfg(not(feature = "mpi"))]
use alone::NoTeam as Team;
#[cfg(feature = "mpi")]
pub(crate) use mumps::{FactorError, MumpsFactors, Precision, Triplets};
#[cfg(feature = "mpi")]
use team::Team;

use crate::error::{Error, Result};

#[derive(Clone, Default)]
pub(crate) struct Ranks(Option<Arc<Team>>);

impl Ranks {
    /// The ranks of a communicator, which is duplicated.
    #[cfg(feature = "mpi")]
    pub(crate) fn new(communicator: &impl mpi::traits::Communicator) -> Self {
        Self((communicator.size() > 1).then(|| Arc::new(Team::new(communicator))))
    }

    /// Gives `work` all ranks of the job, if a launcher has started this process. Fails if it has started
    /// others that cannot be reached.
    #[cfg(feature = "cli")]
    pub(crate) fn of_job<T>(work: impl FnOnce(Self) -> T) -> Result<T> {
        let Some(launch) = launcher::Launch::find() else { return Ok(work(Self::default())) };
        let checked = |ranks: Self| launch.check(ranks.count()).map(|()| work(ranks));
        #[cfg(feature = "mpi")]
        return foreign::with_world(|world| checked(Self::new(world)));
        #[cfg(not(feature = "mpi"))]
        checked(Self::default())
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.0.as_ref().map_or(Ok(()), |team| team.check())
    }

    pub(crate) fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |team| team.size())
    }

    pub(crate) fn are_several(&self) -> bool {
        self.0.is_some()
    }

    fn index(&self) -> usize {
        self.0.as_ref().map_or(0, |team| team.rank())
    }

    /// Whether this is rank 0, which writes the files and adds the matrix terms that belong to no element.
    pub(crate) fn is_first(&self) -> bool {
        self.index() == 0
    }

    /// The number of ranks on this machine.
    pub(crate) fn on_machine(&self) -> usize {
        self.0.as_ref().map_or(1, |team| team.on_machine())
    }

    /// This rank's contiguous part of a range, which is divided evenly.
    pub(crate) fn share(&self, all: Range<usize>) -> Range<usize> {
        let before = |rank: usize| all.start + all.len() * rank / self.count();
        before(self.index())..before(self.index() + 1)
    }

    /// Replaces each value by its sum over the ranks, bitwise the same on all, or by NaN after a failure
    /// on another rank.
    pub(crate) fn sum(&self, values: &mut [f64]) {
        self.0.iter().for_each(|team| team.sum(values));
    }

    pub(crate) fn total<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.sum(&mut values);
        values
    }

    /// The values of all ranks, concatenated. After a failure on another rank, only this rank's values.
    pub(crate) fn gather(&self, values: Vec<f64>) -> Vec<f64> {
        self.0.as_ref().and_then(|team| team.gather(&values)).unwrap_or(values)
    }

    pub(crate) fn largest(&self, value: f64) -> f64 {
        self.gather(vec![value]).into_iter().fold(value, f64::max)
    }

    /// Whether a condition holds on all ranks. False after a failure on another rank.
    pub(crate) fn all(&self, holds: bool) -> bool {
        self.total([f64::from(!holds)]) == [0.0]
    }

    /// Gives all ranks the error of the first rank that has one.
    pub(crate) fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        let Some(team) = &self.0 else { return outcome };
        team.agree(outcome.as_ref().err())?;
        outcome
    }

    /// Fails unless all ranks have the same fingerprint of their problem.
    pub(crate) fn require_same(&self, fingerprint: impl FnOnce() -> u32) -> Result<()> {
        let all = if self.are_several() { self.gather(vec![fingerprint().into()]) } else { vec![] };
        match all.iter().position(|value| *value != all[0]) {
            Some(rank) => Err(Error::Rank { rank, message: DIFFERENT.to_owned() }),
            None => Ok(()),
        }
    }

    /// Ends `work` on all ranks if it fails anywhere on one. `cause` gives the error that the others receive.
    pub(crate) fn together<T, E: From<Error>>(
        &self,
        cause: fn(&E) -> Error,
        work: impl FnOnce() -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        let Some(team) = &self.0 else { return work() };
        team.enter();
        let outcome = work();
        team.leave(outcome.as_ref().err().map(cause))?;
        outcome
    }
}

const DIFFERENT: &str = "it does not compute the same as the others. Give all ranks the same problem, \
    settings, files and whole fields, make the same calls on each, and use one build on one kind of machine";

impl fmt::Debug for Ranks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {}", self.index(), self.count())
    }
}
