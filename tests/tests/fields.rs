//! Problems whose functions come as data.

use stsurf::Error;
use stsurf::prelude::*;
use stsurf_tests::*;

stsurf::problem! {
    struct Sampled;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    field level;
    φ = level;
    w = normal_velocity + (n[1], -n[0])/2;
    u0 = 2 + x*y;
}

stsurf::problem! {
    struct Formula;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y) - (cos(π*t), sin(π*t))/2| - 9/20*exp(-t/4);
    w = normal_velocity + (n[1], -n[0])/2;
    u0 = 2 + x*y;
}

fn nodes(points: usize) -> impl Iterator<Item = [f64; 2]> {
    (0..points * points).map(move |i| {
        [i / points, i % points].map(|index| 2.0 * index as f64 / (points - 1) as f64 - 1.0)
    })
}

fn sampled(
    points: usize,
    times: impl IntoIterator<Item = f64>,
    f: impl Fn([f64; 2], f64) -> f64,
) -> Field {
    let mut field = Field::on_grid([-1.0; 2], [1.0; 2], [points; 2]).unwrap();
    times
        .into_iter()
        .for_each(|t| field.push(t, &nodes(points).map(|x| f(x, t)).collect::<Vec<_>>()).unwrap());
    field
}

fn circle(x: [f64; 2], t: f64) -> f64 {
    Formula::default().at(x, t).phi
}

#[test]
fn frames_converge_to_the_formula() {
    fn moment<P: Problem>(problem: P) -> f64 {
        let mut simulation = Simulation::new(problem, &method(3, 32, 64).end(0.25)).unwrap();
        (0..16).for_each(|_| simulation.step().unwrap());
        simulation.integrate(|s| s.u * s.x[1])
    }
    let exact = moment(Formula::default());
    let errors = [16, 32, 64].map(|n| {
        (moment(Sampled {
            level: sampled(2 * n + 1, (0..=n / 4).map(|i| i as f64 / n as f64), circle),
        }) - exact)
            .abs()
    });
    assert!(
        errors[0] > 6.0 * errors[1] && errors[1] > 6.0 * errors[2] && errors[2] < 1e-5,
        "{errors:?}"
    );
}

#[test]
fn curvature_converges_at_second_order() {
    stsurf::problem! {
        struct Bent;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        field level;
        φ = level;
        u0 = 0;
        f = curvature;
    }
    let errors = [33, 65, 129].map(|points| {
        let problem = Bent { level: sampled(points, [0.0], |[x, y], _| x.hypot(y) - 0.5) };
        (0..500)
            .map(|i| f64::from(i).sin_cos())
            .map(|(sin, cos)| (problem.at([cos / 2.0, sin / 2.0], 7.0).f[0] - 2.0).abs())
            .fold(0.0, f64::max)
    });
    assert!(
        errors[0] > 3.4 * errors[1] && errors[1] > 3.4 * errors[2] && errors[2] < 2e-3,
        "{errors:?}"
    );
}

#[test]
fn cubics_are_exact_with_each_derivative_on_any_grid() {
    stsurf::problem! {
        struct Given;
        domain (x, y, z) in [-1, 1]^3;
        time t in [0, 1];
        field a;
        field v: vector;
        φ = a;
        w = v;
        u0 = 0;
        f = lap(v[2]) + d(d(d(a, x), x), x) + dt(dt(a));
    }
    stsurf::problem! {
        struct Written;
        domain (x, y, z) in [-1, 1]^3;
        time t in [0, 1];
        φ = x^3*y + y^2*z^3 - z*t^3 + x*t;
        w = (x*y*t, z^3, x^2*y^3*z);
        u0 = 0;
        f = lap(w[2]) + d(d(d(φ, x), x), x) + dt(dt(φ));
    }
    let (low, high, points) = ([-1.0, -2.0, 0.0], [1.0, 1.0, 0.5], [4, 9, 5]);
    let nodes = || {
        (0..180).map(|i| {
            [0, 1, 2].map(|axis| {
                low[axis]
                    + (high[axis] - low[axis]) * [i / 45, i / 5 % 9, i % 5][axis] as f64
                        / (points[axis] - 1) as f64
            })
        })
    };
    let mut given = Given {
        a: Field::on_grid(low, high, points).unwrap(),
        v: Field::vector_on_grid(low, high, points).unwrap(),
    };
    for t in [0.0, 0.2, 0.35, 0.6, 1.0] {
        given
            .a
            .push(t, &nodes().map(|x| Written::default().at(x, t).phi).collect::<Vec<_>>())
            .unwrap();
        given
            .v
            .push(t, &nodes().flat_map(|x| Written::default().at(x, t).w).collect::<Vec<_>>())
            .unwrap();
    }
    for (x, t) in [([0.3, -1.9, 0.1], 0.5), ([-1.0, 1.0, 0.5], 1.0), ([0.9, 0.2, 0.26], 0.77)] {
        let [a, b] = [given.at(x, t), Written::default().at(x, t)]
            .map(|at| [&[at.phi, at.phi_t, at.div_w][..], &at.grad_phi, &at.w, &at.f].concat());
        assert!(a.iter().zip(&b).all(|(a, b)| (a - b).abs() < 1e-10), "{a:?} {b:?}");
    }
    assert!(
        given.at([0.0, 0.0, 0.2], 1.1).phi.is_nan() && given.at([0.0, 0.0, 0.9], 0.5).phi.is_nan()
    );
}

