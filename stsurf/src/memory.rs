//! How much memory the process can still get, where the system tells.

/// Less than this is taken without asking.
const SMALL: f64 = 32e6;

pub(crate) fn fits(bytes: f64) -> bool {
    bytes < SMALL || bytes <= available()
}

/// The least of the free memory, the room in the control group and the room in the address
/// space. Infinite if none is known, as on systems other than Linux.
pub(crate) fn available() -> f64 {
    let free = number("/proc/meminfo", "MemAvailable:").map(|kilobytes| 1024.0 * kilobytes);
    let in_group = |limit: &str, statistics: &str, used: &str| {
        Some(number(limit, "")? - number(statistics, used)?)
    };
    let in_address_space = || {
        Some(
            number("/proc/self/limits", "Max address space")?
                - 1024.0 * number("/proc/self/status", "VmSize:")?,
        )
    };
    [
        free,
        in_group("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon "),
        in_group(
            "/sys/fs/cgroup/memory/memory.limit_in_bytes",
            "/sys/fs/cgroup/memory/memory.stat",
            "total_rss ",
        ),
        in_address_space(),
    ]
    .into_iter()
    .flatten()
    .fold(f64::INFINITY, f64::min)
    .max(0.0)
}

/// The most bytes that the process has held.
#[cfg(feature = "cli")]
pub(crate) fn peak() -> Option<f64> {
    Some(1024.0 * number("/proc/self/status", "VmHWM:")?)
}

/// The number that follows `label` at the start of a line.
fn number(path: &str, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
