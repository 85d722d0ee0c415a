//! Collective communication between ranks, which ends without deadlock when one rank fails.
//!
//! Each exchange starts with a handshake, in which every rank states the operation that it expects. A rank
//! that has failed joins the handshake from the end of its scope instead. The others then receive its error,
//! send nothing more, and unwind to that scope. So no rank waits for a message that will not come.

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

/// The most numbers in one message, because MPI's counts have 32 bits.
const PER_MESSAGE: usize = 1 << 27;

pub(super) struct Team {
    rank: usize,
    size: usize,
    on_machine: usize,
    connection: Mutex<Movable<Connection>>,
}

pub(super) struct Connection {
    /// Dropped manually, because a communicator must not be freed after MPI is finalized.
    pub(super) communicator: ManuallyDrop<SimpleCommunicator>,
    pub(super) instances: Instances,
    /// The number of nested scopes of `Ranks::together` that this rank is in.
    depth: u64,
    /// A failure on another rank, with the depth of the scope at whose end it is cleared.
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
        let connection =
            Connection { communicator, instances: Instances::default(), depth: 0, failure: None };
        Self {
            rank: all.rank() as usize,
            size: all.size() as usize,
            on_machine: all.split_shared(all.rank()).size() as usize,
            connection: Mutex::new(Movable(connection)),
        }
    }

    pub(super) fn connection(&self) -> MutexGuard<'_, Movable<Connection>> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner)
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
        let connection = &mut self.connection().0;
        if connection.handshake(Purpose::Sum, values.len(), None).is_err() {
            return values.fill(f64::NAN);
        }
        // Reduce and broadcast, because an all-reduce need not give every rank the same bits.
        let first = connection.communicator.process_at_rank(0);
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
        let connection = &mut self.connection().0;
        connection.handshake(Purpose::Gather, 0, None).ok()?;
        let (mut counts, mut starts) = (vec![0_i32; self.size], vec![0]);
        connection.communicator.all_gather_into(&(values.len() as i32), &mut counts[..]);
        counts.iter().for_each(|count| starts.push(starts[starts.len() - 1] + count));
        let mut all = vec![0.0; starts.pop()? as usize];
        if all.is_empty() {
            return Some(all);
        }
        let mut parts = PartitionMut::new(&mut all[..], counts, starts);
        connection.communicator.all_gather_varcount_into(values, &mut parts);
        Some(all)
    }

    pub(super) fn agree(&self, error: Option<&Error>) -> Result<()> {
        self.connection().0.handshake(Purpose::Agree, 0, error)
    }

    pub(super) fn enter(&self) {
        self.connection().0.depth += 1;
    }

    /// Ends a scope. Ok if this rank's own outcome stands, or else the error of another rank.
    pub(super) fn leave(&self, error: Option<Error>) -> Result<()> {
        let connection = &mut self.connection().0;
        let outcome = connection.handshake(Purpose::Leave, 0, error.as_ref());
        connection.failure.take_if(|(_, depth)| *depth >= connection.depth);
        connection.depth -= 1;
        if connection.failure.is_none() {
            connection.instances.end_retired(&connection.communicator);
        }
        outcome
    }
}

impl Connection {
    /// Ends the scope with an error that all ranks have met in the same call.
    pub(super) fn fail(&mut self, error: Error) {
        self.failure.get_or_insert((error, self.depth));
    }

    /// Fails if another rank expects a different operation, or has an error that this rank does not have.
    pub(super) fn handshake(
        &mut self,
        purpose: Purpose,
        length: usize,
        error: Option<&Error>,
    ) -> Result<()> {
        const NONE: u64 = u64::MAX;
        if let Some((failure, _)) = &self.failure {
            return Err(failure.clone());
        }
        let (rank, signature) = (
            self.communicator.rank() as u64,
            (length as u64) << 16 | self.depth << 8 | purpose as u64,
        );
        let (local, mut least) =
            ([signature, !signature, error.map_or(NONE, |_| rank), self.depth], [0; 4]);
        self.communicator.all_reduce_into(&local[..], &mut least[..], SystemOperation::min());
        let [lowest, highest, failed, depth] = least;
        let found = match failed {
            NONE if lowest == !highest => return Ok(()),
            NONE => Error::Rank { rank: rank as usize, message: DIFFERENT.to_owned() },
            _ => self.broadcast_error(failed as usize, error),
        };
        // A rank whose error reads the same keeps its own copy, which has all the details.
        let is_own = error.is_some_and(|error| encode(error) == encode(&found));
        if lowest != !highest {
            self.failure = Some((error.filter(|_| is_own).unwrap_or(&found).clone(), depth));
        }
        if is_own && (purpose == Purpose::Leave || lowest != !highest) {
            Ok(())
        } else {
            Err(found)
        }
    }

    /// Sends the error of `rank` to all ranks.
    fn broadcast_error(&self, rank: usize, error: Option<&Error>) -> Error {
        let sender = self.communicator.process_at_rank(rank as i32);
        let mut bytes = error.map(encode).unwrap_or_default().into_bytes();
        let mut length = bytes.len() as u64;
        sender.broadcast_into(&mut length);
        bytes.resize(length as usize, 0);
        sender.broadcast_into(&mut bytes[..]);
        decode(rank, &String::from_utf8_lossy(&bytes))
    }
}

/// An error as text to send. Errors of an assembly keep their kind, since a run may recover from them.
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

/// Dropping is collective, like freeing a communicator. After a panic the launcher ends the other ranks.
impl Drop for Team {
    fn drop(&mut self) {
        if std::thread::panicking() || !foreign::is_running() {
            return;
        }
        let connection = &mut self.connection().0;
        if connection.handshake(Purpose::Leave, 1, None).is_ok() {
            connection.instances.end_retired(&connection.communicator);
            drop(std::mem::replace(&mut *connection.communicator, SimpleCommunicator::world()));
        }
    }
}
