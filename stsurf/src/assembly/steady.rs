//! The matrices of a surface at rest whose coefficients do not change, kept from one slab for the next.

use std::sync::{Mutex, PoisonError};

use super::assembler::{Context, Findings};
use super::parts::Parts;
use super::transport::Transports;
use crate::error::Result;
use crate::linear::Layout;

/// They are kept while there is room for so many copies, which Newton's method makes.
const COPIES: f64 = 3.0;

#[derive(Default)]
pub(super) struct Steady(Mutex<Option<Kept>>);

struct Kept {
    /// All that they depend on, beside the elements.
    key: Vec<f64>,
    parts: Parts,
    transports: Transports,
}

impl Context<'_> {
    pub(super) fn is_steady(&self) -> bool {
        self.domain.is_steady && !self.method.is_instant() && self.space.geometry.band.is_at_rest()
    }
}

impl Steady {
    /// What `assemble` gives, with the same bits. `variant` tells what else it depends on.
    pub(super) fn recall(
        &self,
        (context, layout): (&Context, &Layout),
        variant: bool,
        assemble: impl FnOnce() -> Result<(Parts, Findings)>,
    ) -> Result<(Parts, Findings)> {
        let (geometry, slot) =
            (&context.space.geometry, || self.0.lock().unwrap_or_else(PoisonError::into_inner));
        let mut key =
            vec![geometry.band.duration(), context.form.most_diffusion, f64::from(variant)];
        key.extend(context.model.parameters.iter().chain(&geometry.band.levels));
        key.extend(geometry.deformation.iter().flat_map(|own| &own.shifts).flat_map(|own| own.0));
        let copy = |parts: &mut Parts| {
            parts.iter_mut().map(|(&part, values)| (part, values.share(&layout.pool))).collect()
        };

        if let Some(kept) = slot().as_mut().filter(|own| own.key == key) {
            let findings = Findings { points: 0, transports: kept.transports.clone() };
            return Ok((copy(&mut kept.parts), findings));
        }
        *slot() = None;
        let (mut parts, findings) = assemble()?;
        let bytes = parts.values().map(|own| size_of_val(&**own) as f64).sum::<f64>();
        if layout.has_memory(COPIES * bytes) {
            let kept =
                Kept { key, parts: copy(&mut parts), transports: findings.transports.clone() };
            *slot() = Some(kept);
        }
        Ok((parts, findings))
    }
}
