//! Decides when the mesh changes, and turns the targets of the elements into the sizes of the next mesh.
//!
//! Each size holds in a margin around its element, so that one mesh serves several slabs while fronts and Γ travel.

use std::f64::consts::SQRT_2;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::targets::{Feature, Target, Targets};
use crate::mesh::{Background, SizeBox};

/// The mesh changes after a slab in which an element was this many times too large.
const DUE_EXCESS: f64 = 1.25;
/// The slab is rejected if an element was this many times too large.
const REJECTED_EXCESS: f64 = 1.9;
/// One slab is rejected for its mesh at most this often.
const MAX_RETRIES: usize = 8;
/// The mesh is coarsened once that would leave this fraction of its elements.
const WORTH_COARSENING: f64 = 0.6;
/// The margin widens if a mesh lasts fewer slabs than this. A wider one would cost more in elements than it saves in changes.
const MIN_LIFETIME: usize = 2;
/// The solution has outrun its margin if this fraction of the elements is too large. The indicators vary with the cuts, so a few always are.
const OUTRUN_FRACTION: f64 = 0.01;
/// This factor keeps the edges of the bins for merging off the mesh lines, so that rounding cannot change a bin.
const BIN_FACTOR: f64 = 0.9137;
const MARGIN_FACTOR: f64 = 1.5;
/// The narrowest margin, and the widest in 2D and in 3D, in multiples of the size.
const MIN_MARGIN: f64 = 0.5;
const MAX_MARGIN: [f64; 2] = [8.0, 4.0];
/// Γ crosses at most this many refined elements in a slab.
const COURANT_NUMBER: f64 = 3.0;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct MeshControl {
    /// The sizes of the present mesh, and how often they have changed.
    pub(crate) sizes: Vec<SizeBox>,
    pub(crate) changes: usize,
    /// The margin for what the species and the data ask, in multiples of the size.
    margin: f64,
    /// The slabs on the present mesh, and the elements that its targets predicted.
    age: usize,
    predicted: f64,
    /// The time at which Γ may leave the refined elements.
    expiry: f64,
    /// How often the present slab has been rejected for its mesh.
    retries: usize,
    max_elements: f64,
    /// Whether the targets were once relaxed, to stay within `max_elements` or the memory.
    pub(crate) has_reached_limit: bool,

    pub(crate) finest_h: f64,

    /// What the present mesh was refined for most.
    pub(crate) feature: Feature,
}

impl MeshControl {
    pub(crate) fn new(max_elements: f64) -> Self {
        Self {
            sizes: Vec::new(),
            changes: 0,
            margin: MIN_MARGIN,
            age: 0,
            predicted: 0.0,
            expiry: f64::MAX,
            retries: 0,
            max_elements,
            has_reached_limit: false,

            finest_h: f64::MAX,

            feature: Feature::None,
        }
    }

    /// Raises the targets as far as the limit on the elements and the shortest slab demand.
    pub(crate) fn limit(&self, targets: &mut Targets, base: &dyn Background, shortest_slab: f64) {
        for target in &mut targets.elements {
            target.wanted =
                target.wanted.max(target.speed * shortest_slab / (2.0 * COURANT_NUMBER));
        }
        // Margins and the closure of the mesh add elements, in about the same proportion as last time.
        let count = targets.elements.len() as f64;
        let overhead = if self.predicted > 0.0 { (count / self.predicted).max(1.0) } else { 1.0 };
        let excess = overhead * targets.predicted_elements(base.h())
            / self.max_elements.max(if self.sizes.is_empty() { count } else { 0.0 });
        for target in targets.elements.iter_mut().filter(|_| excess > 1.0) {
            target.wanted *= excess.powf(1.0 / f64::from(target.directions));
        }
        targets.is_limited = excess > 1.0;
    }

    /// Makes the refined elements √2 times as large and halves the limit on their number, after a slab that did not fit
    /// in memory. That slab is not refined again.
    pub(crate) fn coarsen(&mut self, base: &dyn Background) {
        self.sizes.iter_mut().for_each(|size| size.h *= SQRT_2);
        self.sizes.retain(|size| size.h < base.h());
        (self.max_elements, self.has_reached_limit) = (self.max_elements / 2.0, true);
        (self.changes, self.retries) = (self.changes + 1, MAX_RETRIES);
    }

