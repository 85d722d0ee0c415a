//! Samples points of Γ throughout the time interval, and finds the problem's scales of length and time.

use std::borrow::Cow;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::geometry::{Geometry, Probe, Span, background, probes};
use crate::model::Model;
use crate::numeric::{Bounds, Vector};
use crate::settings::Settings;
use crate::space::{Discretization, Method, Space};

const SAMPLE_TIMES: usize = 16;
const PROBES_PER_TIME: usize = 64;
/// The search for a mesh that parts two surfaces ends at this fraction of the domain.
const FINEST: f64 = 1e-3;
/// The search for a small surface ends at cells of 2⁻¹⁶ of the domain.
const MAX_HALVINGS: usize = 14;

/// The scales of one surface.
pub(super) struct Survey {
    pub interval: [f64; 2],
    /// Points of Γ, grouped by their time.
    pub(super) probes: Vec<Vec<Probe>>,
    /// The coarsest mesh size that resolves the shape of Γ at the start.
    pub(super) h: f64,
    /// The number of elements that Γ cuts at the start, on the mesh of size `h`.
    pub(super) elements: usize,
    /// The number of elements of the volumes on the mesh of size `h`.
    pub(super) volume_elements: usize,
}

impl Survey {
    /// One for each surface. All have the mesh size that suits them all, and count the elements of all.
    pub(super) fn all_surfaces(model: &Model) -> Result<Vec<Self>> {
        let (domain, [start, end]) = model.extent()?;
        let mut h = model.on_each().try_fold(f64::INFINITY, |h, model| {
            sample_surface(&model, domain, start).map(|(own, _)| h.min(own))
        })?;
        let discretization = loop {
            let settings = Settings::default().h(h);
            let (method, mesh) = (Method::new(model, &settings)?, background(model, &settings)?);
            match Discretization::on_surfaces(&method, &mesh, model, Span::instant(start)) {
                Err(Error::SurfacesTooClose { .. }) if h > FINEST * domain.sides().length() => {
                    h /= 2.0
                }
                other => break other?.with_volumes(&method, model)?,
            }
        };
        let count = |spaces: &[Arc<Space>]| {
            spaces.iter().map(|space| space.geometry.band.elements.len()).sum::<usize>()
        };
        let elements = count(discretization.surfaces());
        let volume_elements = count(&discretization.spaces) - elements;
        // Uneven times, by the golden ratio, so that no periodic motion is aliased.
        let fraction =
            |i: usize| (i as f64 + (0.3 + 0.618_034 * i as f64).fract()) / SAMPLE_TIMES as f64;
        let survey = |model: Cow<Model>| {
            let probes = (0..if model.program.is_stationary { 1 } else { SAMPLE_TIMES })
                .map(|i| Ok(sample_surface(&model, domain, start + fraction(i) * (end - start))?.1))
                .collect::<Result<_>>()?;
            Ok(Self { interval: [start, end], probes, h, elements, volume_elements })
        };
        model.on_each().map(survey).collect()
    }

    pub(super) fn duration(&self) -> f64 {
        self.interval[1] - self.interval[0]
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Probe> {
        self.probes.iter().flatten()
    }

    /// The 95th percentile of a quantity over the points. The maximum could belong to a singular point.
    pub(super) fn percentile_95(&self, quantity: impl Fn(&Probe) -> f64) -> f64 {
        let mut values: Vec<f64> =
            self.all().map(quantity).filter(|value| value.is_finite()).collect();
        values.sort_by(f64::total_cmp);
        values.get(values.len() * 19 / 20).copied().unwrap_or(0.0)
    }

    /// The inverse of the shortest length on which Γ curves or u varies.
    pub(super) fn wavenumber(&self, model: &Model) -> f64 {
        let curvature = self.percentile_95(|probe| {
            let (n, step) = (probe.level.normal(), 1e-3 * probe.h);
            let normal_change = |axis: Vector| {
                (model.level_jet(probe.x + axis.across(n) * step, probe.time).normal() - n).length()
            };
            Vector::AXES[..model.dimension()]
                .iter()
                .map(|&axis| normal_change(axis) / step)
                .fold(0.0, f64::max)
        });
        self.relative_to_solution(model, |probe, species| {
            model.solution(species, probe.x, probe.time).1.length()
        })
        .max(curvature)
    }

    /// The inverse of the shortest time in which u changes.
    pub(super) fn frequency(&self, model: &Model) -> f64 {
        let step = 1e-6 * self.duration();
        self.relative_to_solution(model, |probe, species| {
            let at = |time: f64| model.solution(species, probe.x, time).0;
            (at(probe.time + step) - at(probe.time)).abs() / step
        })
    }

    pub(super) fn size_of_solution(&self, model: &Model, species: usize) -> f64 {
        self.percentile_95(|probe| model.solution(species, probe.x, probe.time).0.abs())
    }

    fn relative_to_solution(&self, model: &Model, quantity: impl Fn(&Probe, usize) -> f64) -> f64 {
        model
            .known_species()
            .filter(|&species| model.program.reaches(species, model.surface))
            .map(|species| {
                self.percentile_95(|probe| quantity(probe, species))
                    / self.size_of_solution(model, species)
            })
            .filter(|ratio| ratio.is_finite())
            .fold(0.0, f64::max)
    }
}

/// Refines until Γ cuts enough elements. Returns the mesh size and points of Γ.
fn sample_surface(model: &Model, domain: Bounds, time: f64) -> Result<(f64, Vec<Probe>)> {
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
        match Geometry::new(model, &*mesh, Span::instant(time), &method.geometry_options) {
            Ok(Geometry { band, .. }) => {
                outcome = Ok((h, probes(model, &band, PROBES_PER_TIME)));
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
