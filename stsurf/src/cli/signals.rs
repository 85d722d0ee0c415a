//! Signals that ask a run to end.
//!
//! `signal-hook` has no safe call that tells the time in a handler, or what a signal does now.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::low_level;

use crate::ranks::Ranks;

/// In milliseconds. `timeout` and systemd send several signals at once, which count as one.
const BURST: u64 = 1000;
const NEVER: u64 = u64::MAX;

/// When the first signal came.
pub(super) struct Interrupts(Arc<AtomicU64>);

impl Interrupts {
    /// Unless there is something to save, signals end the process as usual.
    pub(super) fn new(has_files: bool) -> Self {
        let (first, started) = (Arc::new(AtomicU64::new(NEVER)), Instant::now());
        let insistent = [SIGINT, SIGTERM];
        for signal in insistent.into_iter().chain(other_fatal_signals()).filter(|_| has_files) {
            let first = Arc::clone(&first);
            let handler = move || {
                let now = started.elapsed().as_millis() as u64;
                let earlier = first.fetch_min(now, Ordering::Relaxed);
                if insistent.contains(&signal) && now.saturating_sub(earlier) > BURST {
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

/// To any rank.
pub(super) fn has_come(interrupts: Option<&Interrupts>, ranks: &Ranks) -> bool {
    let has_come = interrupts.is_some_and(|own| own.0.load(Ordering::Relaxed) != NEVER);
    ranks.largest(has_come.into()) > 0.0
}

/// A closed terminal, and what schedulers send before a job's end. `nohup` keeps its effect.
#[cfg(unix)]
fn other_fatal_signals() -> impl Iterator<Item = c_int> {
    [libc::SIGHUP, libc::SIGXCPU, libc::SIGUSR1, libc::SIGUSR2].into_iter().filter(|&signal| {
        // SAFETY: zeros are a valid `sigaction`, and without a new action the call only fills it.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action) == 0
                && action.sa_sigaction == libc::SIG_DFL
        }
    })
}

#[cfg(not(unix))]
fn other_fatal_signals() -> impl Iterator<Item = c_int> {
    std::iter::empty()
}
