//! Any bytes with a right checksum must give an error, or a simulation that can be used.
#![no_main]

use stsurf::prelude::*;

stsurf::problem! {
    /// As in the tests, whose checkpoints are the seeds.
    struct Archived;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    param rate = 2;
    φ = |(x - t/8, y)| - 0.55;
    species a { reaction = -rate*a; u0 = 1; }
    species b { u0 = 1; }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let content = &bytes[..bytes.len().saturating_sub(4)];
    let path = stsurf_fuzz::as_file(&[content, &crc32fast::hash(content).to_le_bytes()].concat());
    // The orders of the two seeds.
    let resume = |order| {
        Simulation::resume(Archived::default(), &Settings::default().order(order).h(0.25), &path)
            .ok()
    };
    if let Some(mut simulation) = [3, 2].into_iter().find_map(resume) {
        let _ = (
            simulation.surface(),
            simulation.sample([0.5, 0.1], 9.0),
            simulation.integrate(|s| s.u),
        );
        let _ = (simulation.step(), simulation.report());
    }
});
