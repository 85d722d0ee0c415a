//! A host with a communicator of its own, for `.ci/ranks.py`. It needs four ranks, and panics if a check fails.

use stsurf::mpi::topology::Color;
use stsurf::mpi::traits::Communicator;
use stsurf::prelude::*;
use stsurf::{Error, mpi};

stsurf::problem! {
    /// A problem whose source has no value where x is beyond the edge, which is on some ranks' elements only.
    struct Ledge;
    domain (x, y) in [-2, 2]^2;
    time t in [0, 1];
    param edge = 2;
    φ = |(x - t/4, y)| - 1;
    reaction = -u^3 + integral(u)/area;
    f = sqrt(edge - x);
    u0 = 1 + x*y;
}

stsurf::problem! {
    /// Two pieces, each with a free constant.
    struct Potential;
    domain (x, y) in [-3, 3]^2;
    φ = min(|(x - 1.5, y)|, |(x + 1.5, y)|) - 1;
    equation -lap_s(u) = 0;
    u = x*y;
    verify none;
}

fn assert_near(shared: f64, alone: f64) {
    assert!((shared - alone).abs() <= 1e-7 * alone.abs(), "{shared} is not {alone}");
}

fn main() -> Result<(), Error> {
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized).unwrap();
    let world = universe.world();
    // Three share one run, and the fourth has its own.
    let group = world.split_by_color(Color::with_value(world.rank() / 3)).unwrap();
    let plain = Settings::default().order(2).h(1.0 / 16.0).dt(1.0 / 16.0);
    let settings = plain.clone().communicator(&group);

    let mut alone = Simulation::new(Ledge::default(), &plain)?;
    let mut shared = Simulation::new(Ledge::default(), &settings)?;
    shared.step()?;

    shared.problem_mut().edge = 0.9;
    let error = shared.step().unwrap_err();
    assert!(matches!(error, Error::NotFinite { .. }), "{error}");
    shared.problem_mut().edge = 2.0;

    if group.size() > 1 {
        // One rank stops before any message, and then one goes on with another problem.
        for (edge, text) in [(f64::NAN, "the parameter edge is NaN"), (3.0, "same problem")] {
            shared.problem_mut().edge = if group.rank() == 1 { edge } else { 2.0 };
            let error = shared.step().unwrap_err().to_string();
            assert!(error.contains(text), "{error}");
        }
        shared.problem_mut().edge = 2.0;
    }

    shared.step()?;
    (0..2).try_for_each(|_| alone.step())?;
    assert_eq!(shared.time(), alone.time());
    assert_near(shared.mass(), alone.mass());
    assert_near(shared.value_at([0.0, 1.0]).unwrap(), alone.value_at([0.0, 1.0]).unwrap());

    let [shared, alone] =
        [&settings, &plain].map(|settings| stsurf::solve(Potential::default(), settings));
    assert_near(shared?.errors.unwrap().linf_l2, alone?.errors.unwrap().linf_l2);
    println!("rank {} has passed", world.rank());
    Ok(())
}
