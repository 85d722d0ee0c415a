//! Reads the memory of the machine and of this process from Linux's `/proc`.

use std::path::Path;

use procfs::process::{LimitValue, Limits, Process, StatM};
use procfs::{Current, Meminfo};

/// The free bytes of the machine, and those under the limits of the process's control groups.
pub(super) fn shared() -> [Option<f64>; 2] {
    let free = Meminfo::current().ok().and_then(|info| info.mem_available);
    [free.map(|bytes| bytes as f64), super::cgroup::free(Path::new("/"))]
}

pub(super) fn address_space() -> Option<f64> {
    under_limit(|limits, pages| (limits.max_address_space.soft_limit, pages.size))
}

pub(super) fn data_segment() -> Option<f64> {
    under_limit(|limits, pages| (limits.max_data_size.soft_limit, pages.data))
}

#[cfg(feature = "cli")]
pub(super) fn peak() -> Option<f64> {
    Some(1024.0 * Process::myself().ok()?.status().ok()?.vmhwm? as f64)
}

/// The free bytes under a limit. `select` gives the limit, and the pages that count against it.
fn under_limit(select: fn(Limits, StatM) -> (LimitValue, u64)) -> Option<f64> {
    let process = Process::myself().ok()?;
    match select(process.limits().ok()?, process.statm().ok()?) {
        (LimitValue::Value(limit), pages) => {
            Some(limit as f64 - (pages * procfs::page_size()) as f64)
        }
        (LimitValue::Unlimited, _) => None,
    }
}
