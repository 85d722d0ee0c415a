//! The processes that share a run.
//!
//! All have the geometry and the vectors, and take the same decisions. Each has the matrices of its own
//! elements, whose sum is the whole. Every method here that communicates must be called by all, in one
//! order and by one thread at a time. Alone, none does anything.

#[cfg(not(feature = "mpi"))]
mod alone;
#[cfg(feature = "mpi")]
mod foreign;
#[cfg(feature = "mpi")]
mod mumps;
#[cfg(feature = "mpi")]
mod team;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

#[cfg(not(feature = "mpi"))]
use alone::Nobody as Team;
#[cfg(feature = "mpi")]
pub(crate) use mumps::{Decomposition, Precision, Triplets, Unfit};
#[cfg(feature = "mpi")]
use team::Team;

use crate::error::{Error, Result};

#[derive(Clone, Default)]
pub(crate) struct Ranks(Option<Arc<Team>>);

impl Ranks {
    /// With a copy of the communicator.
    #[cfg(feature = "mpi")]
    pub(crate) fn new(communicator: &impl mpi::traits::Communicator) -> Self {
        Self((communicator.size() > 1).then(|| Arc::new(Team::new(communicator))))
    }

    /// Gives `work` all ranks of the job, if a launcher has started this process.
    #[cfg(feature = "cli")]
    pub(crate) fn of_job<T>(work: impl FnOnce(Self) -> T) -> T {
        #[cfg(feature = "mpi")]
        if foreign::is_launched() {
            return foreign::with_world(|world| work(Self::new(world)));
        }
        work(Self::default())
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

    fn own(&self) -> usize {
        self.0.as_ref().map_or(0, |team| team.rank())
    }

    /// It writes the files, and adds to a matrix what belongs to no element.
    pub(crate) fn is_first(&self) -> bool {
        self.own() == 0
    }

    /// How many share this machine.
    pub(crate) fn on_machine(&self) -> usize {
        self.0.as_ref().map_or(1, |team| team.on_machine())
    }

    /// This rank's part of some items.
    pub(crate) fn share(&self, all: Range<usize>) -> Range<usize> {
        let before = |rank: usize| all.start + all.len() * rank / self.count();
        before(self.own())..before(self.own() + 1)
    }

    /// Replaces each value by its sum over the ranks, with the same bits on all. After a failure
    /// elsewhere it is NaN.
    pub(crate) fn sum(&self, values: &mut [f64]) {
        self.0.iter().for_each(|team| team.sum(values));
    }

    pub(crate) fn total<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.sum(&mut values);
        values
    }

    /// The values of each rank in turn. After a failure elsewhere, only its own.
    pub(crate) fn gather(&self, values: Vec<f64>) -> Vec<f64> {
        self.0.as_ref().and_then(|team| team.gather(&values)).unwrap_or(values)
    }

    pub(crate) fn largest(&self, value: f64) -> f64 {
        self.gather(vec![value]).into_iter().fold(value, f64::max)
    }

    /// Whether it holds on all. After a failure elsewhere, nothing does.
    pub(crate) fn all(&self, holds: bool) -> bool {
        self.total([f64::from(!holds)]) == [0.0]
    }

    /// Gives all the error of the first rank that has one.
    pub(crate) fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        let Some(team) = &self.0 else { return outcome };
        team.agree(outcome.as_ref().err())?;
        outcome
    }

    /// Fails unless all have this fingerprint of their problem.
    pub(crate) fn require_same(&self, fingerprint: impl FnOnce() -> u32) -> Result<()> {
        let all = if self.are_several() { self.gather(vec![fingerprint().into()]) } else { vec![] };
        match all.iter().position(|own| *own != all[0]) {
            Some(rank) => Err(Error::Rank { rank, message: DIFFERENT.to_owned() }),
            None => Ok(()),
        }
    }

    /// Ends `work` on all ranks if it fails on one, at whatever place. `cause` is what the others are told.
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
        write!(f, "{} of {}", self.own(), self.count())
    }
}
