//! The pool in which a run does all its parallel work.

use std::error::Error as _;
use std::num::NonZeroUsize;
use std::sync::{Arc, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};
use crate::memory;
use crate::ranks::Ranks;

/// The bytes of address space that a thread reserves: its stack and its glibc arena.
const RESERVED_PER_THREAD: f64 = 70e6;
/// The fraction of the free address space under `ulimit -v` that threads may reserve.
const MAX_RESERVED_FRACTION: f64 = 0.3;

/// A thread pool that belongs to the run, or `None` for the caller's pool.
#[derive(Clone)]
pub(crate) struct Threads(Option<Arc<ThreadPool>>);

impl Threads {
    /// By default, the ranks on a machine share its cores.
    pub(crate) fn among(ranks: &Ranks, wanted: Option<usize>) -> Result<Self> {
        let should_share = ranks.on_machine() > 1
            && rayon::current_thread_index().is_none()
            && std::env::var_os("RAYON_NUM_THREADS").is_none();
        let share =
            || default_count().min(cores().unwrap_or(default_count()) / ranks.on_machine()).max(1);
        Self::new(wanted.or_else(|| should_share.then(share)))
    }

    /// Starts fewer threads than wanted if the system allows no more. No result depends on their number.
    pub(crate) fn new(wanted: Option<usize>) -> Result<Self> {
        if wanted.is_none() && rayon::current_thread_index().is_some() {
            return Ok(Self(None));
        }
        let max_count = memory::address_space().map_or(usize::MAX, |free| {
            (MAX_RESERVED_FRACTION * free / RESERVED_PER_THREAD) as usize
        });
        let mut count = wanted.unwrap_or_else(default_count);
        if wanted.is_none() && count <= max_count && has_global_pool() {
            return Ok(Self(None));
        }
        count = count.min(max_count).max(1);
        loop {
            match ThreadPoolBuilder::new().num_threads(count).build() {
                Ok(pool) => {
                    // Makes each thread reserve its arena now, so that later memory checks count it.
                    pool.broadcast(|_| std::hint::black_box(vec![0_u8; 1]));
                    return Ok(Self(Some(Arc::new(pool))));
                }
                Err(_) if count > 1 => count /= 2,
                Err(error) => {
                    return Err(Error::invalid(format!(
                        "cannot start even one thread ({error}): raise the limit on processes or on memory, \
                         as `ulimit -u` and `ulimit -v` show them"
                    )));
                }
            }
        }
    }

    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.0 {
            Some(pool) => pool.install(work),
            // Entering the pool once is cheaper than entering it for each loop.
            None => rayon::scope(|_| work()),
        }
    }
}

/// The number of logical cores of the machine, regardless of the process's affinity.
fn cores() -> Option<usize> {
    let text = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    Some(text.lines().filter(|line| line.starts_with("processor")).count())
        .filter(|&count| count > 0)
}

/// The number of threads that rayon would choose.
fn default_count() -> usize {
    let stated = std::env::var("RAYON_NUM_THREADS").ok().and_then(|text| text.parse().ok());
    stated.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
}

/// Starts rayon's global pool as its first use would, but without the panic if that fails. An error without a
/// source means that the pool is running already.
fn has_global_pool() -> bool {
    static HAS_STARTED: OnceLock<bool> = OnceLock::new();
    *HAS_STARTED.get_or_init(|| {
        ThreadPoolBuilder::new().build_global().err().is_none_or(|error| error.source().is_none())
    })
}
