//! How much memory the process can still allocate, as far as the system reports it.

#[cfg(target_os = "linux")]
mod cgroup;
#[cfg(target_os = "linux")]
#[path = "linux.rs"]
mod system;
#[cfg(not(target_os = "linux"))]
#[path = "other.rs"]
mod system;

use std::sync::LazyLock;

/// Allocations below this many bytes are assumed to fit, which saves querying the system.
const SMALL: f64 = 32e6;
/// The bytes of address space that are kept for the small allocations which nobody checks.
const RESERVE: f64 = 16e6;

pub(crate) fn fits(bytes: f64) -> bool {
    // Under `ulimit -v` a failed allocation aborts the process, so there every request is checked.
    static IS_LIMITED: LazyLock<bool> = LazyLock::new(|| address_space().is_some());
    (bytes < SMALL && !*IS_LIMITED) || bytes <= available()
}

/// Whether `processes` processes on this machine can each allocate `bytes`. They share the machine's memory,
/// but each has its own limit on address space.
pub(crate) fn fits_for_each(bytes: f64, processes: usize) -> bool {
    let fit_together =
        || system::shared().into_iter().flatten().all(|free| bytes * processes as f64 <= free);
    fits(bytes) && (processes == 1 || bytes < SMALL || fit_together())
}

/// The free bytes of the machine or under the tightest limit, whichever is less. Infinite if neither is known.
pub(crate) fn available() -> f64 {
    let free = system::shared()
        .into_iter()
        .chain([address_space().map(|free| free - RESERVE), system::data_segment()]);
    free.flatten().fold(f64::INFINITY, f64::min).max(0.0)
}

/// The free bytes under `ulimit -v`, which counts what is reserved as well as what is used.
pub(crate) fn address_space() -> Option<f64> {
    system::address_space()
}

/// The peak resident memory of the process, in bytes.
#[cfg(feature = "cli")]
pub(crate) fn peak() -> Option<f64> {
    system::peak()
}
