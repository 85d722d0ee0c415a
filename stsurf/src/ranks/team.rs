//! The messages between ranks, and how a failure ends them.
//!
//! Each exchange starts with a roll call, in which every rank says what it has come for. A rank that has
//! failed answers one from the end of its scope instead. The others then have its error, send nothing
//! more, and unwind to that scope. So none waits for a message that will not come.

use std::mem::ManuallyDrop;
use std::sync::{Mutex, MutexGuard, PoisonError};

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};

use super::DIFFERENT;
use super::foreign::{self, Movable};
use super::mumps::Instances;
use crate::error::{Error, Result, require};

/// MPI counts in 32 bits.
const PER_MESSAGE: usize = 1 << 27;

pub(super) struct Team {
    rank: usize,
    size: usize,
    on_machine: usize,
    line: Mutex<Movable<Line>>,
}

pub(super) struct Line {
    /// It must not be freed once MPI has ended.
    pub(super) communicator: ManuallyDrop<SimpleCommunicator>,
    pub(super) instances: Instances,
    /// How many scopes this rank is in.
    depth: u64,
    /// A failure elsewhere, with the depth of the scope that ends it.
    failure: Option<(Error, u64)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Sum,
    Gather,
    Agree,
    Factor,
    Solve,
    Leave,
}

impl Team {
    pub(super) fn new(all: &impl Communicator) -> Self {
        let communicator = ManuallyDrop::new(all.duplicate());
        let line = Line { communicator, instances: Instances::default(), depth: 0, failure: None };
        Self {
            rank: all.rank() as usize,
            size: all.size() as usize,
            on_machine: all.split_shared(all.rank()).size() as usize,
            line: Mutex::new(Movable(line)),
        }
    }

    pub(super) fn line(&self) -> MutexGuard<'_, Movable<Line>> {
        self.line.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn check(&self) -> Result<()> {
        require(foreign::is_usable(), || {
            "stsurf calls MPI from its own threads, one at a time: start MPI with \
             `mpi::initialize_with_threading(mpi::Threading::Serialized)`, and end it after the run"
                .to_owned()
        })
    }

    pub(super) fn size(&self) -> usize {
        self.size
    }

    pub(super) fn rank(&self) -> usize {
        self.rank
    }

    pub(super) fn on_machine(&self) -> usize {
        self.on_machine
    }

    pub(super) fn sum(&self, values: &mut [f64]) {
        let line = &mut self.line().0;
        if line.call_roll(Purpose::Sum, values.len(), None).is_err() {
            return values.fill(f64::NAN);
        }
        // A reduction to all need not give each the same bits.
        let first = line.communicator.process_at_rank(0);
        for values in values.chunks_mut(PER_MESSAGE) {
            if self.rank == 0 {
                first.reduce_into_root(&values.to_vec()[..], values, SystemOperation::sum());
            } else {
                first.reduce_into(values, SystemOperation::sum());
            }
            first.broadcast_into(values);
        }
    }

    pub(super) fn gather(&self, values: &[f64]) -> Option<Vec<f64>> {
        let line = &mut self.line().0;
        line.call_roll(Purpose::Gather, 0, None).ok()?;
        let (mut counts, mut starts) = (vec![0_i32; self.size], vec![0]);
        line.communicator.all_gather_into(&(values.len() as i32), &mut counts[..]);
        counts.iter().for_each(|count| starts.push(starts[starts.len() - 1] + count));
        let mut all = vec![0.0; starts.pop()? as usize];
        if all.is_empty() {
            return Some(all);
        }
        let mut parts = PartitionMut::new(&mut all[..], counts, starts);
        line.communicator.all_gather_varcount_into(values, &mut parts);
        Some(all)
    }

    pub(super) fn agree(&self, error: Option<&Error>) -> Result<()> {
        self.line().0.call_roll(Purpose::Agree, 0, error)
    }

    pub(super) fn enter(&self) {
        self.line().0.depth += 1;
    }

