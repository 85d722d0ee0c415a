//! With no settings the mass of a density is kept, however Γ lies on the mesh.

use stsurf::prelude::*;
use stsurf_tests::*;

#[track_caller]
fn assert_kept(report: &Report) {
    assert_close(end(report).mass, report.history[0].mass, 1e-11);
}

#[test]
fn the_mass_is_kept_at_corners_in_a_merger_and_in_a_flow() {
    plane!(Diamond: φ = |x| + |y| - 0.3 - 0.4*t; u0 = 1;);
    plane!(Merging: φ = min(|(x - 0.4, y)|, |(x + 0.4, y)|) - 0.3 - t/4; u0 = 1;);
    stsurf::problem! {
        struct Strained;
        domain (x, y, z) in [-1, 1]^3;
        time t in [0, 10];
        φ = |(x, y, z)| - 1/2;
        w = tangential((x, -y/2, -z/2));
        u0 = 1;
    }
    let settings = Settings::default();
    for report in
        [solved::<Diamond>(&settings), solved::<Merging>(&settings), solved::<Strained>(&settings)]
    {
        assert_kept(&report);
        assert_eq!(report.warnings, []);
    }
    let drifting = solved::<Diamond>(&settings.conservative(false));
    assert!(end(&drifting).mass > 2.0 * drifting.history[0].mass);
}

#[test]
fn a_value_that_is_carried_stays_constant() {
    plane!(Carried: φ = |x| + |y| - 0.3 - 0.4*t; equation Dt(u) = lap_s(u); u0 = 1;);
    let report = solved::<Carried>(&Settings::default());
    assert!(
        end(&report).min > 1.0 - 1e-10
            && end(&report).max < 1.0 + 1e-10
            && report.warnings.is_empty()
    );
}

#[test]
fn a_square_and_a_cube_grow_over_the_vertices() {
    plane!(Square: φ = max(|x|, |y|) - 0.3*(1 + t); w = (x, y)/(1 + t); u0 = 1;);
    stsurf::problem! {
        struct Cube;
        domain (x, y, z) in [-1, 1]^3;
        time t in [0, 1];
        φ = max(|x|, |y|, |z|) - 0.3*(1 + t);
        w = (x, y, z)/(1 + t);
        u0 = 1;
    }
    // Γ_h cuts the edges off, and so lacks 1% of the first square and 5% of the first cube.
    for (report, mean, tolerance) in [
        (solved::<Square>(&Settings::default()), 0.5, 0.01),
        (solved::<Cube>(&Settings::default().h(1.0 / 12.0).estimate(false)), 0.25, 0.05),
    ] {
        assert_kept(&report);
        assert_close(end(&report).mass / end(&report).area, mean, tolerance);
    }
}

#[test]
fn a_circle_through_vertices_has_the_error_of_one_beside_them() {
    stsurf::problem! {
        struct Rolling;
        domain (x, y) in [-2, 2]^2;
        time t in [0, 1];
        param radius = 1/2;
        φ = (x - t)^2 + y^2 - radius^2;
        w = (1, 0);
        u = 1 + y*exp(-t);
        verify none;
    }
    let error = |radius| {
        stsurf::solve(Rolling { radius }, &method(2, 4, 4)).unwrap().errors.unwrap().linf_l2
    };
    for radius in [0.5 - 1e-6, 0.5] {
        assert_close(error(radius), error(0.5 + 1e-6), 0.2);
    }
}

