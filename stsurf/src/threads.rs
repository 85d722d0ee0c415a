//! The pool in which a run does all its parallel work.

use std::error::Error as _;
use std::num::NonZeroUsize;
use std::sync::{Arc, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};
use crate::memory;
use crate::ranks::Ranks;

/// The addresses that a thread reserves: its stack, and the heap that glibc gives each.
const RESERVED: f64 = 70e6;
/// Threads may reserve this share of the room under `ulimit -v`.
const SHARE: f64 = 0.3;

/// A pool of the run's own, or else the caller's.
#[derive(Clone)]
pub(crate) struct Threads(Option<Arc<ThreadPool>>);

impl Threads {
    /// By default, the ranks on a machine share its cores.
    pub(crate) fn among(ranks: &Ranks, wanted: Option<usize>) -> Result<Self> {
        let is_free = ranks.on_machine() > 1
            && rayon::current_thread_index().is_none()
            && std::env::var_os("RAYON_NUM_THREADS").is_none();
        let share =
            || default_count().min(cores().unwrap_or(default_count()) / ranks.on_machine()).max(1);
        Self::new(wanted.or_else(|| is_free.then(share)))
    }

    /// No result depends on their number, so it takes fewer where the system allows no more.
    pub(crate) fn new(wanted: Option<usize>) -> Result<Self> {
        if wanted.is_none() && rayon::current_thread_index().is_some() {
            return Ok(Self(None));
        }
        let most =
            memory::address_space().map_or(usize::MAX, |room| (SHARE * room / RESERVED) as usize);
        let mut count = wanted.unwrap_or_else(default_count);
        if wanted.is_none() && count <= most && has_global_pool() {
            return Ok(Self(None));
        }
        count = count.min(most).max(1);
        loop {
            match ThreadPoolBuilder::new().num_threads(count).build() {
                Ok(pool) => {
                    // Each reserves its heap now, so that the checks of memory see it.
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

/// Those of the machine, whichever the process is bound to.
fn cores() -> Option<usize> {
    let text = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    Some(text.lines().filter(|own| own.starts_with("processor")).count()).filter(|&own| own > 0)
}

/// As rayon chooses it.
fn default_count() -> usize {
    let stated = std::env::var("RAYON_NUM_THREADS").ok().and_then(|text| text.parse().ok());
    stated.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
}

/// Starts it as its first use would, but without the panic if that fails. An error without a
/// source means that it is there already.
fn has_global_pool() -> bool {
    static HAS_STARTED: OnceLock<bool> = OnceLock::new();
    *HAS_STARTED.get_or_init(|| {
        ThreadPoolBuilder::new().build_global().err().is_none_or(|error| error.source().is_none())
    })
}
