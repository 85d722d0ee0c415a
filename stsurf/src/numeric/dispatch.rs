//! Runs code with the widest vector instructions that the processor has.
//!
//! Calling a `#[target_feature]` function is `unsafe`; it makes kernels four to five times
//! as fast as the baseline of x86-64 does.
#![allow(unsafe_code)]

/// What the instruction set in use offers. Constant after inlining.
#[derive(Clone, Copy)]
pub(crate) struct Isa {
    pub(crate) has_fma: bool,
    /// Whether 24 `Lanes` fit in the registers.
    pub(crate) is_wide: bool,
}

impl Isa {
    /// a·b + c, fused where that is an instruction and not a slow library call.
    #[inline(always)]
    pub(crate) fn mul_add(self, a: f64, b: f64, c: f64) -> f64 {
        if self.has_fma { a.mul_add(b, c) } else { a * b + c }
    }
}

/// Calls `body`, which must be `#[inline(always)]` with all that it calls in its loops.
///
/// `body` should write only to `output` and to its locals. Being an argument, `output` is
/// known to alias nothing, which the vectorizer needs.
#[inline]
pub(crate) fn vectorized<T: ?Sized, R>(output: &mut T, body: impl FnOnce(&mut T, Isa) -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    match x86::level() {
        // SAFETY: `level` has detected every feature that the function enables.
        x86::Simd::Avx512 => return unsafe { x86::avx512(output, body) },
        // SAFETY: as above.
        x86::Simd::Avx2 => return unsafe { x86::avx2(output, body) },
        x86::Simd::Baseline => {}
    }
    baseline(output, body)
}

#[inline(never)]
fn baseline<T: ?Sized, R>(output: &mut T, body: impl FnOnce(&mut T, Isa) -> R) -> R {
    body(output, Isa { has_fma: cfg!(target_arch = "aarch64"), is_wide: false })
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::sync::LazyLock;

    use super::Isa;

    #[derive(Clone, Copy)]
    pub(super) enum Simd {
        Baseline,
        Avx2,
        Avx512,
    }

    /// The best level of this processor. `STSURF_SIMD=avx2` or `=baseline` lowers it.
    pub(super) fn level() -> Simd {
        static LEVEL: LazyLock<Simd> = LazyLock::new(|| {
            let avx2 = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
            let avx512 = is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512dq")
                && is_x86_feature_detected!("avx512vl");
            let limit = std::env::var("STSURF_SIMD").unwrap_or_default();
            match () {
                () if !avx2 || limit == "baseline" => Simd::Baseline,
                () if !avx512 || limit == "avx2" => Simd::Avx2,
                () => Simd::Avx512,
            }
        });
        *LEVEL
    }

    #[target_feature(enable = "avx2,fma,avx512f,avx512dq,avx512vl")]
    pub(super) fn avx512<T: ?Sized, R>(output: &mut T, body: impl FnOnce(&mut T, Isa) -> R) -> R {
        body(output, Isa { has_fma: true, is_wide: true })
    }

    #[target_feature(enable = "avx2,fma")]
    pub(super) fn avx2<T: ?Sized, R>(output: &mut T, body: impl FnOnce(&mut T, Isa) -> R) -> R {
        body(output, Isa { has_fma: true, is_wide: false })
    }
}
