//! On systems other than Linux, only the free memory of the machine is known.

pub(super) fn shared() -> [Option<f64>; 1] {
    let free = sysinfo::System::new().ok().map(|mut system| {
        system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
        system.available_memory() as f64
    });
    [free.filter(|&bytes| bytes > 0.0)]
}

pub(super) fn address_space() -> Option<f64> {
    None
}

pub(super) fn data_segment() -> Option<f64> {
    None
}

#[cfg(feature = "cli")]
pub(super) fn peak() -> Option<f64> {
    None
}
