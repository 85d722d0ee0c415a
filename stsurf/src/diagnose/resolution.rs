//! Signs in the shape of Γ_h that the mesh is too coarse for it.
//!
//! On any mesh, these signs appear for a moment when components merge or are born, so they are tracked over time.

use std::borrow::Cow;

use crate::estimate::{clamp_magnitude, stratified_sample, tangents_of};
use crate::geometry::{Band, Geometry, Pieces, corner_near, project};
use crate::kernel::Outputs;
use crate::measure::{SamplePoint, Statistics, radius_of};
use crate::model::Model;
use crate::numeric::{LANES, Vector};
use crate::space::{Discretization, Method};
use crate::warning::{Warning, finer};

/// The number of sample points from which the geometric error of a component is estimated.
const POINTS_PER_COMPONENT: usize = 48;
/// A component is too coarse above this mean geometric error, which at degree 1 a circle of radius 1.4 h has.
const MAX_GEOMETRIC_ERROR: f64 = 0.07;
/// The geometric error charged to an element whose deformation is clipped.
const CLIPPING_PENALTY: f64 = 0.25;
/// Two parts of Γ face each other if the cosine between their normals is below this.
const FACING_COSINE: f64 = -0.7;
/// Facing parts count as joined if the gap between them ends within this many h.
const JOINING_DISTANCE: f64 = 2.0;
/// An episode that lasts this fraction of the problem's interval is not transient.
const PERSISTENT_DURATION: f64 = 0.25;
/// Signs that are less than this fraction of the problem's interval apart belong to one episode.
const MAX_PAUSE: f64 = 0.1;

#[derive(Clone, Default)]
pub(crate) struct ResolutionMonitor {
    /// All the time during which some component was too coarse.
    pub(crate) coarse: Option<Episode>,
    /// The present interval in which two facing parts of Γ share unknowns.
    pub(crate) contact: Option<Episode>,
    /// When the topology last changed.
    pub(crate) last_change: Option<f64>,
}

/// A period during which a sign was seen.
#[derive(Clone, Copy)]
pub(crate) struct Episode {
    /// When and where the episode began.
    pub(crate) time: f64,
    pub(crate) x: Vector,
    pub(crate) h_to_try: f64,
    pub(crate) duration: f64,
    pub(crate) last_seen: f64,
    /// Whether the episode would give a warning if the run ended now.
    pub(crate) is_open: bool,
}

/// Γ_h at the top of a slab.
pub(crate) struct SurfaceSnapshot<'a> {
    pub(crate) method: &'a Method,
    pub(crate) model: Cow<'a, Model>,
    pub geometry: &'a Geometry,
    pub(crate) pieces: &'a Pieces,
    pub(crate) statistics: &'a Statistics,
}

impl ResolutionMonitor {
    /// Returns the warnings that are now certain. `before` is the last slab's discretization and whether the number
    /// of components has changed since, or None at the start.
    pub(crate) fn observe(
        &mut self,
        snapshots: &[SurfaceSnapshot],
        before: Option<(&Discretization, bool)>,
    ) -> Vec<Warning> {
        let snapshot = &snapshots[0];
        let (band, mut certain) = (&snapshot.geometry.band, Vec::new());
        let geometric_errors: Vec<_> =
            snapshots.iter().map(SurfaceSnapshot::geometric_errors).collect();
        let lasting = PERSISTENT_DURATION * snapshot.method.form.duration;
        let begin = |(x, h_to_try)| Episode {
            time: band.time(1.0),
            x,
            h_to_try,
            duration: 0.0,
            last_seen: band.time(1.0),
            is_open: true,
        };
        let worst = geometric_errors
            .iter()
            .flatten()
            .filter(|(geometric_error, _)| *geometric_error > MAX_GEOMETRIC_ERROR)
            .max_by(|a, b| a.0.total_cmp(&b.0));
        self.coarse.iter_mut().for_each(|episode| episode.is_open = worst.is_some());
        if let Some(&(geometric_error, x)) = worst {
            let h_to_try =
                finer(snapshot.statistics.h, (4.0 * geometric_error / MAX_GEOMETRIC_ERROR).sqrt());
            let episode = self.coarse.get_or_insert(begin((x, h_to_try)));
            (episode.duration, episode.h_to_try) =
                (episode.duration + band.duration(), episode.h_to_try.min(h_to_try));
            if before.is_none() || episode.duration > lasting {
                certain.push(episode.too_coarse(snapshot.model.dimension()));
            }
        }

        let contact = snapshots
            .iter()
            .zip(&geometric_errors)
            .find_map(|(snapshot, errors)| Some((snapshot, snapshot.contact(errors)?)));
        let (time, pause) = (band.time(1.0), MAX_PAUSE * snapshot.method.form.duration);
        if let Some((snapshot, pair)) = contact {
            let is_open = self.last_change.is_none_or(|change| time - change > pause);
            let episode = self
                .contact
                .get_or_insert_with(|| Episode { is_open, ..begin(snapshot.gap(pair)) });
            (episode.duration, episode.last_seen) = (episode.duration + band.duration(), time);
        }
        let has_changed = before.is_some_and(|(discretization, has_other_count)| {
            let mut each = snapshots.iter().zip(discretization.bands());
            has_other_count
                || (self.contact.is_some()
                    && each.any(|(snapshot, band)| snapshot.has_other_genus(band)))
        });
        self.last_change = has_changed.then_some(time).or(self.last_change);
        if let Some(episode) = &mut self.contact {
            // Parts that have merged or separated really did touch, so sharing unknowns was right.
            episode.is_open &= !has_changed;
            let is_over = time - episode.last_seen > pause;
            if episode.duration > lasting || (is_over && episode.is_open) {
                certain.push(episode.shared(snapshot.model.dimension()));
            }
            self.contact = self.contact.filter(|_| !is_over);
        }
        certain
    }

