//! Alone in its process, because it asks whether anything has started rayon's global pool.

use stsurf::prelude::*;
use stsurf_tests::*;

#[test]
fn a_run_with_its_own_threads_starts_no_others() {
    let at = |i: usize| i as f64 / 30.0 - 1.0;
    let points: Vec<_> = (0..61 * 61).map(|i| [at(i / 61), at(i % 61)]).collect();
    let corners = (0..3600).map(|i| i / 60 * 61 + i % 60);
    let cells: Vec<_> = corners.flat_map(|i| [[i, i + 1, i + 62], [i, i + 61, i + 62]]).collect();
    let stored = method(2, 64, 64).mesh(Mesh::new(&points, &cells).unwrap());
    use_all::<Archived>(stored.end(1.0 / 32.0).threads(1));
    use_all::<TorusWithMass>(Settings::default().h(0.125).end(0.01).threads(2));
    rayon::ThreadPoolBuilder::new().build_global().expect("nothing has started it");
}

fn use_all<P: Problem>(settings: Settings) {
    let (file, settings) = (tempfile::NamedTempFile::new().unwrap(), &settings);
    let mut simulation = Simulation::new(P::default(), settings).unwrap();
    simulation.step().and_then(|()| simulation.save(&file)).unwrap();
    let resumed = Simulation::resume(P::default(), settings, &file).unwrap();
    resumed.write_vtk(&file).and_then(|()| resumed.write_png(&file)).unwrap();
    assert_eq!(
        (resumed.surface(), resumed.integrate(|s| s.u)),
        (simulation.surface(), simulation.integrate(|s| s.u))
    );
    stsurf::study(P::default(), &settings.clone().dt(1.0), 2).unwrap();
}