#[test]
fn pushing_and_forgetting_change_no_bit() {
    let times = |count: u32| (0..=count).map(|i| f64::from(i) / 16.0);
    let settings = method(2, 16, 16).end(0.5);
    let whole =
        stsurf::solve(Sampled { level: sampled(33, times(16), circle) }, &settings).unwrap();

    let mut simulation =
        Simulation::new(Sampled { level: sampled(33, times(0), circle) }, &settings).unwrap();
    for t in times(8).skip(1) {
        simulation
            .problem_mut()
            .level
            .push(t, &nodes(33).map(|x| circle(x, t)).collect::<Vec<_>>())
            .unwrap();
        simulation.step().unwrap();
        simulation.problem_mut().level.forget_before(t);
    }
    assert_eq!(simulation.report().history, whole.history);
    assert!(format!("{:?}", simulation.problem()).contains("frames: 4"));
    assert!(matches!(simulation.step_by(0.01), Err(Error::Field { time: 0.51, .. })));
}

#[test]
fn sources_and_initial_values_come_from_data() {
    stsurf::problem! {
        struct Fed;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        field start;
        field source;
        φ = |(x, y)| - 0.5;
        u0 = start;
        f = source;
    }
    let problem = Fed {
        start: sampled(5, [0.0, 0.1], |[x, _], _| 3.0 + x),
        source: sampled(4, [0.0, 1.0], |_, t| 2.0 * t),
    };
    let last = stsurf::solve(problem, &method(3, 8, 4)).unwrap().history[4];
    assert_close(last.mass, 4.0 * last.area, 1e-6);
}

#[test]
fn a_piece_born_between_frames_is_found() {
    // No frame is negative near (0.6, 0.6), but the cubic through them is.
    let level = |[x, y]: [f64; 2], t: f64| {
        (x * x + y * y - 0.09)
            * ((x - 0.6).powi(2) + (y - 0.6).powi(2) - 0.02 + 2.0 * (t - 0.875).powi(2))
    };
    let report = stsurf::solve(
        Sampled { level: sampled(65, [0.0, 0.25, 0.5, 0.75, 1.0], level) },
        &method(1, 32, 8),
    );
    assert_eq!(report.unwrap().history.iter().map(|record| record.pieces).max(), Some(2));
}

#[test]
fn faults_of_the_data_are_named() {
    let message =
        |level: Field| stsurf::solve(Sampled { level }, &method(1, 8, 8)).unwrap_err().to_string();
    let mut forgetful = sampled(9, [0.0, 0.5, 1.0], |[x, y], _| x * x + y * y - 0.3);
    forgetful.forget_before(0.6);
    let mut small = Field::on_grid([-0.3; 2], [0.3; 2], [9; 2]).unwrap();
    small.push(0.0, &nodes(9).map(|[x, _]| x).collect::<Vec<_>>()).unwrap();
    let mut vector = Field::vector_on_grid([-1.0; 2], [1.0; 2], [4; 2]).unwrap();
    vector.push(0.0, &[0.0; 32]).unwrap();
    for (level, part) in [
        (Field::default(), "`level` has no frame"),
        (sampled(9, [], circle), "`level` has no frame"),
        (
            sampled(33, [0.0, 0.125], circle),
            "at t = 0.25, the field `level` is known only from t = 0 to t = 0.125",
        ),
        (forgetful, "known only from t = 0.6"),
        (sampled(33, [0.0], |x, t| f64::from(circle(x, t) < 0.0)), "values 0 and 1, like a mask"),
        (small, "widen the grid"),
        (vector, "must be a scalar in 2D"),
    ] {
        let message = message(level);
        assert!(message.contains(part), "{message}");
    }

    let mut field = sampled(4, [0.0], circle);
    let gap: Vec<f64> = (0..16).map(|i| if i == 6 { f64::NAN } else { 1.0 }).collect();
    for (error, part) in [
        (field.push(1.0, &gap).unwrap_err(), "NaN at the index [1, 2]"),
        (field.push(1.0, &[0.0; 15]).unwrap_err(), "give 16"),
        (field.push(0.0, &[0.0; 16]).unwrap_err(), "rising times"),
        (field.push(f64::NAN, &[0.0; 16]).unwrap_err(), "finite"),
        (Field::default().push(0.0, &[]).unwrap_err(), "no grid"),
        (Field::on_grid([0.0; 2], [1.0; 2], [3, 9]).unwrap_err(), "4 points"),
        (Field::on_grid([0.0; 2], [1.0, 0.0], [9; 2]).unwrap_err(), "the lower first"),
        (Field::on_grid([0.0; 3], [1.0; 3], [usize::MAX; 3]).unwrap_err(), "more coarsely"),
        (Field::on_grid([0.0], [1.0], [9]).unwrap_err(), "2 or 3"),
    ] {
        assert!(error.to_string().contains(part), "{error}");
    }
    assert!(format!("{field:?}").contains("frames: 1"));
}