    /// Ok if the rank's own outcome stands.
    pub(super) fn leave(&self, error: Option<Error>) -> Result<()> {
        let line = &mut self.line().0;
        let outcome = line.call_roll(Purpose::Leave, 0, error.as_ref());
        line.failure.take_if(|(_, depth)| *depth >= line.depth);
        line.depth -= 1;
        if line.failure.is_none() {
            line.instances.end_retired(&line.communicator);
        }
        outcome
    }
}

impl Line {
    /// Fails if another rank has come for something else, or has an error that this one does not have.
    pub(super) fn call_roll(
        &mut self,
        purpose: Purpose,
        length: usize,
        error: Option<&Error>,
    ) -> Result<()> {
        const NONE: u64 = u64::MAX;
        if let Some((failure, _)) = &self.failure {
            return Err(failure.clone());
        }
        let (rank, reason) = (
            self.communicator.rank() as u64,
            (length as u64) << 16 | self.depth << 8 | purpose as u64,
        );
        let (own, mut least) =
            ([reason, !reason, error.map_or(NONE, |_| rank), self.depth], [0; 4]);
        self.communicator.all_reduce_into(&own[..], &mut least[..], SystemOperation::min());
        let [lowest, highest, failed, depth] = least;
        let found = match failed {
            NONE if lowest == !highest => return Ok(()),
            NONE => Error::Rank { rank: rank as usize, message: DIFFERENT.to_owned() },
            _ => self.hear(failed as usize, error),
        };
        // One that says the same keeps its own, with all its details.
        let is_own = error.is_some_and(|own| encode(own) == encode(&found));
        if lowest != !highest {
            self.failure = Some((error.filter(|_| is_own).unwrap_or(&found).clone(), depth));
        }
        if is_own && (purpose == Purpose::Leave || lowest != !highest) {
            Ok(())
        } else {
            Err(found)
        }
    }

    /// The error of one rank.
    fn hear(&self, rank: usize, own: Option<&Error>) -> Error {
        let sender = self.communicator.process_at_rank(rank as i32);
        let mut bytes = own.map(encode).unwrap_or_default().into_bytes();
        let mut length = bytes.len() as u64;
        sender.broadcast_into(&mut length);
        bytes.resize(length as usize, 0);
        sender.broadcast_into(&mut bytes[..]);
        decode(rank, &String::from_utf8_lossy(&bytes))
    }
}

/// The errors of an assembly keep their kind, since a run may recover from them.
fn encode(error: &Error) -> String {
    match error {
        Error::NotFinite { function, time, point } => {
            let point: String = point.iter().map(|x| format!("\0{x:?}")).collect();
            format!("n\0{function}\0{time:?}{point}")
        }
        Error::Field { name, time, fault } => format!("f\0{name}\0{time:?}\0{fault}"),
        Error::Rank { message, .. } => message.clone(),
        other => other.to_string(),
    }
}

fn decode(rank: usize, text: &str) -> Error {
    let number = |text: &&str| text.parse().unwrap_or(f64::NAN);
    match &text.split('\0').collect::<Vec<_>>()[..] {
        ["n", function, time, point @ ..] => Error::NotFinite {
            function: (*function).to_owned(),
            time: number(time),
            point: point.iter().map(number).collect(),
        },
        ["f", name, time, fault] => Error::Field {
            name: (*name).to_owned(),
            time: number(time),
            fault: (*fault).to_owned(),
        },
        _ => Error::Rank { rank, message: text.to_owned() },
    }
}

/// Like freeing a communicator, this is done by all. After a panic the launcher ends the others.
impl Drop for Team {
    fn drop(&mut self) {
        if std::thread::panicking() || !foreign::is_running() {
            return;
        }
        let line = &mut self.line().0;
        if line.call_roll(Purpose::Leave, 1, None).is_ok() {
            line.instances.end_retired(&line.communicator);
            drop(std::mem::replace(&mut *line.communicator, SimpleCommunicator::world()));
        }
    }
}
