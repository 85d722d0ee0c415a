//! A surface that moves itself, between two slabs.

use std::sync::Arc;

use super::cargo::Cargo;
use super::footing::Footing;
use super::markers::Markers;
use super::seeds;
use crate::error::{Error, Result};
use crate::geometry::{Band, End};
use crate::levelset::{Ruling, Sheet};
use crate::memory;
use crate::model::Model;
use crate::numeric::{Vector, tabulate};
use crate::program::Law;
use crate::space::{Discretization, Method, State};

/// That of the grid at order 1, in mesh sizes. Its splines are cubic, so it need not be as fine as the mesh.
const SPACING: f64 = 4.0 / 3.0;
/// In spacings, the last of Newton's steps towards a foot: on φ0, and on a distance, where its
/// error is of third order.
const LAST_STEPS: [f64; 2] = [1e-6, 0.02];
/// How far Γ_h may be from the seeds, in spacings.
const SLACK: f64 = 0.3;
/// What a slab needs for each knot.
const BYTES: f64 = 600.0;

#[derive(Clone)]
pub(crate) struct Skin {
    /// That of the last slab. Its top is Γ.
    pub(crate) sheet: Arc<Sheet>,
    /// φ at its knots.
    pub(crate) values: Vec<f64>,
    /// The largest speed in the last slab, and the same with that of shapes along Γ.
    pub(crate) fastest: f64,
    pub(crate) pace: f64,
    /// That which Γ should enclose.
    pub(crate) volume: f64,
    /// None before the first slab, and if the speed holds no unknown.
    pub(crate) coupled: Option<Coupled>,
}

/// What the change of the unknowns does to the motion. Each list has a value for each knot,
/// and last its integral over Γ.
#[derive(Clone)]
pub(crate) struct Coupled {
    /// The rate at which it changes the speed.
    pub(crate) trend: Vec<f64>,
    /// How far Γ has fallen behind, because that rate was not foreseen.
    pub(crate) debt: Vec<f64>,
    /// The least time in which to make that up. A short slab would do so at a great speed.
    pub(crate) term: f64,
}

impl Skin {
    /// From the stated level set, with its discretization. It is at rest. Also returns how far its
    /// spline misses that level set on average.
    pub(crate) fn new(
        method: &Method,
        (model, law): (&Model, &Law),
        stated: &Discretization,
    ) -> Result<(Self, f64)> {
        let band = &stated.surface().geometry.band;
        let (time, count) = (band.time(1.0), band.elements.len());
        let shortest = |element: usize| edges(band, element).fold(f64::INFINITY, f64::min);
        let mean = (0..count).map(shortest).sum::<f64>() / count as f64;
        let ruling = Ruling {
            dimension: band.dimension,
            origin: stated.mesh.bounds().centre(),
            spacing: SPACING * mean / method.degrees.geometry.min(3) as f64,
        };
        let middle = Vector::from_slice(&[0.25; 3][..band.dimension]);
        let points = (0..count).map(|element| band.position(element, middle));
        let seeds = seeds::around(&ruling, points, |x| model.level(x, time));
        let width = reach(stated, &ruling);
        check_size(stated.h(), (&ruling, seeds.len(), width), time)?;
        let footing = Footing::new((ruling, seeds), [width, LAST_STEPS[0]], |x| {
            Some(model.osculation(law, x, time))
        });
        let frame = Arc::new(footing.collar.coefficients(&footing.values));
        let left = |knot: usize| {
            footing.collar.window(footing.feet[knot].x).map_or(0.0, |own| own.value(&frame))
        };
        let miss = footing.typical(left);
        let interval = [time - method.form.duration, time];
        let sheet =
            Sheet::new(footing.collar, interval, [frame.clone(), frame.clone(), frame], None);
        let (values, volume) = (footing.values, footing.volume);
        Ok((
            Self { sheet: Arc::new(sheet), values, fastest: 0.0, pace: 0.0, volume, coupled: None },
            miss,
        ))
    }

    /// With the speed that the first state gives it. Fails if the law has none, or runs backwards.
    pub(crate) fn started(
        &self,
        method: &Method,
        (model, law): (&Model, &Law),
        state: &State,
    ) -> Result<Self> {
        let Sheet { collar, frames: [.., top], .. } = &*self.sheet;
        let (time, footing) = (state.time(), self.footing(state, 0.0)?);
        let markers = Markers::new(&footing, &footing.values, &vec![0.0; footing.feet.len()], law);
        let cargo = Cargo::of_state(law, state, &markers.points);
        let meter = markers.meter((model, law), &cargo, time);
        let speeds = meter.speeds()?;
        meter.slopes()?;
        let fastest = speeds.iter().fold(0.0, |most: f64, speed| most.max(speed.abs()));
        // So short a past keeps the earlier frames near the knots.
        let past =
            (collar.ruling.spacing / fastest).min(method.form.duration).max(1e-6 * time.abs());
        let earlier = |share: f64| {
            let speed = |knot: usize| {
                footing.collar.find(collar.knots[knot]).map_or(0.0, |own| speeds[own])
            };
            Arc::new(tabulate(collar.len(), |knot| top[knot] + share * past * speed(knot)))
        };
        let sheet = Sheet::new(
            collar.clone(),
            [time - past, time],
            [earlier(1.0), earlier(0.5), top.clone()],
            None,
        );
        Ok(Self { sheet: Arc::new(sheet), fastest, ..self.clone() })
    }

    /// With a collar that lets Γ move by the `allowance`. Fails if nothing is left of Γ.
    pub(super) fn footing(&self, state: &State, allowance: f64) -> Result<Footing> {
        let Sheet { collar, frames: [.., top], .. } = &*self.sheet;
        let (ruling, seeds) = (collar.ruling, seeds::on_collar(collar, top));
        let width = allowance + reach(&state.discretization, &ruling);
        check_size(state.discretization.h(), (&ruling, seeds.len(), width), state.time())?;
        Ok(Footing::new(
            (ruling, seeds),
            [width, LAST_STEPS[1]],
            #[inline(always)]
            |x| Some(collar.window(x)?.osculation(top)),
        ))
    }
}

fn edges(band: &Band, element: usize) -> impl Iterator<Item = f64> {
    let (corners, position) =
        (band.corners(element), |vertex: u32| band.vertices[vertex as usize].position);
    let pairs = (0..corners.len()).flat_map(|a| (0..a).map(move |b| [a, b]));
    pairs.map(move |[a, b]| (position(corners[a]) - position(corners[b])).length())
}

/// How far from Γ the elements that it cuts need knots.
fn reach(discretization: &Discretization, ruling: &Ruling) -> f64 {
    let band = &discretization.surface().geometry.band;
    let longest = band.cut_elements(End::Top).flat_map(|own| edges(band, own)).fold(0.0, f64::max);
    // In a graded mesh, Γ may be about to enter larger elements.
    let grading = if discretization.mesh.is_uniform() { 1.0 } else { 1.5 };
    grading * longest + (2.0 * (ruling.dimension as f64).sqrt() + SLACK) * ruling.spacing
}

/// Fails unless there are seeds, and room for a collar of this width around them.
fn check_size(h: f64, (ruling, seeds, width): (&Ruling, usize, f64), time: f64) -> Result<()> {
    let bytes = BYTES * seeds as f64 * 2.0 * width / ruling.spacing;
    if seeds == 0 {
        return Err(Error::NoSurface { time, h });
    }
    if !memory::fits(bytes) {
        return Err(Error::out_of_memory(
            time,
            bytes,
            memory::available(),
            (h, ruling.dimension),
            4.0,
        ));
    }
    Ok(())
}