/// Γ is a ball in one of three norms: that of the largest coordinate, of their sum, or the length.
#[test]
fn vertices_on_the_surface_change_nothing() {
    stsurf::problem! {
        struct Curve;
        domain x in [-2, 2]^2;
        time t in [0, 1];
        param norm = 0; param radius = 1; param growth = 0; param a = 0; param b = 0;
        let p = x - (a, b)*t;
        φ = (if norm < 1/2 { max(|p[0]|, |p[1]|) } else if norm < 3/2 { |p[0]| + |p[1]| } else { |p| }) - radius - growth*t;
        w = (a, b) + p*growth/(radius + growth*t);
        u0 = 2 + x[0];
    }
    stsurf::problem! {
        struct Surface;
        domain x in [-2, 2]^3;
        time t in [0, 1];
        param norm = 0; param radius = 1; param growth = 0; param a = 0; param b = 0;
        let p = x - (a, 0, b)*t;
        φ = (if norm < 1/2 { max(|p[0]|, |p[1]|, |p[2]|) } else if norm < 3/2 { |p[0]| + |p[1]| + |p[2]| } else { |p| }) - radius - growth*t;
        w = (a, 0, b) + p*growth/(radius + growth*t);
        u0 = 2 + x[0];
    }
    let mut random = fastrand::Rng::with_seed(24);
    for case in 0..60 {
        // Each of four steps moves Γ by whole cells, so it lies on vertices at the end of each.
        let (is_curve, order) = (case % 5 > 0, random.usize(1..=2));
        let (cells, steps) = if is_curve { (16, 4) } else { (4, 2) };
        let h = 1.0 / f64::from(cells);
        let [growth, a, b] = [(); 3].map(|()| f64::from(random.i32(-1..=1)) * h * f64::from(steps));
        let norm = f64::from(case % 3);
        let radius =
            if is_curve { 0.5 + h * f64::from(random.i32(2..8)) } else { 0.75 - growth.min(0.0) };
        let settings = method(order, cells, steps as u32).estimate(false);
        let [on, inside, outside] = [0.0, -1e-7, 1e-7].map(|shift| {
            let radius = radius + shift;
            match is_curve {
                true => stsurf::solve(Curve { norm, radius, growth, a, b }, &settings),
                false => stsurf::solve(Surface { norm, radius, growth, a, b }, &settings),
            }
            .unwrap()
        });
        let name = format!(
            "case {case}: norm {norm}, radius {radius}, growth {growth}, drift {a} and {b}, order {order}"
        );
        for report in [&on, &inside, &outside] {
            assert!(
                report.mass_error < 1e-11 * report.history[0].mass && end(report).pieces == 1,
                "{name}"
            );
        }
        // A corner is cut off on one side of a vertex and not on the other, which changes Γ_h by a cell.
        let spread = |of: fn(&stsurf::Record) -> f64| {
            let [on, inside, outside] = [&on, &inside, &outside].map(|report| of(&end(report)));
            (on - inside).abs().min((on - outside).abs()) / on.abs()
        };
        let mut spreads = vec![spread(|record| record.mass), spread(|record| record.area)];
        // The extremes of a polygon's values lie in its corners, so only smooth shapes share them.
        if norm == 2.0 {
            spreads.extend([spread(|record| record.min), spread(|record| record.max)]);
        }
        assert!(spreads.iter().all(|spread| *spread < 1e-3), "{name}: {spreads:?}");
    }
}

/// The nodes beside an edge join the band only in the last instant of a slab, and no normal ties them to Γ.
#[test]
fn an_edge_that_just_reaches_the_vertices_stays_stable() {
    stsurf::problem! {
        struct Cube;
        domain x in [-2, 2]^3;
        time t in [0, 1];
        param radius = 0.75;
        φ = max(|x[0]|, |x[1]|, |x[2]|) - radius - t/2;
        w = x/(2*radius + t);
        u0 = 1;
    }
    for order in 1..=2 {
        let [near, nearer] = [1e-7, 1e-9].map(|shift| {
            let settings = method(order, 4, 2).estimate(false);
            end(&stsurf::solve(Cube { radius: 0.75 + shift }, &settings).unwrap())
        });
        // Γ_h gains its edges in an instant, so u oscillates there. But it stays within its first size, however short that instant is.
        assert!(near.min > -1.0 && near.max < 1.0, "{near:?}");
        assert!(
            (near.min - nearer.min).abs() + (near.max - nearer.max).abs() < 1e-3,
            "{near:?} {nearer:?}"
        );
    }
}

#[test]
fn the_steps_do_not_chase_the_jump_of_a_corner_over_a_vertex() {
    plane!(Square: φ = max(|x|, |y|) - 1/2 - t/4; u0 = 1;);
    for order in [2, 3] {
        let report = solved::<Square>(&Settings::default().order(order));
        assert_kept(&report);
        assert_eq!(report.warnings, []);
        assert!(
            report.slabs + report.rejected_steps < 100,
            "{} + {}",
            report.slabs,
            report.rejected_steps
        );
        assert!(report.history.iter().all(|record| record.min > 0.5));
    }
}