    /// The warnings that hold if the run ends now.
    pub(crate) fn warnings(&self, dimension: usize) -> impl Iterator<Item = Warning> {
        let [coarse, contact] =
            [self.coarse, self.contact].map(|episode| episode.filter(|episode| episode.is_open));
        coarse
            .map(|episode| episode.too_coarse(dimension))
            .into_iter()
            .chain(contact.map(|episode| episode.shared(dimension)))
    }
}

impl Episode {
    fn too_coarse(&self, dimension: usize) -> Warning {
        Warning::TooCoarse {
            time: self.time,
            point: self.x.0[..dimension].to_vec(),
            h_to_try: self.h_to_try,
        }
    }

    fn shared(&self, dimension: usize) -> Warning {
        Warning::SharedUnknowns {
            time: self.time,
            point: self.x.0[..dimension].to_vec(),
            h_to_try: self.h_to_try,
        }
    }
}

impl<'a> SurfaceSnapshot<'a> {
    /// One for each surface.
    pub(crate) fn all(
        method: &'a Method,
        model: &'a Model,
        discretization: &'a Discretization,
        pieces: &'a [Pieces],
        domains: &'a [Statistics],
    ) -> Vec<Self> {
        let each = model.on_each().zip(discretization.surfaces()).zip(pieces.iter().zip(domains));
        each.map(|((model, space), (pieces, statistics))| Self {
            method,
            model,
            geometry: &space.geometry,
            pieces,
            statistics,
        })
        .collect()
    }

    fn time(&self) -> f64 {
        self.geometry.band.time(1.0)
    }

    /// For each sample point, its distance from Γ, and 1 minus the cosine between its normal and the exact one.
    fn compare(&self, sample_points: &[&SamplePoint]) -> Vec<[f64; 2]> {
        let jet = self.model.jet_kernel();
        let outputs = self.model.evaluate_at(
            &jet.kernel,
            self.time(),
            sample_points.iter().map(|sample_point| sample_point.x),
        );
        let compare = |(i, sample_point): (usize, &&SamplePoint)| {
            let level = jet.at(jet.kernel.row(&outputs, i / LANES), i % LANES);
            let distance = clamp_magnitude(
                level.value / level.gradient.length(),
                self.geometry.band.h(sample_point.element),
            );
            [distance.abs(), clamp_magnitude(1.0 - level.normal().dot(sample_point.normal), 1.0)]
        };
        sample_points.iter().enumerate().map(compare).collect()
    }

    /// For each component, about the relative error of its measure, and the point where that is largest.
    fn geometric_errors(&self) -> Vec<(f64, Vector)> {
        let mut members: Vec<Vec<&SamplePoint>> = vec![Vec::new(); self.pieces.count];
        for sample_point in &self.statistics.sample_points {
            self.pieces.of_elements[sample_point.element]
                .inspect(|&piece| members[piece as usize].push(sample_point));
        }
        let dimension = self.model.dimension();
        let of_piece = |all: Vec<&SamplePoint>| {
            let curvature = (dimension - 1) as f64
                / radius_of(all.iter().map(|sample_point| sample_point.weight).sum(), dimension);
            let sample_points: Vec<&SamplePoint> =
                stratified_sample(all.len(), POINTS_PER_COMPONENT, 0).map(|i| all[i]).collect();
            let (mut sum, mut weight, mut worst) = (0.0, f64::MIN_POSITIVE, (0.0, Vector::ZERO));
            for (sample_point, [distance, normal_error]) in
                sample_points.iter().zip(self.compare(&sample_points))
            {
                let geometric_error = distance * curvature
                    + normal_error
                    + CLIPPING_PENALTY * f64::from(self.geometry.is_clipped(sample_point.element));
                (sum, weight) =
                    (sum + sample_point.weight * geometric_error, weight + sample_point.weight);
                worst = if geometric_error > worst.0 {
                    (geometric_error, sample_point.x)
                } else {
                    worst
                };
            }
            (sum / weight, worst.1)
        };
        members.into_iter().map(of_piece).collect()
    }

