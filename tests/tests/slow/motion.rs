//! Surfaces that move themselves, against exact solutions and published times.

use std::collections::BTreeSet;
use std::f64::consts::{PI, TAU};

use stsurf::prelude::*;
use stsurf::{Error, Shape, ShapeSettings, Warning};
use stsurf_tests::*;

stsurf::problem! {
    struct KnownSurface;
    domain (x, y, z) in [-2, 2]^3;
    time t in [0, 1];
    φ = |(x, y, z)| - 2/(1 + exp(-t));
    w = (u - curvature)*n;
    reaction = u^2;
    u = exp(-t)*x*y;
}

stsurf::problem! {
    /// A curve whose speed is not a sum of what the surface and the species give.
    struct Drifting;
    domain (x, y) in [-2, 2]^2;
    time t in [0, 1];
    φ = |(x/(1 + t/3), y - t/4)| - 1;
    w = (1, 0) + (a*b - (1 + a^2)*curvature/5 + integral(a*curvature)/area)*n;
    species a { u = exp(-t)*x*y; }
    number b { equation dt(b) = integral(a^2) - b;  u = cos(t); }
}

stsurf::problem! {
    struct Sliding;
    domain (x, y) in [-2, 2]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1 - t/4;
    w = normal_velocity - 0.3*grad_s(a) + tangential((b, 0))/5;
    species a { equation Dt(a) + a*div_s(w) = lap_s(a)/10;  u = 2 + x*exp(-t); }
    species b { equation Dt(b) = lap_s(b) + dot(w, n);  u = y*cos(t); }
}

stsurf::problem! {
    /// Only u is known, and it shows the radius.
    struct Diluted;
    domain (x, y) in [-1.5, 1.5]^2;
    time t in [0, 0.5];
    φ0 = |(x, y)| - 1;
    w = (u - curvature/2)*n;
    reaction = -u;
    f = 0;
    u = exp(-t)/|(x, y)|;
}

#[test]
fn the_source_and_the_missing_speed_have_their_exact_values() {
    let radius = 2.0 / (1.0 + (-0.5_f64).exp());
    let values = KnownSurface::default()
        .at([2.0, 3.0, 6.0].map(|coordinate| coordinate * radius / 7.0), 0.5);
    assert_close(values.f[0], 0.491087156524094, 1e-13);
    assert_close(values.missing_speed, 1.96143422507831, 1e-13);
}

#[test]
fn a_circle_grows_by_what_is_on_it() {
    let error = |cells| {
        (end(&solved::<Diluted>(&method(2, cells, cells))).area / TAU - 1.134433197934).abs()
    };
    let [coarse, fine] = [16, 32].map(error);
    assert!(fine < 1e-5 && (coarse / fine).log2() > 2.7, "{coarse}, {fine}");
    let tight = solved::<Diluted>(&method(3, 16, 2).tolerance(1e-6));
    assert_close(end(&tight).area / TAU, 1.134433197934, 1e-6);
}

#[test]
fn the_solution_converges_at_third_order_and_the_position_nearly() {
    let position = |[coarse, fine]: [Report; 2]| {
        (coarse.position_error.unwrap() / fine.position_error.unwrap()).log2()
    };
    let on_curve =
        position(assert_order::<Drifting>(2, [32, 64].map(|count| method(2, count, count)), 1e-4));
    let on_surface = position(assert_order::<KnownSurface>(
        2,
        [5, 10].map(|count| method(2, count, 2 * count).end(0.2)),
        1e-3,
    ));
    // The curve changes its shape, and then the scheme nears the order 3 only slowly: `docs/validation.md` has 2.46.
    assert!(on_curve > 2.3 && on_surface > 2.6, "{on_curve}, {on_surface}");
}

#[test]
fn a_surface_has_the_same_bits_on_any_threads_and_after_a_resume() {
    let (settings, file) = (method(1, 10, 20).end(0.2), tempfile::NamedTempFile::new().unwrap());
    let mut first = Simulation::new(KnownSurface::default(), &settings.clone().threads(1)).unwrap();
    first.step().and_then(|()| first.step()).and_then(|()| first.save(&file)).unwrap();
    let mut resumed =
        Simulation::resume(KnownSurface::default(), &settings.clone().threads(1), &file).unwrap();
    until(&mut resumed, Simulation::is_finished);
    let (resumed, whole) = (resumed.report(), solved::<KnownSurface>(&settings.threads(2)));
    assert_eq!((resumed.species, resumed.position_error), (whole.species, whole.position_error));
}

