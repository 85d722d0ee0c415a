//! Caches the matrices from slab to slab if the surface is at rest and the coefficients do not change.

use std::sync::{Mutex, PoisonError};

use super::assembler::{Byproducts, Context};
use super::parts::Parts;
use super::transport::Transports;
use crate::error::Result;
use crate::linear::Layout;

/// The matrices are cached only if free memory allows this many copies, which Newton's method makes.
const COPIES: f64 = 3.0;

#[derive(Default)]
pub(super) struct MatrixCache(Mutex<Option<Entry>>);

struct Entry {
    /// Everything that the matrices depend on, other than the active elements.
    key: Vec<f64>,
    parts: Parts,
    transports: Transports,
}

impl Context<'_> {
    pub(super) fn is_steady(&self) -> bool {
        self.domain.is_steady && !self.method.is_instant() && self.space.geometry.band.is_at_rest()
    }
}

impl MatrixCache {
    /// The result of `assemble`, bit for bit, from the cache if possible.
    /// `variant` is any further flag on which that result depends.
    pub(super) fn get_or_assemble(
        &self,
        context: &Context,
        layout: &Layout,
        variant: bool,
        assemble: impl FnOnce() -> Result<(Parts, Byproducts)>,
    ) -> Result<(Parts, Byproducts)> {
        let (geometry, lock) =
            (&context.space.geometry, || self.0.lock().unwrap_or_else(PoisonError::into_inner));
        let mut key =
            vec![geometry.band.duration(), context.form.most_diffusion, f64::from(variant)];
        key.extend(context.model.parameters.iter().chain(geometry.band.all_levels().flatten()));
        key.extend(geometry.band.vertices.iter().map(|vertex| vertex.h));
        key.extend(
            geometry
                .deformation
                .iter()
                .flat_map(|deformation| &deformation.shifts)
                .flat_map(|shift| shift.0),
        );
        let copy = |parts: &mut Parts| {
            parts.iter_mut().map(|(&part, values)| (part, values.share(&layout.pool))).collect()
        };

        if let Some(entry) = lock().as_mut().filter(|entry| entry.key == key) {
            let byproducts = Byproducts { points: 0, transports: entry.transports.clone() };
            return Ok((copy(&mut entry.parts), byproducts));
        }
        *lock() = None;
        let (mut parts, byproducts) = assemble()?;
        let bytes = parts.values().map(|values| size_of_val(&**values) as f64).sum::<f64>();
        if layout.has_memory(COPIES * bytes) {
            let entry =
                Entry { key, parts: copy(&mut parts), transports: byproducts.transports.clone() };
            *lock() = Some(entry);
        }
        Ok((parts, byproducts))
    }
}
