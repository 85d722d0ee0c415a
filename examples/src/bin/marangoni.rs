//! A host program that owns the time loop. It carries a level set on its own grid through a
//! straining flow, hands it over frame by frame, and takes back the Marangoni force.

use stsurf::prelude::*;

stsurf::problem! {
    /// An insoluble surfactant on an interface that the host moves.
    struct Interface;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    param μ = 0.05;
    field level;
    field flow: vector;

    φ = level;
    w = flow;
    u0 = 1;
}

const POINTS: usize = 129;
const SPACING: f64 = 2.0 / (POINTS - 1) as f64;
const DT: f64 = 1.0 / 32.0;
/// The surface tension is 1 − ELASTICITY·u.
const ELASTICITY: f64 = 0.2;

/// The host's grid, with y running fastest.
fn nodes() -> impl Iterator<Item = [f64; 2]> {
    (0..POINTS * POINTS).map(|i| [i / POINTS, i % POINTS].map(|index| index as f64 * SPACING - 1.0))
}

fn velocity([x, y]: [f64; 2]) -> [f64; 2] {
    [x / 2.0, -y / 2.0]
}

/// Stands in for a flow solver: one semi-Lagrangian step, with bilinear interpolation.
fn advect(level: &[f64]) -> Vec<f64> {
    let upstream = |x: [f64; 2]| {
        let halfway = [0, 1].map(|axis| x[axis] - DT / 2.0 * velocity(x)[axis]);
        let foot = [0, 1].map(|axis| (x[axis] - DT * velocity(halfway)[axis] + 1.0) / SPACING);
        let [i, j] = foot.map(|index| (index as usize).min(POINTS - 2));
        let (a, b) = (foot[0] - i as f64, foot[1] - j as f64);
        let column = |i: usize| (1.0 - b) * level[i * POINTS + j] + b * level[i * POINTS + j + 1];
        (1.0 - a) * column(i) + a * column(i + 1)
    };
    nodes().map(upstream).collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut level: Vec<f64> = nodes().map(|[x, y]| x.hypot(y) - 0.5).collect();
    let mut problem = Interface {
        level: Field::on_grid([-1.0; 2], [1.0; 2], [POINTS; 2])?,
        flow: Field::vector_on_grid([-1.0; 2], [1.0; 2], [POINTS; 2])?,
        ..Interface::default()
    };
    problem.level.push(0.0, &level)?;
    // The flow is steady, so one frame will do.
    problem.flow.push(0.0, &nodes().flat_map(velocity).collect::<Vec<_>>())?;
    let mut simulation = Simulation::new(problem, &Settings::default().order(2).h(1.0 / 32.0))?;

    while !simulation.is_finished() {
        level = advect(&level);
        let time = simulation.time() + DT;
        simulation.problem_mut().level.push(time, &level)?;
        simulation.step_to(time)?;
        simulation.problem_mut().level.forget_before(time);

        // What the host would add to its momentum equation, at its nodes next to the interface.
        let near = nodes().filter_map(|x| simulation.sample(x, 1.5 * SPACING));
        let forces = near.map(|sample| sample.grad_s.map(|slope| -ELASTICITY * slope));
        let largest = forces.fold(0.0, |largest: f64, [a, b]| largest.max(a.hypot(b)));
        println!(
            "t = {time:.4}  length {:.4}  mass {:.4}  largest force {largest:.4}",
            simulation.area(),
            simulation.mass()
        );
    }
    Ok(())
}
