//! Masks, labels and grey values.

use std::f64::consts::PI;

use stsurf::{Problem, Settings, ShapeSettings, Warning, solve};

use super::writers::{mask, norm, npy};
use super::{OnCurve, advised, assert_is, assert_near, assert_refused, assert_warns, read};

fn pixels() -> ShapeSettings {
    ShapeSettings::default().axes("xy").spacing(&[1.0, 1.0])
}

fn count(shape: [usize; 2], is_inside: impl Fn([f64; 2]) -> bool) -> f64 {
    (0..shape[0] * shape[1])
        .filter(|pixel| is_inside([(pixel / shape[1]) as f64, (pixel % shape[1]) as f64]))
        .count() as f64
}

#[test]
fn a_mask_keeps_the_volume_of_its_voxels_and_loses_their_steps_in_any_units() {
    let disc = |[x, y]: [f64; 2]| norm([x - 30.3, 2.0 * y - 29.0]) < 24.0;
    for unit in [1e-9, 1.0, 1e9] {
        let shape =
            read("npy", mask([60, 30], disc), &pixels().spacing(&[unit, 2.0 * unit])).unwrap();
        assert_is(&shape, 1, [48.0 * PI * unit, 2.0 * count([60, 30], disc) * unit * unit], 5e-3);
    }
}

#[test]
fn grey_values_place_the_surface_between_the_voxels() {
    let grey = npy([24, 24], |[x, y]| 100.0 - 20.0 * (norm([x - 11.4, y - 12.1]) - 6.3));
    let shape = read("npy", &grey, &pixels().threshold(100.0)).unwrap();
    let problem = OnCurve { level: shape.field(), mu: 1.0 };
    for angle in (0..60).map(f64::from) {
        let off = problem.at([11.4 + 6.3 * angle.cos(), 12.1 + 6.3 * angle.sin()], 0.0).phi;
        assert!(off.abs() < 0.05, "{off} voxels");
    }
    assert_refused(read("npy", &grey, &pixels()), "it has grey values");
    assert_refused(read("npy", &grey, &pixels().threshold(300.0)), "no voxel is above 300");
}

#[test]
fn grey_values_are_never_taken_for_labels_nor_labels_for_grey_values() {
    let radius = |[x, y]: [f64; 2]| norm([x - 100.3, y - 99.6]);
    let speckle = |[x, y]: [f64; 2]| (x * x * 7.0 + y * y * 13.0 + x * y) % 5.0;
    let grey: [&dyn Fn([f64; 2]) -> f64; 6] = [
        &|x| {
            if radius(x) < 80.0 {
                100.0 + x.map(|x| (x / 3.0).floor().powi(3)).iter().sum::<f64>() % 23.0
            } else {
                0.0
            }
        },
        &|x| (80.0 - radius(x)).clamp(0.0, 1.0),
        &|x| (255.0 * (80.0 - radius(x)).clamp(0.0, 1.0)).round(),
        &|x| (16.0 - radius(x) / 5.0).max(0.0).round(),
        &|x| (250.0 * (-(radius(x) / 30.0).powi(2)).exp()).round(),
        &|x| if radius(x) < 80.0 { 100.0 + speckle(x) } else { 0.0 },
    ];
    for value in grey {
        let (file, settings) = (npy([200, 200], value), pixels());
        let message = read("npy", &file, &settings).unwrap_err();
        let advised = message.split_once("`--threshold ").unwrap().1.split('`').next().unwrap();
        let shape = read("npy", &file, &settings.threshold(advised.parse().unwrap())).unwrap();
        assert_eq!((shape.frames()[0].pieces, shape.warnings()), (1, &[][..]));
    }
    let cell = |[x, y]: [f64; 2]| {
        (x / 7.4 + (x / 9.0).sin() / 2.0).floor() + 30.0 * (y / 7.4 + (y / 9.0).sin() / 2.0).floor()
    };
    let labels: [&dyn Fn([f64; 2]) -> f64; 5] = [
        &|x| 0.3 + 0.0 * x[0],
        &|x| if radius(x) > 79.0 { 2.0 } else { 1.0 },
        &|x| (5.0 - radius(x) / 20.0).floor(),
        &cell,
        &|x| if cell(x) % 2.0 == 0.0 { cell(x) } else { 1.0 },
    ];
    for label in labels {
        let file = npy([200, 200], |x| if radius(x) < 80.0 { label(x) } else { 0.0 });
        let inside = count([200, 200], |x| radius(x) < 80.0) as usize;
        assert_eq!(read("npy", file, &pixels()).unwrap().frames()[0].voxels, Some(inside));
    }
}

