//! Signs in the shape of Γ_h that the mesh does not serve it.
//!
//! Each merger and each birth shows them for a moment on any mesh, so they are followed over time.

use crate::estimate::{spread, tangents_of, within};
use crate::geometry::{Geometry, Pieces, corner_near, project};
use crate::kernel::Outputs;
use crate::measure::{SamplePoint, Statistics, radius_of};
use crate::model::Model;
use crate::numeric::{LANES, Vector};
use crate::space::Method;
use crate::warning::{Warning, finer};

/// So many spots of each piece tell how well it is resolved.
const SPOTS: usize = 48;
/// A piece is too coarse from this mean misfit on: a circle at degree 1 whose radius is about 1.4 h.
const COARSE: f64 = 0.07;
/// Each cut whose deformation is clipped adds this to its misfit.
const CLIPPED: f64 = 0.25;
/// Two sheets face each other if the cosine between their normals is below this.
const FACING: f64 = -0.7;
/// They are one sheet if the gap between them ends within so many h.
const JOINED: f64 = 2.0;
/// An episode that lasts this fraction of the problem's interval is no passing event.
const LASTING: f64 = 0.25;
/// Signs that are less than this fraction apart belong to one event.
const PAUSE: f64 = 0.1;

#[derive(Clone, Default)]
pub(crate) struct Watch {
    /// All the time in which some piece was too coarse.
    pub(crate) coarse: Option<Episode>,
    /// The present interval in which two sheets share unknowns.
    pub(crate) contact: Option<Episode>,
    /// When the topology last changed.
    pub(crate) last_change: Option<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct Episode {
    /// Where and when it began.
    pub(crate) time: f64,
    pub(crate) x: Vector,
    pub(crate) h_to_try: f64,
    pub(crate) duration: f64,
    pub(crate) last_seen: f64,
    /// Whether it would be warned of if the run ended now.
    pub(crate) is_open: bool,
}

/// Γ_h at the top of a slab.
pub(crate) struct Scene<'a> {
    pub(crate) method: &'a Method,
    pub(crate) model: &'a Model,
    pub(crate) geometry: &'a Geometry,
    pub(crate) pieces: &'a Pieces,
    pub(crate) statistics: &'a Statistics,
}

impl Watch {
    /// Returns the warnings that are now certain. `before` is the last slab's geometry with its
    /// number of pieces, unless this is the start.
    pub(crate) fn observe(
        &mut self,
        scene: &Scene,
        before: Option<(&Geometry, usize)>,
    ) -> Vec<Warning> {
        let (band, mut certain) = (&scene.geometry.band, Vec::new());
        let (geometric_errors, lasting) =
            (scene.geometric_errors(), LASTING * scene.method.form.duration);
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
            .filter(|(geometric_error, _)| *geometric_error > COARSE)
            .max_by(|a, b| a.0.total_cmp(&b.0));
        self.coarse.iter_mut().for_each(|episode| episode.is_open = worst.is_some());
        if let Some(&(geometric_error, x)) = worst {
            let h_to_try = finer(scene.statistics.h, (4.0 * geometric_error / COARSE).sqrt());
            let episode = self.coarse.get_or_insert(begin((x, h_to_try)));
            (episode.duration, episode.h_to_try) =
                (episode.duration + band.duration(), episode.h_to_try.min(h_to_try));
            if before.is_none() || episode.duration > lasting {
                certain.push(episode.too_coarse(scene.model.dimension()));
            }
        }

        let (contact, time, pause) =
            (scene.contact(&geometric_errors), band.time(1.0), PAUSE * scene.method.form.duration);
        if let Some(pair) = contact {
            let is_open = self.last_change.is_none_or(|change| time - change > pause);
            let episode =
                self.contact.get_or_insert_with(|| Episode { is_open, ..begin(scene.gap(pair)) });
            (episode.duration, episode.last_seen) = (episode.duration + band.duration(), time);
        }
        let has_changed = before.is_some_and(|(geometry, pieces)| {
            pieces != scene.pieces.count
                || (self.contact.is_some() && scene.has_other_handles(geometry))
        });
        self.last_change = has_changed.then_some(time).or(self.last_change);
        if let Some(episode) = &mut self.contact {
            // Sheets that have merged or parted did touch.
            episode.is_open &= !has_changed;
            let is_over = time - episode.last_seen > pause;
            if episode.duration > lasting || (is_over && episode.is_open) {
                certain.push(episode.shared(scene.model.dimension()));
            }
            self.contact = self.contact.filter(|_| !is_over);
        }
        certain
    }

