//! Times what must not grow: a wide box, many small steps, many samples, a long rest, a surface that moves itself.
//! Then the rate of a matrix product, against which the phases of a run are judged.

use std::time::Instant;

use stsurf::prelude::*;

type Result = std::result::Result<(), stsurf::Error>;

stsurf::problem! {
    struct Boxed;
    param side = 1;
    domain (x, y, z) in [-side, side]^3;
    time t in [0, 1/2];
    φ = (|(x, y, z)|^2 + 0.18)^2 - 1.21*((x*cos(t*y) - z*sin(t*y))^2 + y^2);
    u0 = 5 + x*y*z;
}

stsurf::problem! {
    struct Streamed;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    field level;
    φ = level;
    u0 = 1 + x;
}

stsurf::problem! {
    struct Spots;
    domain x in [-1.5, 1.5]^3;
    time t in [0, 50];
    φ = |x| - 1;
    species u { reaction = 60*(0.1 - u + u^2*v); u0 = 1 + noise(1)/100; }
    species v { μ = 20; reaction = 60*(0.9 - u^2*v); u0 = 0.9 + noise(2)/100; }
}

/// One motion, given and computed.
macro_rules! motion {
    ($given:ident, $moved:ident: $first:expr, $level:expr, $w:expr) => {
        stsurf::problem! {
            struct $given;
            domain (x, y, z) in [-2, 2]^3;
            time t in [0, 1/8];
            φ = $level;
            w = $w;
            u0 = 1 + x;
        }

        stsurf::problem! {
            struct $moved;
            param side = 2;
            domain (x, y, z) in [-side, side]^3;
            time t in [0, 1/8];
            φ0 = $first;
            w = $w;
            u0 = 1 + x;
        }
    };
}

motion!(Shrunk, Shrinking: x * x + y * y + z * z - 1, x * x + y * y + z * z - 1 + 4 * t, -curvature * n);
motion!(Sheared, Shearing: x * x + y * y + z * z - 1, (x - t * y) * (x - t * y) + y * y + z * z - 1, (y, 0, 0));

/// The memory that the process holds now, where the system tells.
fn megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok());
    kilobytes.unwrap_or(f64::NAN) / 1024.0
}

fn many_steps() -> Result {
    let at = |i: i32| f64::from(i) / 8.0 - 1.0;
    let frame = |t: f64| {
        (0..17 * 17).map(|i| (at(i / 17) - t / 4.0).hypot(at(i % 17)) - 0.5).collect::<Vec<_>>()
    };
    let mut level = Field::on_grid([-1.0; 2], [1.0; 2], [17; 2])?;
    level.push(0.0, &frame(0.0))?;
    let mut simulation = Simulation::new(Streamed { level }, &Settings::default().h(0.25))?;
    for step in 1..=100_000 {
        let time = f64::from(step) * 1e-5;
        simulation.problem_mut().level.push(time, &frame(time))?;
        simulation.step_by(1e-5)?;
        simulation.problem_mut().level.forget_before(time);
        if step == 1000 || step == 100_000 {
            let history = f64::from(step) * size_of::<stsurf::Record>() as f64 / 1024.0 / 1024.0;
            println!("{step} steps: {:.1} MB, of which {history:.1} are history", megabytes());
        }
    }
    Ok(())
}

fn wide_box() -> Result {
    for side in [1.0, 100.0, 1.0, 100.0] {
        let mut simulation =
            Simulation::new(Boxed { side }, &Settings::default().h(1.0 / 16.0).dt(1.0 / 64.0))?;
        while !simulation.is_finished() {
            simulation.step()?;
        }
        println!(
            "a box {side} times as wide: {:.2} s, {:.0} MB",
            simulation.report().seconds.total,
            megabytes()
        );
    }
    Ok(())
}

fn many_samples() -> Result {
    for (order, cells) in [(1, 16), (1, 64), (3, 16), (3, 64)] {
        let simulation = Simulation::new(
            Boxed::default(),
            &Settings::default().order(order).h(1.0 / f64::from(cells)),
        )?;
        let near = |i: i32| {
            let (around, through) = (f64::from(i).sin_cos(), (1.618 * f64::from(i)).sin_cos());
            let radius = 0.55 + 0.355 * through.0;
            [radius * around.0, radius * around.1, 0.355 * through.1]
        };
        let [first, many] = [1, 100_000].map(|count| {
            let start = Instant::now();
            std::hint::black_box(
                (0..count).filter_map(|i| simulation.value_at(near(i))).sum::<f64>(),
            );
            start.elapsed().as_secs_f64()
        });
        println!(
            "k = {order}, h = 1/{cells}: the first sample {first:.2} s, 100,000 more {many:.2} s"
        );
    }
    Ok(())
}

fn long_pattern() -> Result {
    let report =
        stsurf::solve(Spots::default(), &Settings::default().h(3.0 / 32.0).estimate(false))?;
    let lengths: Vec<f64> =
        report.history.windows(2).map(|pair| pair[1].time - pair[0].time).collect();
    let forming = report.history.iter().position(|record| record.max > 1.5).unwrap_or(0);
    println!(
        "Turing spots of height {:.2} at t = 50: {:.1} s, {} slabs, {:.1e} long as they form and {:.1e} at the end, {} warnings",
        report.history[report.slabs].max,
        report.seconds.total,
        report.slabs,
        lengths[forming],
        lengths[report.slabs - 1],
        report.warnings.len()
    );
    Ok(())
}

fn moving_itself() -> Result {
    fn least<P: Problem>(
        problem: P,
        settings: &Settings,
    ) -> std::result::Result<f64, stsurf::Error> {
        let mut runs = (0..3).map(|_| stsurf::solve(problem.clone(), settings));
        runs.try_fold(f64::INFINITY, |least, report| Ok(least.min(report?.seconds.total)))
    }
    for (order, h) in [(1, 1.0 / 16.0), (2, 1.0 / 8.0), (3, 1.0 / 4.0)] {
        let settings = &Settings::default().order(order).h(h).dt(h / 4.0).estimate(false);
        println!(
            "k = {order}: a curvature flow {:.2} s, given {:.2} s; a shear {:.2} s, given {:.2} s, in a wide box {:.2} s",
            least(Shrinking::default(), settings)?,
            least(Shrunk::default(), settings)?,
            least(Shearing::default(), settings)?,
            least(Sheared::default(), settings)?,
            least(Shearing { side: 200.0 }, settings)?,
        );
    }
    Ok(())
}

fn main() -> Result {
    many_steps()?;
    wide_box()?;
    many_samples()?;
    long_pattern()?;
    moving_itself()
}