    /// The longest slab in which Γ stays within the margins.
    pub(crate) fn longest_slab(targets: &Targets, base: &dyn Background) -> f64 {
        let refined = targets.elements.iter().filter(|target| target.wanted < base.h());
        refined.map(|target| COURANT_NUMBER * target.wanted / target.speed).fold(f64::MAX, f64::min)
    }

    pub(crate) fn rejects(&self, targets: &Targets) -> bool {
        self.retries < MAX_RETRIES && targets.excess() > REJECTED_EXCESS
    }

    /// Counts a rejection. If it has not changed the mesh, another would not either.
    pub(crate) fn note_rejection(&mut self, has_changed: bool) {
        self.retries = if has_changed { self.retries + 1 } else { MAX_RETRIES };
    }

    pub(crate) fn needs_refining(targets: &Targets) -> bool {
        targets.excess() > DUE_EXCESS || !targets.lost_pieces.is_empty()
    }

    pub(crate) fn is_wasteful(&self, targets: &Targets, base: &dyn Background) -> bool {
        targets.predicted_elements(base.h()) < WORTH_COARSENING * self.predicted
    }

    /// Records the targets of a solution that is kept.
    pub(crate) fn enter(&mut self, targets: &Targets) {
        self.finest_h =
            targets.elements.iter().fold(self.finest_h, |finest, target| finest.min(target.h));
        self.has_reached_limit |= targets.is_limited;
        self.retries = 0;
    }

    /// Counts a slab. Returns whether the next one, which may last until `end`, needs another mesh.
    pub(crate) fn is_due(
        &mut self,
        targets: &Targets,
        base: &dyn Background,
        dimension: usize,
        end: f64,
    ) -> bool {
        self.age += 1;
        let is_due =
            Self::needs_refining(targets) || end > self.expiry || self.is_wasteful(targets, base);
        if targets.count_above(DUE_EXCESS) as f64
            > OUTRUN_FRACTION * targets.predicted_elements(base.h())
        {
            self.widen_margin(dimension);
        } else if is_due {
            self.margin = (self.margin / MARGIN_FACTOR).max(MIN_MARGIN);
        }
        is_due
    }

    /// Widens the margin if the solution has left a young mesh. A mesh that was only just rejected says nothing of that.
    pub(crate) fn widen_margin(&mut self, dimension: usize) {
        if self.age < MIN_LIFETIME && self.retries == 0 && !self.sizes.is_empty() {
            self.margin = (self.margin * MARGIN_FACTOR).min(MAX_MARGIN[dimension - 2]);
        }
    }

    /// The sizes of a mesh for the slabs from `now` on, which are about `dt` long.
    pub(crate) fn plan(
        &mut self,
        targets: &Targets,
        base: &dyn Background,
        dimension: usize,
        now: f64,
        dt: f64,
    ) -> Vec<SizeBox> {
        let longest = Self::longest_slab(targets, base);
        let duration = (MIN_LIFETIME as f64 * dt).max(longest / COURANT_NUMBER).min(2.0 * longest);
        (self.age, self.predicted, self.expiry) =
            (0, targets.predicted_elements(base.h()), (now + duration).min(f64::MAX));
        self.feature = targets
            .worst()
            .filter(|target| target.wanted < base.h())
            .map_or(Feature::None, |target| target.feature);

        let (mut sizes, mut places) = (targets.lost_pieces.clone(), FxHashMap::default());
        for &Target { bounds, wanted, feature, speed, .. } in &targets.elements {
            let generation = (dimension as f64 * (base.h() / wanted).log2() - 1e-5).ceil();
            if generation < 1.0 {
                continue;
            }
            let margin = match feature {
                Feature::None => 0.0,
                Feature::Curvature | Feature::Gap | Feature::Instability => {
                    MIN_MARGIN * wanted + speed * duration
                }
                Feature::Species(_) | Feature::Data => self.margin * wanted + speed * duration,
            };
            // Close boxes of one generation are merged.
            let level = (margin / wanted).max(2.0).log2().round();
            let side = BIN_FACTOR * base.h() * (level - generation / dimension as f64).exp2();
            let cell = (bounds.centre() - base.bounds().low).0.map(|offset| (offset / side) as i64);
            let size = SizeBox { bounds: bounds.with_margin(margin, dimension), h: wanted };
            let place =
                *places.entry((generation as i64, level as i64, cell)).or_insert_with(|| {
                    sizes.push(size);
                    sizes.len() - 1
                });
            sizes[place] = SizeBox {
                bounds: sizes[place].bounds.with(size.bounds),
                h: sizes[place].h.min(wanted),
            };
        }
        sizes
    }
}
