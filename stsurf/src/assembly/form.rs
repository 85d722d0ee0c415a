//! The discrete form of Sass and Reusken. On each slab, for all test functions v:
//!
//! ```text
//!   ∫∫_Γh ρ [ (1−β)(ů + u div_Γh w) v − β u v̊ + μ ∇_Γh u·∇_Γh v ] ds dt      `on_surface`
//!   + β ∫_top R u v ds + (1−β) ∫_bottom R u v ds                             `at_ends`
//!   + ξ ∫∫_active (n_h·∇u)(n_h·∇v) dy dt                                     `in_volume`
//!   + ξ₁ ∫ (∫_Γh u ds)(∫_Γh v ds) dt                                         `SlabSystem::means`
//!   = ∫∫_Γh f v ds dt + ∫_bottom R u_old v ds
//!   + ∫∫_Γh reaction v + flux·∇_Γh v ds dt                                   `interaction`
//! ```
//!
//! with ů = c û_t + b·∇u, where û_t is the time derivative at a fixed undeformed point.

use crate::geometry::End;
use crate::numeric::{Matrix, Vector};
use crate::problem::Data;
use crate::settings::{Alpha, Form};

/// The discrete geometry at a point.
pub(super) struct Site {
    pub(super) normal: Vector,
    /// Θ_t.
    pub(super) mesh_velocity: Vector,
    /// V, the normal speed of the discrete surface.
    pub(super) speed: f64,
    pub(super) averaged_alpha: f64,
}

/// What multiplies each product of u and v.
pub(super) struct Terms {
    /// R = ρc, which multiplies [`in_time`] on the surface and u v at the ends.
    pub(super) weight: f64,
    pub(super) u_v: f64,
    pub(super) grad_u_v: Vector,
    pub(super) u_grad_v: Vector,
    pub(super) grad_u_grad_v: Matrix,
    pub(super) v: f64,
}

#[inline(always)]
pub(super) fn on_surface(form: &Form, site: &Site, data: &Data<[f64; 2]>) -> Terms {
    let Site { normal: n, mesh_velocity, speed, averaged_alpha } = *site;
    let (beta, w, [mu, f]) = (form.beta, data.velocity, data.species);

    // (w − δn, c) is the part of (w, 1) that is tangential to the space-time surface.
    // Without the paper's metric, c = ρ = 1 and nothing here has a unit of its own.
    let delta = (w.dot(n) - speed) / (1.0 + form.metric * speed * speed);
    let c = 1.0 + form.metric * delta * speed;
    let b = w - n * delta - mesh_velocity * c;
    let mu =
        if (mu > form.most_diffusion) & (mu < f64::INFINITY) { form.most_diffusion } else { mu };
    // ρ = √(1 + V²)/α_h
    let rho = match form.alpha {
        Alpha::Discrete => 1.0,
        Alpha::Averaged => (1.0 + speed * speed).sqrt() / averaged_alpha,
        Alpha::Exact => ((1.0 + speed * speed) / (1.0 + data.speed * data.speed)).sqrt(),
    };

    Terms {
        weight: rho * c,
        u_v: rho * (1.0 - beta) * data.stretch(n),
        grad_u_v: b * (rho * (1.0 - beta)),
        u_grad_v: b * (-rho * beta),
        grad_u_grad_v: Matrix::projector(n) * (rho * mu),
        v: f,
    }
}

/// (1−β) û_t v − β u v̂_t, from the value and the rate of u and of v.
#[inline(always)]
pub(super) fn in_time(form: &Form, [u, u_t]: [f64; 2], [v, v_t]: [f64; 2]) -> f64 {
    (1.0 - form.beta) * u_t * v - form.beta * u * v_t
}

/// What multiplies ∫ R u v ds.
pub(super) fn at_ends(form: &Form, end: End) -> f64 {
    match end {
        End::Bottom => 1.0 - form.beta,
        End::Top => form.beta,
    }
}

/// How strongly a species spreads, is carried and reacts in one element.
#[derive(Clone, Copy, Default)]
pub(crate) struct Transport {
    pub(crate) diffusion: f64,
    /// Relative to the mesh.
    pub(crate) speed: f64,
    /// That of its reaction, if it is alone in its group. Between species, a fast exchange leaves
    /// their sum to change slowly, and a ξ that followed it would smear that sum.
    pub(crate) rate: f64,
}

impl Transport {
    pub(crate) fn mean(all: &[Self]) -> Self {
        let (sum, count) =
            (all.iter().fold(Self::default(), |sum, own| sum + *own), all.len() as f64);
        Self { diffusion: sum.diffusion / count, speed: sum.speed / count, rate: sum.rate / count }
    }
}

impl std::ops::Add for Transport {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            diffusion: self.diffusion + other.diffusion,
            speed: self.speed + other.speed,
            rate: self.rate + other.rate,
        }
    }
}

/// ξ, which multiplies (n_h·∇u)(n_h·∇v) in an element of size h. It is a speed.
///
/// The default follows the terms that it must balance. Its part for transport damps ripples, and
/// fades where diffusion does that. The last part serves a species that only reacts or is fed.
pub(crate) fn in_volume(
    form: &Form,
    h: f64,
    Transport { diffusion, speed, rate }: Transport,
) -> f64 {
    if let Some(xi) = form.xi {
        return xi.at(h);
    }
    let (spreading, speed) = (diffusion.max(0.0) / h, speed.max(f64::MIN_POSITIVE));
    // The slopes of a higher degree are steeper, and so weigh more.
    let for_degree = form.degree * form.degree * form.degree.sqrt();
    0.25 * spreading / for_degree
        + 0.15 * speed * (speed / (speed + spreading))
        + h * (0.03 * rate + 3.0 / form.duration)
}