#[test]
fn one_label_is_cropped_out_of_a_large_image() {
    let labels = npy([600, 500], |[x, y]| match () {
        () if norm([x - 500.0, y - 100.0]) < 15.5 => 7.0,
        () => f64::from(norm([x - 80.0, y - 400.0]) < 30.0),
    });
    let one = read("npy", &labels, &pixels().label(7)).unwrap();
    assert_is(
        &one,
        1,
        [31.0 * PI, count([40, 40], |[x, y]| norm([x - 20.0, y - 20.0]) < 15.5)],
        0.01,
    );
    assert!(one.to_string().contains("from (475, 75) to (525, 125)"), "{one}");
    let all = read("npy", &labels, &pixels()).unwrap();
    assert!(all.frames()[0].pieces == 2 && all.to_string().contains("2 labels"), "{all}");
    assert_refused(read("npy", &labels, &pixels().label(3)), "no voxel has the label 3");
}

#[test]
fn a_shape_that_the_edge_cuts_is_closed_there_and_the_run_says_so() {
    let shape =
        read("npy", mask([40, 80], |[x, y]| norm([x + 0.5, y - 40.0]) < 30.0), &pixels()).unwrap();
    assert_warns(&shape, "the edge of the image cuts the shape near (-0.5, ");
    assert_near(shape.frames()[0].area, 30.0 * (PI + 2.0), 0.02);
    let report =
        solve(OnCurve { level: shape.field(), mu: 1.0 }, &Settings::default().dt(1.0)).unwrap();
    assert!(matches!(report.warnings[0], Warning::ShapeChanged { .. }), "{:?}", report.warnings);
}

#[test]
fn smoothing_that_cuts_a_neck_or_erases_a_spike_warns_and_its_remedy_works() {
    let discs = |[x, y]: [f64; 2]| norm([(x - 60.0).abs() - 35.0, y - 30.0]) < 20.0;
    let necked = mask([120, 60], |[x, y]| {
        discs([x, y]) || ((x - 60.0).abs() < 30.0 && (y - 30.5).abs() < 2.0)
    });
    let spiked = mask([120, 90], |[x, y]| {
        discs([x, y]) || ((x - 25.5).abs() < 2.0 && (30.0..80.0).contains(&y))
    });
    for (file, part, pieces) in [(necked, "from 1 to 2", 1), (spiked, "erased a thin part", 2)] {
        let shape = read("npy", &file, &pixels().smooth(6.0)).unwrap();
        assert_warns(&shape, part);
        let finer = read("npy", &file, &pixels().smooth(advised(&shape.warnings()[0]))).unwrap();
        assert_eq!((finer.frames()[0].pieces, finer.warnings()), (pieces, &[][..]));
    }
    assert_warns(
        &read("npy", mask([120, 60], discs), &pixels().smooth(0.3)).unwrap(),
        "leaves the steps",
    );
}

#[test]
fn a_hole_in_a_mask_is_a_piece() {
    let ring = |[x, y]: [f64; 2]| (12.0..25.0).contains(&norm([x - 30.2, y - 29.6]));
    assert_is(
        &read("npy", mask([60, 60], ring), &pixels()).unwrap(),
        2,
        [74.0 * PI, count([60, 60], ring)],
        5e-3,
    );
}

#[test]
fn what_the_file_does_not_settle_is_asked_for() {
    let frames = mask([3, 20, 24], |[_, y, x]| norm([x - 12.0, y - 10.0]) < 7.0);
    let stated = pixels().axes("tyx");
    for (settings, part) in [
        (ShapeSettings::default(), "`--axes zyx` for a stack, or `--axes tyx`"),
        (ShapeSettings::default().axes("tyx"), "(y,x = ?,?): give `--spacing`"),
        (pixels(), "do not suit its shape [3, 20, 24]"),
        (pixels().axes("yyx"), "do not suit"),
        (pixels().axes("zyx"), "it is 3D, but the spacing has 2"),
        (pixels().axes("cyx"), "from 1 to 3"),
        (stated.clone(), "3 frames, but no times"),
        (stated.clone().times(&[0.0, 1.0]), "3 frames but 2 times"),
        (stated.clone().times(&[0.0, 1.0, 1.0]), "that rise"),
        (stated.clone().spacing(&[1.0, 0.0]), "a spacing is 0"),
        (stated.clone().label(1).threshold(0.5), "leave one of the two out"),
    ] {
        assert_refused(read("npy", &frames, &settings), part);
    }
    assert_refused(
        read("npy", npy([9, 9], |[x, y]| (x - 3.0) / (y - 4.0)), &pixels()),
        "NaN at (3, 4)",
    );
    assert_refused(read("jpg", "JFIF", &pixels()), "no format of a shape");
    assert_refused(read("tif", "II*\0\u{8}\0\0\0", &pixels()), "cut short");
}

