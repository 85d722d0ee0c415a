//! How much memory the process can still get, where the system tells.

#[cfg(target_os = "linux")]
mod cgroup;
#[cfg(target_os = "linux")]
#[path = "linux.rs"]
mod system;
#[cfg(not(target_os = "linux"))]
#[path = "other.rs"]
mod system;

/// Less than this is taken without asking.
const SMALL: f64 = 32e6;

pub(crate) fn fits(bytes: f64) -> bool {
    bytes < SMALL || bytes <= available()
}

/// Whether each of so many processes on this machine can get the bytes. They share its memory,
/// but not their limits on addresses.
pub(crate) fn fits_for_each(bytes: f64, processes: usize) -> bool {
    let fit_together =
        || system::shared().into_iter().flatten().all(|free| bytes * processes as f64 <= free);
    fits(bytes) && (processes == 1 || bytes < SMALL || fit_together())
}

/// The least of the free bytes of the machine and under each limit. Infinite if none is known.
pub(crate) fn available() -> f64 {
    let free = system::shared().into_iter().chain([address_space(), system::data_segment()]);
    free.flatten().fold(f64::INFINITY, f64::min).max(0.0)
}

/// The free bytes under `ulimit -v`, which counts what is reserved as well as what is used.
pub(crate) fn address_space() -> Option<f64> {
    system::address_space()
}

/// The most bytes that the process has held.
#[cfg(feature = "cli")]
pub(crate) fn peak() -> Option<f64> {
    system::peak()
}
