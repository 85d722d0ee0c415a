//! Finds points of Γ throughout the time interval, and the problem's own scales.

use crate::error::{Error, Result};
use crate::geometry::{Probe, Span, background, probes};
use crate::model::Model;
use crate::numeric::{Bounds, Vector};
use crate::settings::Settings;
use crate::space::{Discretization, Method};

const TIMES: usize = 16;
const PROBES_AT_A_TIME: usize = 64;
/// The search for a small surface ends at cells of 2⁻¹⁶ of the domain.
const MAX_HALVINGS: usize = 14;

pub(super) struct Survey {
    pub(super) interval: [f64; 2],
    /// Points of Γ, grouped by their time.
    pub(super) probes: Vec<Vec<Probe>>,
    /// The coarsest mesh size that shows the shape of Γ at the start.
    pub(super) h: f64,
    /// The elements that Γ then cuts.
    pub(super) elements: usize,
    /// Those of the volumes.
    pub(super) in_volumes: usize,
}

impl Survey {
    pub(super) fn new(model: &Model) -> Result<Self> {
        let (domain, [start, end]) = model.extent()?;
        let (h, elements, _) = glance(model, domain, start)?;
        // Uneven times, so that no periodic motion hides between them.
        let phase = |i: usize| (i as f64 + (0.3 + 0.618_034 * i as f64).fract()) / TIMES as f64;
        let probes = (0..if model.program.is_stationary { 1 } else { TIMES })
            .map(|i| Ok(glance(model, domain, start + phase(i) * (end - start))?.2))
            .collect::<Result<_>>()?;
        let mut in_volumes = 0;
        if !model.program.volumes().is_empty() {
            let settings = Settings::default().h(h);
            let (method, mesh) = (Method::new(model, &settings)?, background(model, &settings)?);
            let whole = Discretization::on_surface(&method, &mesh, model, Span::instant(start))?
                .with_volumes(&method, model)?;
            in_volumes =
                whole.spaces[1..].iter().map(|space| space.geometry.band.elements.len()).sum();
        }
        Ok(Self { interval: [start, end], probes, h, elements, in_volumes })
    }

    pub(super) fn duration(&self) -> f64 {
        self.interval[1] - self.interval[0]
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Probe> {
        self.probes.iter().flatten()
    }

    /// What a quantity exceeds at one point in twenty. Its maximum could be a singular point's.
    pub(super) fn high(&self, quantity: impl Fn(&Probe) -> f64) -> f64 {
        let mut values: Vec<f64> =
            self.all().map(quantity).filter(|value| value.is_finite()).collect();
        values.sort_by(f64::total_cmp);
        values.get(values.len() * 19 / 20).copied().unwrap_or(0.0)
    }

    /// One over the shortest length on which Γ bends or u varies.
    pub(super) fn wavenumber(&self, model: &Model) -> f64 {
        let curvature = self.high(|probe| {
            let (n, step) = (probe.level.normal(), 1e-3 * probe.h);
            let turn = |axis: Vector| {
                (model.level_jet(probe.x + axis.across(n) * step, probe.time).normal() - n).length()
            };
            Vector::AXES[..model.dimension()]
                .iter()
                .map(|&axis| turn(axis) / step)
                .fold(0.0, f64::max)
        });
        self.relative_to_solution(model, |probe, species| {
            model.solution(species, probe.x, probe.time).1.length()
        })
        .max(curvature)
    }

    /// One over the shortest time in which u changes.
    pub(super) fn frequency(&self, model: &Model) -> f64 {
        let step = 1e-6 * self.duration();
        self.relative_to_solution(model, |probe, species| {
            let at = |time: f64| model.solution(species, probe.x, time).0;
            (at(probe.time + step) - at(probe.time)).abs() / step
        })
    }

    pub(super) fn size_of_solution(&self, model: &Model, species: usize) -> f64 {
        self.high(|probe| model.solution(species, probe.x, probe.time).0.abs())
    }

    fn relative_to_solution(&self, model: &Model, quantity: impl Fn(&Probe, usize) -> f64) -> f64 {
        (model.known_species())
            .map(|species| {
                self.high(|probe| quantity(probe, species)) / self.size_of_solution(model, species)
            })
            .filter(|ratio| ratio.is_finite())
            .fold(0.0, f64::max)
    }
}

/// Refines until Γ cuts enough elements. Returns the mesh size, their number and points of Γ.
fn glance(model: &Model, domain: Bounds, time: f64) -> Result<(f64, usize, Vec<Probe>)> {
    let dimension = model.dimension();
    let enough = if dimension == 2 { 40 } else { 400 };
    let mut h = domain.shortest_side(dimension) / 4.0;
    let mut outcome = Err(Error::NoSurface { time, h });
    for _ in 0..=MAX_HALVINGS {
        let settings = Settings::default().h(h);
        let (Ok(method), Ok(mesh)) = (Method::new(model, &settings), background(model, &settings))
        else {
            break;
        };
        match Discretization::on_surface(&method, &mesh, model, Span::instant(time)) {
            Ok(discretization) => {
                let band = &discretization.surface().geometry.band;
                outcome = Ok((h, band.elements.len(), probes(model, band, PROBES_AT_A_TIME)));
                if band.elements.len() >= enough {
                    break;
                }
            }
            Err(error @ (Error::NoSurface { .. } | Error::NotFinite { .. })) => {
                outcome = Err(error)
            }
            Err(error) => return Err(error),
        }
        h /= 2.0;
    }
    outcome
}
