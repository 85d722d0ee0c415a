//! The paper's norms of the error e = u − u_h.

use std::ops::Range;

use super::Statistics;
use crate::error::Result;
use crate::geometry::{Batch, Rule};
use crate::kernel::{Outputs, vectors};
use crate::model::Model;
use crate::numeric::{LANES, Lanes, Vector, Vectors, map_tasks, vectorized};
use crate::settings::Xi;
use crate::space::{Method, Space, chunks_of, interpolate};

/// Norms of the error e = u − u_h over the whole run. For a stationary problem, `linf_l2` is the L²
/// norm and `surface_energy` the H¹ norm. For a species of a volume, the norms are taken over the volume.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Errors {
    /// The largest L²(Γ_h) norm at the end of a step. Expect order k + 1.
    pub linf_l2: f64,
    /// `surface_energy` with ξ ∫∫ (n_h·∇e)² over the band added to its square, where ξ is h
    /// unless another is set. Expect order k, but only if u is constant along the normals.
    pub energy: f64,
    /// The root of `linf_l2`², the squared jumps of u_h between steps and the squared H¹ norm
    /// on the space-time surface. Expect order k.
    pub surface_energy: f64,
}

/// The squares that make up one species' [`Errors`], over one slab or over many.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct SquaredErrors {
    pub(crate) largest_top: f64,
    pub(crate) surface: f64,
    pub(crate) volume: f64,
}

impl Errors {
    /// The combined norms of several species.
    pub(crate) fn new(squares: impl Iterator<Item = SquaredErrors>) -> Self {
        let [top, surface, volume] = squares
            .fold([0.0; 3], |[a, b, c], of| [a + of.largest_top, b + of.surface, c + of.volume]);
        Self {
            linf_l2: top.sqrt(),
            energy: (top + surface + volume).sqrt(),
            surface_energy: (top + surface).sqrt(),
        }
    }
}

impl SquaredErrors {
    /// `solution` has the slab's coefficients by node, then by basis function in time; `previous` has the
    /// values that the slab started from. `space` is the one on which the species lives. For a single
    /// instant, the squares make up the L² and the H¹ error.
    pub(crate) fn of_slab(
        method: &Method,
        model: &Model,
        space: &Space,
        species: usize,
        solution: &[f64],
        previous: &[f64],
    ) -> Result<Self> {
        let (method, has_band) = (method.on(space), !space.geometry.band.is_volume());
        let comparison = Comparison { method, model, space, species, solution };
        let chunks = chunks_of(space, method.ranks.share(0..space.geometry.band.elements.len()));
        let parts: Vec<Result<[f64; 4]>> = map_tasks(chunks, |elements| {
            let on = |rule, term| comparison.integrate(rule, elements.clone(), term);
            let normal_term =
                if has_band { on(&method.measuring.band, Squared::NormalSlope)? } else { 0.0 };
            if method.is_instant() {
                let [value, whole] = [Squared::Value, Squared::Surface]
                    .map(|term| on(&method.measuring.support, term));
                let value = value?;
                return Ok([value, 0.0, (whole? - value).max(0.0), normal_term]);
            }
            Ok([
                on(&method.error_at_top, Squared::Value)?,
                // A constraint inherits nothing from the last slab, and its initial values are of a lower order.
                if model.program.species[species].evolves {
                    on(&method.bottom, Squared::Jump(previous))?
                } else {
                    0.0
                },
                on(&method.measuring.support, Squared::Surface)?,
                normal_term,
            ])
        });
        let add = |sums: [f64; 3], part: Result<[f64; 4]>| {
            part.map(|[top, jump, surface, volume]| {
                [sums[0] + top, sums[1] + jump + surface, sums[2] + volume]
            })
        };
        let sums = method.ranks.agree(parts.into_iter().try_fold([0.0; 3], add))?;
        let [largest_top, surface, volume] = method.ranks.total(sums);
        Ok(Self { largest_top, surface, volume })
    }

    /// The squares over this interval followed by a later one.
    pub(crate) fn then(self, later: Self) -> Self {
        Self {
            largest_top: self.largest_top.max(later.largest_top),
            surface: self.surface + later.surface,
            volume: self.volume + later.volume,
        }
    }
}

/// The largest distance of Γ_h from the stated level set, on the surfaces that move themselves and have that as their known solution.
pub(crate) fn distance_from_known(model: &Model, domains: &[Statistics], time: f64) -> Option<f64> {
    let surfaces = &domains[..model.program.surfaces.len()];
    surfaces.iter().filter_map(|statistics| distance_on(model, statistics, time)).reduce(f64::max)
}

