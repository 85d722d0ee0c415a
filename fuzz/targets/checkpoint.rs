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

stsurf::problem! {
    struct ArchivedCell;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 0.55;
    w = (b*u - integral(curvature)/area)*n;
    u0 = 1;
    number b { equation dt(b) = -b;  u0 = 1; }
    number size = volume;
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let content = &bytes[..bytes.len().saturating_sub(4)];
    let path = stsurf_fuzz::as_file(&[content, &crc32fast::hash(content).to_le_bytes()].concat());
    // The settings of the three seeds.
    let settings = |order, h| Settings::default().order(order).h(h);
    resume_and_use::<Archived>(&settings(3, 0.25), &path);
    resume_and_use::<Archived>(&settings(2, 0.25), &path);
    resume_and_use::<ArchivedCell>(&settings(2, 0.125).dt(0.125), &path);
});

fn resume_and_use<P: Problem<Point = [f64; 2]>>(settings: &Settings, path: &std::path::Path) {
    if let Ok(mut simulation) = Simulation::resume(P::default(), settings, path) {
        let _ = (
            simulation.surface(),
            simulation.sample([0.5, 0.1], 9.0),
            simulation.integrate(|s| s.u),
        );
        let _ = (simulation.step(), simulation.report());
    }
}