#[test]
fn a_flow_of_the_unknowns_keeps_the_mass() {
    let report = solved::<Sliding>(&method(1, 16, 16));
    assert!(report.species[0].mass_error < 1e-10, "{report:?}");
}

fn until<P: Problem>(
    simulation: &mut Simulation<P>,
    is_due: impl Fn(&Simulation<P>) -> bool,
) -> f64 {
    while !is_due(simulation) {
        simulation.step().unwrap();
    }
    simulation.time()
}

#[test]
fn a_dumbbell_pinches_off_and_vanishes_on_time() {
    stsurf::problem! {
        struct Dumbbell;
        domain (x, y, z) in [-1.25, 1.25]^3;
        time t in [0, 0.07];
        φ0 = y^2 + z^2 - (0.7*x^2 + 0.3)^2*(1 - x^2);
        w = -curvature*n;
        u0 = 1 + x;
    }
    let report = solved::<Dumbbell>(&Settings::default().h(1.0 / 16.0));
    let pinched = report.history.iter().find(|record| record.pieces == 2).unwrap();
    assert_close(pinched.time, 0.058748, 0.01);
    assert_close(pinched.mass, report.history[0].mass, 1e-12);
    assert_close(end(&report).time, 0.0627, 0.01);
    assert!(
        report.warnings.iter().any(|warning| matches!(warning, Warning::SurfaceVanished { .. }))
    );
}

#[test]
fn the_hole_of_a_torus_closes_on_time() {
    stsurf::problem! {
        struct Torus;
        domain (x, y, z) in [-2, 2]^3;
        time t in [0, 0.1];
        φ0 = |(|(x, y)| - 1, z)| - 0.7;
        w = -curvature*n;
        u0 = 1;
    }
    let is_a_sphere = |simulation: &Simulation<Torus>| {
        let surface = simulation.surface();
        let used: BTreeSet<_> = surface.cells.as_flattened().iter().collect();
        2 * used.len() > surface.cells.len()
    };
    let mut simulation = Simulation::new(Torus::default(), &method(1, 10, 200)).unwrap();
    until(&mut simulation, |simulation| simulation.time() > 0.0799);
    while !is_a_sphere(&simulation) {
        simulation.step_by(2e-4).unwrap();
    }
    assert_close(simulation.time(), 0.08168, 0.01);
}

stsurf::problem! {
    struct Oval;
    param depth = 0.01;
    param mode = 2;
    param length = 1;
    param duration = 1;
    param width = 2;
    domain (x, y) in [-width*length, width*length]^2;
    time t in [0, duration];
    let angle = atan2(y, x);
    φ0 = 1 + depth*cos(mode*angle) - |(x, y)|/length;
    w = length^2/duration*(integral(curvature)/area - curvature)*n;
    μ = length^2/duration;
    u0 = 1;
    number size = volume/length^2;
    number moment = integral(x^2 - y^2)/length^3;
}

#[test]
fn at_constant_volume_a_mode_decays_at_its_rate() {
    let report = solved::<Oval>(&method(2, 16, 128));
    let moments = &report.numbers[1].history;
    assert_close((moments[0] / moments[report.slabs]).ln(), 3.0, 1e-3);
}

#[test]
fn the_volume_stays_in_steps_that_are_far_longer_than_h_squared() {
    let wavy = Oval { depth: 0.2, mode: 3.0, ..Oval::default() };
    let report = stsurf::solve(wavy, &Settings::default().order(2).dt(2.0).end(60.0)).unwrap();
    assert_close(last(&report, "size"), report.numbers[0].history[0], 1e-5);
    assert_close(end(&report).area, TAU * (last(&report, "size") / PI).sqrt(), 1e-6);
    assert!(report.slabs < 45, "{}", report.slabs);
}

#[test]
fn a_crawling_cell_keeps_its_volume() {
    let report = solved::<CrawlingCell>(&Settings::default().order(2));
    let sizes = &report.numbers[0].history;
    assert!(sizes.iter().all(|size| (size / PI - 1.0).abs() < 1e-4), "{sizes:?}");
    assert_eq!(report.warnings, []);
}

#[test]
fn neither_units_nor_the_box_change_a_run() {
    let run = |length: f64, duration: f64, width: f64| {
        let oval = Oval { depth: 0.2, length, duration, width, ..Oval::default() };
        stsurf::solve(oval, &Settings::default().h(length / 16.0)).unwrap()
    };
    let plain = run(1.0, 1.0, 2.0);
    for other in [run(3e-7, 1e4, 2.0), run(1e5, 7e-9, 2.0), run(1.0, 1.0, 200.0)] {
        assert_eq!((other.slabs, other.work.elements), (plain.slabs, plain.work.elements));
        assert_close(last(&other, "moment"), last(&plain, "moment"), 1e-4);
    }
}

