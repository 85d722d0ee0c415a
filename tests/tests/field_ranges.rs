//! A field that is no level set stays within the range of its samples, and fill values do not reach Γ.

use stsurf::prelude::*;
use stsurf_tests::*;

plane!(Source: field source; φ = |(x, y)| - 1/2; f = source; u0 = 0;);

/// On 65 × 65 points, with frames at even times.
fn sampled(frames: u32, value: impl Fn(f64, f64, f64) -> f64) -> Field {
    let (mut field, at) =
        (Field::on_grid([-1.0; 2], [1.0; 2], [65; 2]).unwrap(), |i: i32| f64::from(i) / 32.0 - 1.0);
    for time in (0..frames).map(|frame| f64::from(frame) / f64::from(frames.max(2) - 1)) {
        field
            .push(time, &Vec::from_iter((0..65 * 65).map(|i| value(at(i / 65), at(i % 65), time))))
            .unwrap();
    }
    field
}

#[test]
fn a_diffusion_that_jumps_stays_positive() {
    plane!(Diffusing: field diffusion; φ = |(x, y)| - 1/2; μ = diffusion; u0 = x;);
    for diffusion in [
        sampled(1, |x, _, _| if x > 0.2 { 1e-3 } else { 1.0 }),
        sampled(6, |_, _, t| if t > 0.5 { 0.01 } else { 1.0 }),
    ] {
        let report = stsurf::solve(Diffusing { diffusion }, &Settings::default()).unwrap();
        assert!(
            report.history.iter().all(|record| record.min.abs().max(record.max) < 0.501),
            "{:?}",
            end(&report)
        );
    }
}

#[test]
fn fill_values_do_not_reach_the_surface() {
    let values = [-9999.0, 9.97e36, 0.0].map(|fill| {
        let source =
            sampled(
                5,
                |x, y, t| if (x.hypot(y) - 0.5).abs() <= 3.0 / 32.0 { 1.0 + x * t } else { fill },
            );
        [Settings::default(), Settings::default().h(1.0 / 32.0)].map(|settings| {
            end(&stsurf::solve(Source { source: source.clone() }, &settings).unwrap())
        })
    });
    for [adapted, found] in values {
        assert_close(adapted.mass, found.mass, 1e-3);
        assert_close(found.mass, found.area, 1e-9);
        assert_close(found.max, values[0][1].max, 1e-9);
    }
}

#[test]
fn rough_samples_bound_the_values_around_them() {
    stsurf::problem! {
        struct Space;
        domain (x, y, z) in [0, 7]^3;
        time t in [0, 7];
        field flow: vector;
        φ = |(x, y, z)| - 1;
        f = flow[1];
        u0 = 0;
    }
    let mut random = fastrand::Rng::with_seed(12);
    for share in [0.5, 0.1, 0.01] {
        let (mut flow, mut frames) =
            (Field::vector_on_grid([0.0; 3], [7.0; 3], [8; 3]).unwrap(), Vec::new());
        for time in 0..8 {
            frames.push(Vec::from_iter(
                (0..3 * 512).map(|_| if random.f64() < share { 1000.0 } else { 0.5 }),
            ));
            flow.push(f64::from(time), &frames[time as usize]).unwrap();
        }
        let problem = Space { flow };
        for _ in 0..2000 {
            let place @ [t, x, y, z] = [(); 4].map(|()| 7.0 * random.f64());
            let corner = |bits: usize| {
                let [t, x, y, z] =
                    [0, 1, 2, 3].map(|axis| place[axis] as usize + (bits >> axis & 1));
                frames[t][((x * 8 + y) * 8 + z) * 3 + 1]
            };
            let [low, high] =
                [f64::min, f64::max].map(|pick| (0..16).map(corner).reduce(pick).unwrap());
            let value = problem.at([x, y, z], t).f[0];
            assert!(
                (0.5 - 1e-12..=1000.0 + 1e-12).contains(&value)
                    && (low - 1e-9..=high + 1e-9).contains(&value),
                "{value} at {place:?}"
            );
        }
    }
}

#[test]
fn smooth_samples_keep_the_fourth_order_at_their_extrema() {
    let wave = |x: f64, y: f64, t: f64| {
        (3.0 * x + 0.1).sin() * (2.0 * y - 0.3).cos() * (4.0 * t - 2.9).cos()
    };
    let (problem, mut random) = (Source { source: sampled(33, wave) }, fastrand::Rng::with_seed(4));
    for _ in 0..5000 {
        // The first two periods have a lower degree in time.
        let (x, y, t) =
            (2.0 * random.f64() - 1.0, 2.0 * random.f64() - 1.0, 0.1 + 0.9 * random.f64());
        // The cubic's error in time is up to (4/32)⁴/24. A straight line would have 200 times that.
        assert!(
            (problem.at([x, y], t).f[0] - wave(x, y, t)).abs() < 1.5e-5,
            "at {x}, {y} and t = {t}"
        );
    }
}

#[test]
fn a_resume_refuses_other_data() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for frames in [1, 9] {
        let mut simulation =
            Simulation::new(Source { source: sampled(frames, |_, _, _| 1.0) }, &method(1, 8, 4))
                .unwrap();
        simulation.step_to(0.5).unwrap();
        simulation.save(&file).unwrap();
        let resume = |source| Simulation::resume(Source { source }, &Settings::default(), &file);
        let error = resume(sampled(frames, |_, _, _| 3.0)).unwrap_err();
        assert!(error.to_string().contains("other values"), "{error}");
        resume(sampled(frames, |_, _, t| if t > 0.5 { 3.0 } else { 1.0 + 1e-15 }))
            .unwrap()
            .step()
            .unwrap();

        // A host may fill its fields after the resume, and replace a single frame at any time.
        let mut late = resume(Field::default()).unwrap();
        late.problem_mut().source = sampled(frames, |_, _, _| 3.0);
        assert_eq!(late.step().is_ok(), frames == 1);
    }
    assert!(
        Simulation::resume(
            Source { source: sampled(7, |_, _, _| 1.0) },
            &Settings::default(),
            &file
        )
        .is_err()
    );
}

#[test]
fn the_report_says_which_motion_is_taken_as_zero() {
    plane!(Imaged: field level; φ = level; u0 = 1;);
    plane!(Swept: φ = |(x - t/4, y)| - 1/2; species c in φ < 0 { u0 = 1; });
    plane!(Carried: φ = |(x - t/4, y)| - 1/2; species c in φ < 0 { w = (1/4, 0); u0 = 1; });
    plane!(Resting: φ = |(x, y)| - 1/2; species c in φ < 0 { u0 = 1; });
    fn notes<P: Problem>(problem: P) -> String {
        Simulation::new(problem, &method(1, 8, 4)).unwrap().report().notes.concat()
    }
    let imaged =
        |frames| notes(Imaged { level: sampled(frames, |x, y, t| (x - t / 4.0).hypot(y) - 0.5) });
    assert!(
        imaged(3).contains("along itself is taken as 0")
            && notes(Swept {}).contains("taken as 0 for c")
    );
    assert_eq!([imaged(1), notes(Carried {}), notes(Resting {})], ["", "", ""]);
}