fn distance_on(model: &Model, statistics: &Statistics, time: f64) -> Option<f64> {
    let model = model.on(statistics.domain);
    let jet = model
        .surface()
        .normal_velocity
        .as_ref()
        .is_some_and(|normal_velocity| normal_velocity.is_known)
        .then_some(&model.surface().level_jet)?;
    let outputs = model.evaluate_at(
        &jet.kernel,
        time,
        statistics.sample_points.iter().map(|sample_point| sample_point.x),
    );
    let distances = (0..statistics.sample_points.len()).map(|sample_point| {
        let level = jet.at(jet.kernel.row(&outputs, sample_point / LANES), sample_point % LANES);
        (level.value / level.gradient.length()).abs()
    });
    Some(distances.filter(|distance| distance.is_finite()).fold(0.0, f64::max))
}

#[derive(Clone, Copy)]
enum Squared<'a> {
    /// e²
    Value,
    /// (u_h − u_old)²
    Jump(&'a [f64]),
    /// (e² + |∇_Γh e|²) √(1 + V²)
    Surface,
    /// ξ (n_h·∇e)²
    NormalSlope,
}

struct Comparison<'a> {
    method: &'a Method,
    model: &'a Model,
    space: &'a Space,
    species: usize,
    solution: &'a [f64],
}

impl Comparison<'_> {
    fn integrate(&self, rule: &Rule, elements: Range<usize>, term: Squared) -> Result<f64> {
        let (kernel, basis) =
            (&self.model.program.domain_of(self.species).solution, &*self.method.in_space);
        let Some((of_value, of_gradient)) = self.model.program.species[self.species].solution
        else {
            return Ok(0.0);
        };
        let (model, mut nodal) = (
            self.model.in_domain(self.model.program.domain_of(self.species)),
            vec![Lanes::ZERO; basis.len()],
        );
        let (mut positions, mut exact, mut total): (Vec<Vectors>, _, _) =
            (Vec::new(), Vec::new(), 0.0);
        Batch::default().for_each(&self.space.geometry, rule, elements, |batch| {
            self.method.nodal_values(self.space, batch, self.solution, 1, &mut nodal);
            let mut xi = Lanes::ZERO;
            if let Squared::Jump(previous) = term {
                exact.resize(batch.points.len() * kernel.width, Lanes::ZERO);
                for (lane, &element) in batch.elements.iter().enumerate() {
                    nodal
                        .iter_mut()
                        .zip(self.space.nodes.of(element))
                        .for_each(|(u, &node)| u.0[lane] -= previous[node as usize]);
                }
            } else {
                positions.clear();
                positions.extend(batch.points.iter().map(|points| points.position));
                model.evaluate(kernel, &batch.times, &positions, &mut exact);
                // The norm stays the paper's, whatever ξ the elements choose for the stabilization.
                let (stated, band) =
                    (self.method.form.xi.unwrap_or(Xi::H), &self.space.geometry.band);
                xi = Lanes(batch.elements.map(|element| stated.at(band.h(element))));
            }
            let mut sums = Lanes::ZERO;
            vectorized(
                &mut sums,
                #[inline(always)]
                |sums, isa| {
                    for (points, exact) in batch.points.iter().zip(exact.chunks_exact(kernel.width))
                    {
                        let (value, gradient) = interpolate(basis, &nodal, points, isa);
                        let (exact, slope) = (exact[of_value.0], vectors(of_gradient, exact));
                        for lane in 0..LANES {
                            let (e, grad_e) = (
                                exact.0[lane] - value.0[lane],
                                Vector::load(&slope, lane) - Vector::load(&gradient, lane),
                            );
                            let (n, speed, weight) = (
                                Vector::load(&points.normal, lane),
                                points.speed.0[lane],
                                points.weight.0[lane],
                            );
                            let (along, across) = (grad_e - n * n.dot(grad_e), n.dot(grad_e));
                            let square = match term {
                                Squared::Value | Squared::Jump(_) => e * e,
                                Squared::Surface => {
                                    (e * e + along.dot(along)) * (1.0 + speed * speed).sqrt()
                                }
                                Squared::NormalSlope => xi.0[lane] * across * across,
                            };
                            sums.0[lane] += if weight == 0.0 { 0.0 } else { weight * square };
                        }
                    }
                },
            );
            total += sums.sum();
            if total.is_finite() { Ok(()) } else { Err(self.not_finite_error(batch)) }
        })?;
        Ok(total)
    }

    fn not_finite_error(&self, batch: &Batch) -> crate::Error {
        for (_, _, x, time) in batch.sites() {
            let (value, gradient) = self.model.solution(self.species, x, time);
            if !value.is_finite() || !gradient.is_finite() {
                let function = if value.is_finite() { "the gradient of u" } else { "u" };
                return self.model.not_finite(
                    &self.model.program.domain_of(self.species).solution,
                    self.model.name_of(function, self.species),
                    x,
                    time,
                );
            }
        }
        self.model.not_finite(
            &self.model.program.domain_of(self.species).solution,
            "the square of the error",
            Vector::load(&batch.points[0].position, 0),
            batch.times.0[0],
        )
    }
}