#[test]
fn a_drop_in_shear_is_the_one_whose_level_set_is_given() {
    macro_rules! drop {
        ($name:ident, $level:ident = $shift:expr) => {
            stsurf::problem! {
                struct $name;
                domain (x, y, z) in [-3e-3, 3e-3]^3;
                time t in [0, 0.01];
                $level = |(x - $shift*y, y, z)| - 1e-3;
                w = (100*y, 0, 0);
                μ = 0;
                u0 = 1;
                number moment = integral(u*x*y);
                number energy = integral(u^2);
            }
        };
    }
    drop!(Given, phi = 100 * t);
    drop!(Carried, phi0 = 0);
    let settings = Settings::default().order(2).h(1.6e-4).dt(8e-4).conservative(true);
    let [given, carried] = [solved::<Given>(&settings), solved::<Carried>(&settings.threads(1))];
    assert_close(end(&carried).area, end(&given).area, 1e-4);
    assert_close(last(&carried, "energy"), last(&given, "energy"), 1e-3);
    // The matter that started at (x, y) is at (x + y, y).
    assert_close(last(&carried, "moment"), 4.0 * PI / 3.0 * 1e-12, 1e-3);
}

stsurf::problem! {
    struct Vortex;
    domain (x, y) in [0, 1]^2;
    param period = 1;
    time t in [0, period];
    let circle = |(x - 0.5, y - 0.75)| - 0.15;
    φ0 = circle;
    w = cos(π*t/period)*(-sin(π*x)^2*sin(2*π*y), sin(π*y)^2*sin(2*π*x));
    μ = 0;
    u0 = 1 + x;
    number distance = sqrt(integral(circle^2)/area)/0.15;
    number error = sqrt(integral((u - 1 - x)^2)/area);
}

#[test]
fn a_circle_returns_from_a_vortex_or_the_run_says_that_it_has_not() {
    let report = solved::<Vortex>(&method(2, 128, 64));
    assert!(
        last(&report, "distance") < 1e-4 && last(&report, "error") < 2e-3,
        "{:?}",
        report.numbers
    );
    assert_eq!(report.warnings, []);

    let report = stsurf::solve(Vortex { period: 4.0 }, &method(1, 48, 16)).unwrap();
    let is_told = report.warnings.iter().any(|warning| {
        matches!(warning, Warning::MotionUnresolved { .. } | Warning::StepTooLong { .. })
    });
    assert!(last(&report, "distance") > 0.03 && is_told, "{:?}", report.warnings);
}

#[test]
fn what_a_spinning_ellipse_gathers_is_warned_of() {
    stsurf::problem! {
        struct Spinning;
        domain (x, y) in [-2, 2]^2;
        time t in [0, 10*π];
        φ0 = |(x/1.4, y/0.7)| - 1;
        w = (-y, x);
        μ = 0;
        u0 = 1;
        number error = sqrt(integral((u - 1)^2)/area);
    }
    let report = solved::<Spinning>(&Settings::default().h(1.0 / 16.0).dt(PI / 32.0));
    let (error, estimate) = (last(&report, "error"), report.species[0].estimated_error);
    assert!(
        error > 0.05
            && error < 3.5 * (estimate.space + estimate.time)
            && !report.warnings.is_empty(),
        "{error}, {estimate:?}"
    );
}

#[test]
fn a_mobility_that_makes_corners_is_followed_or_warned_of() {
    plane!(Faceting: param depth = 1; φ0 = |(x, y)| - 2/3; u0 = 1; number size = volume;
        w = -(1 + depth*cos(4*atan2(n[1], n[0])))*curvature*n*8/45;);
    let run = |depth: f64, settings: Settings| {
        let report = stsurf::solve(Faceting { depth }, &settings).unwrap();
        ((last(&report, "size") / (PI * 4.0 / 45.0) - 1.0).abs(), report.warnings)
    };
    let (error, warnings) = run(0.5, Settings::default());
    assert!(error < 0.01 && warnings.is_empty(), "{error}, {warnings:?}");
    let (error, warnings) = run(1.0, Settings::default().h(1.0 / 32.0));
    assert!(
        error > 0.07
            && matches!(
                warnings[..],
                [Warning::MotionUnresolved { .. } | Warning::Unresolved { .. }]
            ),
        "{error}, {warnings:?}"
    );
}