    /// The closest two sample points that face each other and share a vertex. A component that is too coarse
    /// has such pairs all around, and is left out. If every species is uniform, contact does no harm.
    fn contact(&self, geometric_errors: &[(f64, Vector)]) -> Option<[&SamplePoint; 2]> {
        if self.statistics.species.iter().all(|moments| moments.variation <= 1e-3 * moments.size) {
            return None;
        }
        let (band, piece) = (&self.geometry.band, |sample_point: &SamplePoint| {
            self.pieces.of_elements[sample_point.element]
        });
        let mut firsts: Vec<Option<&SamplePoint>> = vec![None; band.vertices.len()];
        let mut pairs: Vec<(f64, [&SamplePoint; 2])> = Vec::new();
        for sample_point in &self.statistics.sample_points {
            for &vertex in band.corners(sample_point.element) {
                let first = *firsts[vertex as usize].get_or_insert(sample_point);
                if first.normal.dot(sample_point.normal) < FACING_COSINE
                    && piece(sample_point).zip(piece(first)).is_some_and(|(a, b)| {
                        a != b || geometric_errors[a as usize].0 <= MAX_GEOMETRIC_ERROR
                    })
                {
                    pairs.push((
                        (sample_point.x - first.x).dot(sample_point.normal).abs(),
                        [first, sample_point],
                    ));
                }
            }
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        pairs
            .into_iter()
            .map(|(_, pair)| pair)
            .find(|&[a, b]| piece(a) != piece(b) || !self.are_joined([a, b]))
    }

    /// Whether Γ itself leads from one point to the other within a few cells, as around a thin horn.
    /// The gap between them then ends close by, and their values are alike anyway.
    fn are_joined(&self, [a, b]: [&SamplePoint; 2]) -> bool {
        let (dimension, across, middle) =
            (self.model.dimension(), a.normal - b.normal, a.x.towards(b.x, 0.5));
        let [first, second] = tangents_of(across / across.length(), dimension);
        let directions = if dimension == 2 { 2 } else { LANES };
        let around = (0..directions).map(|direction| {
            let (sine, cosine) =
                libm::sincos(std::f64::consts::TAU * direction as f64 / directions as f64);
            middle
                + (first * cosine + second * sine)
                    * (JOINING_DISTANCE * self.geometry.band.h(a.element))
        });
        let levels = self.model.evaluate_at(self.model.level_kernel(), self.time(), around);
        // Between the two points, φ is positive if their normals point at each other.
        let sign = (b.x - a.x).dot(across);
        levels[0].0.iter().any(|level| level * sign < 0.0)
    }

    /// The middle of the gap between two sample points, and an h at which no vertex joins its sides.
    fn gap(&self, pair: [&SamplePoint; 2]) -> (Vector, f64) {
        let h = self.statistics.h;
        let [a, b] = pair.map(|sample_point| {
            project(&self.model, sample_point.x, self.time(), h)
                .map_or(sample_point.x, |probe| probe.x)
        });
        (
            a.towards(b, 0.5),
            finer(h, (4.0 * h / (a - b).dot(pair[0].normal).abs()).clamp(2.0, 16.0)),
        )
    }

    fn has_other_genus(&self, old: &Band) -> bool {
        let new = &self.geometry.band;
        new.dimension == 3 && old.euler_characteristic() != new.euler_characteristic()
    }

    /// Searches for a corner of Γ where the normal of Γ_h is furthest from the exact one.
    pub(crate) fn corner(&self) -> Option<Warning> {
        let sample_points: Vec<&SamplePoint> = self.statistics.sample_points.iter().collect();
        let mut normal_errors: Vec<_> = self
            .compare(&sample_points)
            .into_iter()
            .map(|[_, normal_error]| normal_error)
            .zip(sample_points)
            .collect();
        normal_errors.sort_by(|a, b| b.0.total_cmp(&a.0));
        let near = |(_, sample_point): &(f64, &SamplePoint)| {
            corner_near(
                &self.model,
                sample_point.x,
                self.time(),
                self.geometry.band.h(sample_point.element),
            )
        };
        let x = normal_errors.iter().take(4).find_map(near)?;
        Some(Warning::Corner { time: self.time(), point: self.model.coordinates(x) })
    }
}
