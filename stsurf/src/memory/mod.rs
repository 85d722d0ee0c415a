//! How much memory the process can still get, where the system tells.

mod cgroup;

use std::path::Path;

/// Less than this is taken without asking.
const SMALL: f64 = 32e6;

pub(crate) fn fits(bytes: f64) -> bool {
    bytes < SMALL || bytes <= available()
}

/// For so many processes on this machine. They share its memory, but not their limits on addresses.
pub(crate) fn fits_for_each(bytes: f64, processes: usize) -> bool {
    let shared = || [free(), cgroup::room(Path::new("/"))].into_iter().flatten();
    fits(bytes)
        && (processes == 1
            || bytes < SMALL
            || shared().all(|room| bytes * processes as f64 <= room))
}

/// The least of the free memory and of the room under each limit. Infinite if none is known.
pub(crate) fn available() -> f64 {
    let data = under_limit("Max data size", "VmData:");
    [free(), cgroup::room(Path::new("/")), address_space(), data]
        .into_iter()
        .flatten()
        .fold(f64::INFINITY, f64::min)
        .max(0.0)
}

/// The room under `ulimit -v`, which counts what is reserved as well as what is used.
pub(crate) fn address_space() -> Option<f64> {
    under_limit("Max address space", "VmSize:")
}

/// The most bytes that the process has held.
#[cfg(feature = "cli")]
pub(crate) fn peak() -> Option<f64> {
    Some(1024.0 * number(Path::new("/proc/self/status"), "VmHWM:")?)
}

#[cfg(target_os = "linux")]
fn free() -> Option<f64> {
    Some(1024.0 * number(Path::new("/proc/meminfo"), "MemAvailable:")?)
}

#[cfg(not(target_os = "linux"))]
fn free() -> Option<f64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    Some(system.available_memory() as f64).filter(|&bytes| bytes > 0.0)
}

fn under_limit(limit: &str, used: &str) -> Option<f64> {
    let limit = number(Path::new("/proc/self/limits"), limit)?;
    Some(limit - 1024.0 * number(Path::new("/proc/self/status"), used)?)
}

/// The kernel cuts a program's name at 15 bytes, also inside a letter, so this need not be UTF-8.
fn text(path: &Path) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned()
}

fn number(path: &Path, label: &str) -> Option<f64> {
    labelled(&text(path), label)
}

/// The number that follows `label` at the start of a line.
fn labelled(text: &str, label: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