#[test]
fn two_growing_circles_merge() {
    stsurf::problem! {
        struct Growing;
        domain (x, y) in [-3, 3]^2;
        time t in [0, 1];
        φ0 = min(|(x - 1, y)|, |(x + 1, y)|) - 0.6;
        w = n;
        u0 = 1;
    }
    let report = solved::<Growing>(&method(2, 16, 16));
    assert_eq!([report.history[0].pieces, end(&report).pieces], [2, 1]);
    assert_close(end(&report).area, 6.4 * (PI - (1.0_f64 / 1.6).acos()), 3e-3);
    assert!(report.mass_error < 1e-11, "{}", report.mass_error);
}

#[test]
fn a_constant_is_carried_through_a_merger_and_along_corners() {
    plane!(Carrying: param speed = 1; φ0 = min(max(|x - 0.3|, |y|), |(x + 0.3, y)|) - 0.2; w = speed*n/4;
        equation Dt(u) = lap_s(u); u0 = 1;);
    for (speed, order, pieces) in [(1.0, 1, 1), (1.0, 2, 1), (-0.4, 1, 2)] {
        let report =
            stsurf::solve(Carrying { speed }, &Settings::default().order(order).h(1.0 / 32.0))
                .unwrap();
        assert!(
            report.history.iter().all(|record| record.min > 1.0 - 1e-9 && record.max < 1.0 + 1e-9)
        );
        assert!(end(&report).pieces == pieces && report.slabs < 100, "{report:?}");
    }
}

#[test]
fn a_large_drop_takes_over_the_volume_of_a_small_one() {
    plane!(Ripening: φ0 = min(|(x + 0.4, y)| - 0.35, |(x - 0.5, y)| - 0.25);
        w = (integral(curvature)/area - curvature)*n/8; equation Dt(u) = lap_s(u); u0 = 1; number size = volume;);
    let report = solved::<Ripening>(&Settings::default().order(2));
    assert_close(last(&report, "size"), PI * 0.185, 1e-4);
    assert!(
        end(&report).pieces == 1 && report.slabs < 100 && report.warnings.is_empty(),
        "{report:?}"
    );
}

#[test]
fn a_shape_is_carried_by_a_host_on_a_stored_mesh() {
    stsurf::problem! {
        struct Hosted;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        field level;
        field flow: vector;
        φ0 = level;
        w = flow;
        u0 = 1;
        number place = integral(x)/area;
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("square.csv");
    std::fs::write(&path, "-0.6,-0.3\n0,-0.3\n0,0.3\n-0.6,0.3").unwrap();
    let level = Shape::read(&[path], &ShapeSettings::default().smooth(0.08)).unwrap().field();
    let mut flow = Field::vector_on_grid([-1.0; 2], [1.0; 2], [4; 2]).unwrap();
    let frame = |time: f64| [time, 0.0].repeat(16);
    flow.push(0.0, &frame(0.0)).unwrap();
    let mesh =
        Mesh::read(concat!(env!("CARGO_MANIFEST_DIR"), "/../studies/meshes/square.msh")).unwrap();
    let mut simulation =
        Simulation::new(Hosted { level, flow }, &method(2, 32, 8).mesh(mesh)).unwrap();
    let length = simulation.area();
    for time in (1..=8).map(|step| f64::from(step) / 8.0) {
        simulation.problem_mut().flow.push(time, &frame(time)).unwrap();
        simulation.step_to(time).unwrap();
    }
    assert_close(simulation.number("place").unwrap(), 0.2, 1e-3);
    assert_close(simulation.area(), length, 1e-3);
    assert!(matches!(simulation.step_by(0.1), Err(Error::Field { .. })));
}

#[test]
fn a_speed_that_blows_up_or_leaves_the_box_ends_the_run_with_its_time() {
    plane!(Runaway: param power = 0; φ0 = |(x, y)| - 0.3; w = n*(1/2 - t)^power/100 + n*max(power + 1, 0); u0 = 1;);
    let error = stsurf::solve(Runaway { power: 0.0 }, &Settings::default()).unwrap_err();
    assert!(matches!(error, Error::SurfaceLeavesMesh { .. }), "{error}");
    assert_close(error.time().unwrap(), 0.7 / 1.01, 0.01);
    let error = stsurf::solve(Runaway { power: -1.0 }, &Settings::default()).unwrap_err();
    assert_close(error.time().unwrap(), 0.5, 1e-3);
}

#[test]
fn old_programs_keep_their_names() {
    plane!(Old: let φ0 = |(x, y)| - 0.5; φ = φ0 - t/10; u0 = 1;);
    assert_eq!(solved::<Old>(&method(1, 8, 4)).position_error, None);
}