#[test]
fn a_sampled_velocity_must_move_the_surface() {
    stsurf::problem! {
        struct Carried;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        param gain = 1;
        field level;
        φ = level;
        w = (gain*t/2, 0);
        u0 = 1;
    }
    // It starts from rest, where the first two frames alone give a poor speed.
    let level = sampled(33, (0..=4).map(|i| f64::from(i) / 4.0), |[x, y], t| {
        (x - t * t / 4.0).hypot(y) - 0.5
    });
    let solve = |gain| stsurf::solve(Carried { gain, level: level.clone() }, &method(1, 16, 32));
    assert!(solve(1.0).unwrap().mass_error < 0.02);
    assert!(matches!(solve(-1.0), Err(Error::VelocityMismatch { .. })));

    stsurf::problem! {
        struct Slow;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        field source;
        φ = |(x - t/4, y)| - 0.5;
        w = (0.24, 0);
        u0 = 1;
        f = source;
    }
    let outcome = stsurf::solve(Slow { source: sampled(4, [0.0], |_, _| 1.0) }, &method(1, 8, 8));
    assert!(matches!(outcome, Err(Error::VelocityMismatch { .. })));
}

#[test]
fn a_resume_says_if_it_lacks_frames() {
    let (file, settings) = (tempfile::NamedTempFile::new().unwrap(), method(2, 16, 16));
    let from = |first: i32| Sampled {
        level: sampled(33, (first..=16).map(|i| f64::from(i) / 16.0), circle),
    };
    let mut unbroken = Simulation::new(from(0), &settings).unwrap();
    (0..5).for_each(|_| unbroken.step().unwrap());
    unbroken.save(&file).and_then(|()| unbroken.step()).unwrap();
    for first in 2..=5 {
        let mut resumed = Simulation::resume(Sampled::default(), &settings, &file).unwrap();
        *resumed.problem_mut() = from(first);
        resumed.step().unwrap();
        let warnings = resumed.report().warnings;
        assert_eq!(resumed.mass() == unbroken.mass(), first <= 3);
        assert_eq!(
            matches!(warnings[..], [stsurf::Warning::FewFrames { .. }]),
            first > 3,
            "{warnings:?}"
        );
    }
}

/// A distance within `width` of Γ, and `fill` of it further out.
fn narrow(distance: f64, width: f64, fill: impl Fn(f64) -> f64) -> f64 {
    if distance.abs() < width { distance } else { fill(distance) }
}

#[test]
fn values_far_from_the_surface_do_not_move_it() {
    // In the three frames that the cubic in time reaches back, Γ moves further than the band is wide.
    let areas = |fill: &dyn Fn(f64) -> f64| {
        let times = (0..=8).map(|i| f64::from(i) / 32.0);
        let level = sampled(65, times, |x, t| narrow(circle([x[0] + 0.2, x[1]], t), 0.12, fill));
        let report = stsurf::solve(Sampled { level }, &method(2, 32, 32).end(0.25)).unwrap();
        assert_eq!(report.warnings, []);
        report.history.iter().map(|record| record.area).collect::<Vec<_>>()
    };
    let (whole, filled) =
        (areas(&|distance| distance), areas(&|distance| 1e3_f64.copysign(distance)));
    whole.iter().zip(&filled).for_each(|(&whole, &filled)| assert_close(filled, whole, 2e-4));
    for size in [1.0, 1e20, f64::MAX, f64::INFINITY] {
        assert_eq!(areas(&|distance| size.copysign(distance)), filled);
    }
    assert_eq!(areas(&|distance| 1e9 * distance), filled);
    assert_eq!(areas(&|_| 9.97e36), filled, "one fill value for both sides");
}

