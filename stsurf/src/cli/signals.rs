//! Catches the signals that ask a run to end, so that it can save its results first.
//!
//! `signal-hook` has no safe call that reads the time in a handler, or queries the action of a signal.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::low_level;

use crate::ranks::Ranks;

/// Signals within this many milliseconds count as one: `timeout` and systemd send several at once.
const BURST_MILLISECONDS: u64 = 1000;
const NEVER: u64 = u64::MAX;
/// The signals of a closed terminal, and of a scheduler before a job's end.
#[cfg(unix)]
const OTHER_SIGNALS: [c_int; 4] = [libc::SIGHUP, libc::SIGXCPU, libc::SIGUSR1, libc::SIGUSR2];
#[cfg(not(unix))]
const OTHER_SIGNALS: [c_int; 0] = [];

/// When the first signal came, in milliseconds since the handlers were installed, or `NEVER`.
pub(super) struct Interrupts(Arc<AtomicU64>);

impl Interrupts {
    /// Installs handlers only if there are files to save. A SIGINT or SIGTERM that comes later than the first
    /// signal still kills the process.
    pub(super) fn new(has_files: bool) -> Self {
        let (first, started) = (Arc::new(AtomicU64::new(NEVER)), Instant::now());
        let fatal_if_repeated = [SIGINT, SIGTERM];
        let signals = fatal_if_repeated.into_iter().chain(OTHER_SIGNALS);
        for signal in signals.filter(|&signal| has_files && !is_ignored(signal)) {
            let first = Arc::clone(&first);
            let handler = move || {
                let now = started.elapsed().as_millis() as u64;
                let earlier = first.fetch_min(now, Ordering::Relaxed);
                if fatal_if_repeated.contains(&signal)
                    && now.saturating_sub(earlier) > BURST_MILLISECONDS
                {
                    let _ = low_level::emulate_default_handler(signal);
                }
            };
            // SAFETY: reading the clock, an atomic and `emulate_default_handler` are
            // async-signal-safe, and the handler neither allocates nor panics.
            let _ = unsafe { low_level::register(signal, handler) };
        }
        Self(first)
    }
}

/// Whether any rank has received a signal. All ranks must call this together.
pub(super) fn is_interrupted(interrupts: Option<&Interrupts>, ranks: &Ranks) -> bool {
    let is_interrupted =
        interrupts.is_some_and(|interrupts| interrupts.0.load(Ordering::Relaxed) != NEVER);
    ranks.largest(is_interrupted.into()) > 0.0
}

/// `nohup` and a shell's `&` protect a process by ignoring a signal, so that is left alone. A handler, such as MPICH's
/// for SIGUSR1, is still called before ours.
#[cfg(unix)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and without a new action the call only fills it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
fn is_ignored(_: c_int) -> bool {
    false
}
