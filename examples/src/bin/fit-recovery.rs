//! Fits μ of `photobleaching` to a measured recovery. See `docs/photobleaching.md`.

use stsurf::{Error, Settings, Shape, ShapeSettings, Simulation};
use stsurf_examples::Photobleaching;

/// Seconds after the bleach, and the brightness of the spot.
const MEASURED: [(f64, f64); 5] =
    [(2.0, 0.41), (5.0, 0.48), (10.0, 0.57), (20.0, 0.68), (40.0, 0.79)];

fn main() -> Result<(), Error> {
    let cell = Shape::read(&["cell.tif"], &ShapeSettings::default().threshold(100.0))?;
    let problem = Photobleaching { level: cell.field(), mu: 1.0 };
    let bleached = Simulation::new(problem, &Settings::default().estimate(false))?;

    let misfits = |mu: f64| -> Result<Vec<f64>, Error> {
        let mut branch = bleached.clone();
        branch.problem_mut().mu = mu;
        let misfits = MEASURED.iter().map(|&(time, brightness)| {
            branch.step_to(time)?;
            Ok(branch.number("recovery")? - brightness)
        });
        let misfits = misfits.collect();
        branch.report().warnings.iter().for_each(|warning| println!("warning: {warning}"));
        misfits
    };
    // Gauss and Newton's method for ln μ.
    let mut mu = 1.0;
    for _ in 0..4 {
        let (here, there) = (misfits(mu)?, misfits(mu * 0.1_f64.exp())?);
        let slopes = || here.iter().zip(&there).map(|(here, there)| (there - here) / 0.1);
        let along: f64 = slopes().zip(&here).map(|(slope, misfit)| slope * misfit).sum();
        mu *= (-along / slopes().map(|slope| slope * slope).sum::<f64>()).exp();
    }
    println!("μ = {mu:.3} µm²/s");
    Ok(())
}