#[test]
fn a_band_may_lie_at_any_level_in_space_and_in_any_units() {
    stsurf::problem! {
        struct Ball;
        domain x in [-1e-6, 1e-6]^3;
        time t in [0, 1];
        field level;
        φ = 0.5 - level;
        u0 = 1;
    }
    let mut level = Field::on_grid([-1e-6; 3], [1e-6; 3], [25, 33, 29]).unwrap();
    let at = |i: usize, points: usize| (2 * (i % points)) as f64 / (points - 1) as f64 - 1.0;
    let distance = |i: usize| at(i / 29 / 33, 25).hypot(at(i / 29, 33)).hypot(at(i, 29)) - 0.6;
    let value = |i| 0.5 + narrow(distance(i), 0.25, |far| 1e20_f64.copysign(far));
    level.push(0.0, &(0..25 * 33 * 29).map(value).collect::<Vec<_>>()).unwrap();
    let area =
        Simulation::new(Ball { level }, &Settings::default().order(2).h(1e-7)).unwrap().area();
    assert_close(area, 4.0 * std::f64::consts::PI * 0.36e-12, 1e-4);
}

#[test]
fn a_band_that_cannot_be_mended_is_named() {
    let solve = |width: f64, size: f64| {
        let ring = |[x, y]: [f64; 2], _| narrow(x.hypot(y) - 0.5, width, |far| size.copysign(far));
        stsurf::solve(Sampled { level: sampled(65, [0.0], ring) }, &method(1, 32, 8))
    };
    let zeros = solve(0.15, 0.0).unwrap_err().to_string();
    assert!(
        zeros.contains("exactly 0 in a whole region around (-1, -1)")
            && zeros.contains("large value"),
        "{zeros}"
    );
    let thin = solve(0.025, 1e3).unwrap_err().to_string();
    assert!(thin.contains("next to Γ") && thin.contains("two samples"), "{thin}");
    assert_close(solve(2.0 / 32.0, 1e3).unwrap().history[8].area, std::f64::consts::PI, 1e-3);
}

#[test]
fn a_field_that_is_no_level_set_keeps_its_cliffs() {
    stsurf::problem! {
        struct Dented;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        field dent;
        φ = |(x, y)| - 0.5 - dent;
        u0 = 1;
    }
    let step = |height: f64| Dented {
        dent: sampled(65, [0.0], |[x, y], _| if x > 0.0 { height } else { 1e-9 * y }),
    };
    assert_close(step(0.1).at([0.5, 0.0], 0.0).phi, -0.1, 1e-6);
    let error = stsurf::solve(step(f64::INFINITY), &Settings::default()).unwrap_err();
    assert!(error.to_string().contains("`dent` has infinite values"), "{error}");
}

#[test]
fn a_band_thinner_than_a_cell_gives_the_solution_of_the_whole_field() {
    let extremes = |fill: &dyn Fn(f64) -> f64| {
        let ring =
            |[x, y]: [f64; 2], t: f64| narrow((x - t / 4.0).hypot(y) - 0.5, 3.0 / 128.0, fill);
        let level = sampled(257, (0..=4).map(|i| f64::from(i) / 8.0), ring);
        let report = stsurf::solve(Sampled { level }, &Settings::default().end(0.5)).unwrap();
        assert_eq!(report.warnings, []);
        [report.history[report.slabs].min, report.history[report.slabs].max]
    };
    let whole = extremes(&|distance| distance);
    // Clamped, filled with a little more, and with much more.
    for size in [3.0 / 128.0, 0.045, 1e3] {
        let filled = extremes(&|distance| f64::copysign(size, distance));
        (0..2).for_each(|end| assert_close(filled[end], whole[end], 2e-3));
    }
}

#[test]
fn a_piece_may_be_born_in_a_narrow_band() {
    for samples in [3.0, 4.0, 5.0] {
        let two = |[x, y]: [f64; 2], t: f64| {
            ((x - 0.4).hypot(y) - 0.3).min((x + 0.5).hypot(y) + 0.2 - 0.45 * t)
        };
        let band = |x, t| narrow(two(x, t), samples / 32.0, |far| 1e3_f64.copysign(far));
        let level = sampled(65, (0..=8).map(|i| f64::from(i) / 8.0), band);
        let report = stsurf::solve(Sampled { level }, &method(1, 32, 16)).unwrap();
        // It is born at t = 4/9, and spans a few cells at 9/16.
        assert!(report.history[..8].iter().all(|record| record.pieces == 1));
        assert!(report.history[9..].iter().all(|record| record.pieces == 2));
        assert_close(report.history[16].area, 1.1 * std::f64::consts::PI, 2e-3);
        assert!(
            report
                .warnings
                .iter()
                .all(|warning| !matches!(warning, stsurf::Warning::LostPiece { .. }))
        );
    }
}
