//! Several surfaces and volumes, and the conditions on their boundaries.

mod periodic;
mod pieces;
mod rims;
mod surfaces;
mod walls;

use stsurf::prelude::*;
use stsurf_tests::*;

/// The last value of a named number.
#[track_caller]
fn number(report: &Report, name: &str) -> f64 {
    let found = report.numbers.iter().find(|number| number.name == name).expect("it is named");
    found.history[report.slabs]
}

/// Solves with no settings, which must give no warning.
#[track_caller]
fn by_itself<P: Problem>(problem: P) -> Report {
    to_accuracy(problem, &Settings::default())
}

#[track_caller]
fn to_accuracy<P: Problem>(problem: P, settings: &Settings) -> Report {
    let report = stsurf::solve(problem, settings).unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(report.warnings, []);
    report
}

/// Asserts the order k + 1 for each species by itself, between two methods of which the second is twice as fine.
#[track_caller]
fn assert_orders<P: Problem>(k: usize, levels: [Settings; 2]) {
    let each_error = |settings: Settings| {
        let species = solved::<P>(&settings.estimate(false)).species;
        Vec::from_iter(species.iter().map(|species| species.errors.expect("it states u").linf_l2))
    };
    let [coarse, fine] = levels.map(each_error);
    let converges = |(coarse, fine): (&f64, &f64)| (coarse / fine).log2() >= k as f64 + 0.65;
    assert!(coarse.iter().zip(&fine).all(converges), "k = {k}: {coarse:?}, then {fine:?}");
}

/// Asserts that the mass of all species together stays what it was.
#[track_caller]
fn assert_total_is_kept(report: &Report) {
    let total = |step: usize| report.species.iter().map(|species| species.history[step].mass).sum();
    (0..=report.slabs).for_each(|step| assert_close(total(step), total(0), 1e-11));
}

/// Asserts that a run that is saved after a step and resumed ends with the bits of one that is not.
#[track_caller]
fn assert_resumes<P: Problem>(settings: &Settings) {
    let (folder, mut whole) =
        (tempfile::tempdir().unwrap(), Simulation::new(P::default(), settings).unwrap());
    whole.step().unwrap();
    whole.save(folder.path().join("run")).unwrap();
    let mut resumed =
        Simulation::resume(P::default(), &Settings::default(), folder.path().join("run")).unwrap();
    for simulation in [&mut whole, &mut resumed] {
        (0..2).for_each(|_| simulation.step().unwrap());
    }
    let [whole, resumed] = [whole, resumed].map(|simulation| simulation.report());
    assert_eq!((whole.species, whole.numbers), (resumed.species, resumed.numbers));
}

/// Asserts that a checkpoint in `tests/data/` resumes to the result of a run with these settings.
#[track_caller]
fn assert_opens<P: Problem>(name: &str, settings: &Settings) {
    let path = format!("{}/data/{name}", env!("CARGO_MANIFEST_DIR"));
    let mut resumed = Simulation::resume(P::default(), &Settings::default(), path).unwrap();
    while !resumed.is_finished() {
        resumed.step().unwrap();
    }
    let [resumed, whole] = [resumed.report(), solved::<P>(settings)];
    assert_eq!(resumed.slabs, whole.slabs);
    for (resumed, whole) in resumed.species.iter().zip(&whole.species) {
        assert_close(resumed.history.last().unwrap().max, whole.history.last().unwrap().max, 1e-6);
    }
}

#[track_caller]
fn assert_fails<P: Problem>(settings: &Settings, parts: &[&str]) {
    let message = stsurf::solve(P::default(), settings)
        .map(|report| report.warnings)
        .unwrap_err()
        .to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message}");
}