#[test]
fn a_disc_keeps_its_volume_between_frames_that_are_far_apart_and_uneven() {
    // It moves by up to twice its radius from one frame to the next, and grows.
    let (times, radius) = ([0.0, 0.1, 0.4, 1.0], |t: f64| 15.0 + 3.0 * t);
    let frames = mask([4, 100, 50], |[frame, x, y]| {
        let t = times[frame as usize];
        norm([x - 20.0 - 55.0 * t, y - 24.6]) < radius(t)
    });
    let shape = read("npy", frames, &pixels().axes("txy").times(&times)).unwrap();
    let problem = OnCurve { level: shape.field(), mu: 100.0 };
    for time in [0.1, 0.4] {
        let [before, after] = [-1e-9, 1e-9].map(|lag| problem.at([30.0, 30.0], time + lag).phi_t);
        assert_near(before, after, 1e-5);
    }
    let report = solve(problem, &Settings::default().order(2)).unwrap();
    assert_eq!(report.warnings, []);
    for (record, &volume) in report.history.iter().zip(&report.numbers[0].history) {
        assert_near(volume, PI * radius(record.time).powi(2), 0.01);
    }
}

#[test]
fn a_piece_that_appears_moves_no_other() {
    let frames = mask([2, 120, 50], |[t, x, y]| {
        norm([x - 25.0, y - 25.0]) < 18.0 || norm([x - 100.0, y - 25.0]) < 8.0 * t
    });
    let shape = read("npy", frames, &pixels().axes("txy").interval(0.0, 1.0)).unwrap();
    let problem = OnCurve { level: shape.field(), mu: 1.0 };
    let [left, right] = [7.0, 43.0].map(|x| problem.at([x, 25.0], 0.5).phi);
    assert!((left - right).abs() < 0.1 && left.abs() < 1.0, "{left} and {right}");
}

#[test]
fn frames_that_do_not_tell_the_way_warn() {
    let frames = mask([2, 90, 90], |[t, x, y]| {
        let [along, across] = if t == 0.0 { [x, y] } else { [y, x] };
        norm([(along - 45.0) / 5.0, across - 45.0]) < 8.0
    });
    assert_warns(
        &read("npy", frames, &pixels().axes("txy").interval(0.0, 1.0)).unwrap(),
        "give frames in between",
    );
}

#[test]
fn a_shape_serves_a_wider_domain_and_a_coarse_mesh() {
    stsurf::problem! {
        struct InBox;
        domain (x, y) in [-500, 500]^2;
        time t in [0, 1];
        field level;
        φ = level;
        u0 = 1;
    }
    let shape =
        read("npy", mask([90, 90], |[x, y]| norm([x - 45.0, y - 45.0]) < 40.0), &pixels()).unwrap();
    let report =
        solve(InBox { level: shape.field() }, &Settings::default().order(3).h(14.0).dt(1.0))
            .unwrap();
    assert_near(report.history[1].area, 80.0 * PI, 3e-3);
}

#[test]
fn ripples_that_would_gather_a_slow_species_warn_and_their_remedy_works() {
    stsurf::problem! {
        struct Uniform;
        field level;
        domain (x, y) around level;
        time t in [0, 1];
        param μ = 1;
        φ = level;
        u0 = 1;
    }
    let frames = mask([5, 90, 90], |[t, x, y]| norm([x - 45.3, y - 44.8]) < 20.0 + 4.0 * t);
    let settings = pixels().axes("txy").interval(0.0, 1.0);
    let run = |settings: &ShapeSettings, mu: f64| {
        let report = solve(
            Uniform { level: read("npy", &frames, settings).unwrap().field(), mu },
            &Settings::default(),
        )
        .unwrap();
        let last = report.history[report.slabs];
        ((last.max - last.min) / (last.max + last.min), report.warnings)
    };
    let (error, warnings) = run(&settings, 0.01);
    assert!(error > 0.2 && warnings[0].to_string().contains("ripples"), "{error}, {warnings:?}");
    for (error, warnings) in
        [run(&settings, 100.0), run(&settings.clone().smooth(advised(&warnings[0])), 0.01)]
    {
        assert!(error < 0.12 && warnings.is_empty(), "{error}, {warnings:?}");
    }
}

#[test]
fn a_sudden_change_is_not_overshot_and_a_leap_warns() {
    let settings = pixels().axes("txy").interval(0.0, 1.0);
    let frames = mask([6, 90, 90], |[t, x, y]| {
        norm([x - 45.0, y - 45.0]) < if t < 3.0 { 20.0 } else { 35.0 }
    });
    let problem = OnCurve { level: read("npy", frames, &settings).unwrap().field(), mu: 1.0 };
    let level = |time: f64| problem.at([65.0, 45.0], time).phi;
    for time in (0..=40).map(|step| f64::from(step) / 100.0) {
        assert!((level(time) - level(0.0)).abs() < 0.5, "at t = {time}");
    }
    let swapped = mask([2, 120, 30], |[t, x, y]| norm([x - 15.0 - 80.0 * t, y - 15.0]) < 10.0);
    assert_warns(&read("npy", swapped, &settings).unwrap(), "its label stays the same");
}