    /// Those that hold if the run ends now.
    pub(crate) fn warnings(&self, dimension: usize) -> impl Iterator<Item = Warning> {
        let [coarse, contact] =
            [self.coarse, self.contact].map(|own| own.filter(|episode| episode.is_open));
        coarse
            .map(|own| own.too_coarse(dimension))
            .into_iter()
            .chain(contact.map(|own| own.shared(dimension)))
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

impl Scene<'_> {
    fn time(&self) -> f64 {
        self.geometry.band.time(1.0)
    }

    /// The distance of each spot from Γ, and 1 less the cosine between its normal and that of Γ.
    fn compare(&self, sample_points: &[&SamplePoint]) -> Vec<[f64; 2]> {
        let jet = self.model.jet_kernel();
        let outputs = self.model.evaluate_at(
            &jet.kernel,
            self.time(),
            sample_points.iter().map(|sample_point| sample_point.x),
        );
        let compare = |(i, sample_point): (usize, &&SamplePoint)| {
            let level = jet.at(jet.kernel.row(&outputs, i / LANES), i % LANES);
            let distance = within(
                level.value / level.gradient.length(),
                self.geometry.band.h(sample_point.element),
            );
            [distance.abs(), within(1.0 - level.normal().dot(sample_point.normal), 1.0)]
        };
        sample_points.iter().enumerate().map(compare).collect()
    }

    /// For each piece, about the relative error of its measure, and where that is largest.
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
                spread(all.len(), SPOTS, 0).map(|i| all[i]).collect();
            let (mut sum, mut weight, mut worst) = (0.0, f64::MIN_POSITIVE, (0.0, Vector::ZERO));
            for (sample_point, [distance, tilt]) in
                sample_points.iter().zip(self.compare(&sample_points))
            {
                let geometric_error = distance * curvature
                    + tilt
                    + CLIPPED * f64::from(self.geometry.is_clipped(sample_point.element));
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

    /// The closest two spots that face each other and share a vertex. All around a piece that is
    /// too coarse they do, and where each species is uniform it does no harm.
    fn contact(&self, geometric_errors: &[(f64, Vector)]) -> Option<[&SamplePoint; 2]> {
        if self.statistics.species.iter().all(|own| own.variation <= 1e-3 * own.size) {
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
                if first.normal.dot(sample_point.normal) < FACING
                    && piece(sample_point)
                        .zip(piece(first))
                        .is_some_and(|(a, b)| a != b || geometric_errors[a as usize].0 <= COARSE)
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

    /// Whether Γ itself leads from one spot to the other within a few cells, as around a thin horn.
    /// Then the space between them ends close by, and their values are alike anyway.
    fn are_joined(&self, [a, b]: [&SamplePoint; 2]) -> bool {
        let (dimension, across, middle) =
            (self.model.dimension(), a.normal - b.normal, a.x.towards(b.x, 0.5));
        let [first, second] = tangents_of(across / across.length(), dimension);
        let directions = if dimension == 2 { 2 } else { LANES };
        let around = (0..directions).map(|own| {
            let (sine, cosine) =
                libm::sincos(std::f64::consts::TAU * own as f64 / directions as f64);
            middle + (first * cosine + second * sine) * (JOINED * self.geometry.band.h(a.element))
        });
        let levels = self.model.evaluate_at(self.model.level_kernel(), self.time(), around);
        // Between the two, φ is positive if their normals point at each other.
        let sign = (b.x - a.x).dot(across);
        levels[0].0.iter().any(|level| level * sign < 0.0)
    }

    /// The middle of the gap between two spots, and an h at which no vertex joins its sides.
    fn gap(&self, pair: [&SamplePoint; 2]) -> (Vector, f64) {
        let h = self.statistics.h;
        let [a, b] = pair.map(|sample_point| {
            project(self.model, sample_point.x, self.time(), h)
                .map_or(sample_point.x, |probe| probe.x)
        });
        (
            a.towards(b, 0.5),
            finer(h, (4.0 * h / (a - b).dot(pair[0].normal).abs()).clamp(2.0, 16.0)),
        )
    }

    fn has_other_handles(&self, before: &Geometry) -> bool {
        let [old, new] = [&before.band, &self.geometry.band];
        new.dimension == 3 && old.euler_characteristic() != new.euler_characteristic()
    }

    /// Looks where the normal of Γ_h is furthest from that of Γ.
    pub(crate) fn corner(&self) -> Option<Warning> {
        let sample_points: Vec<&SamplePoint> = self.statistics.sample_points.iter().collect();
        let mut tilts: Vec<_> = self
            .compare(&sample_points)
            .into_iter()
            .map(|[_, tilt]| tilt)
            .zip(sample_points)
            .collect();
        tilts.sort_by(|a, b| b.0.total_cmp(&a.0));
        let near = |(_, sample_point): &(f64, &SamplePoint)| {
            corner_near(
                self.model,
                sample_point.x,
                self.time(),
                self.geometry.band.h(sample_point.element),
            )
        };
        let x = tilts.iter().take(4).find_map(near)?;
        Some(Warning::Corner { time: self.time(), point: self.model.coordinates(x) })
    }
}
