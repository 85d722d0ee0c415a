//! The projection of u0: for all test functions v,
//!
//! ```text
//! ∫_Γh u v ds + (h/10) ∫_band (n_h·∇u)(n_h·∇v) dy = ∫_Γh u0 v ds.
//! ```
//!
//! In a volume the ghost penalty takes the place of the second term.
//!
//! Taking v = 1 shows that u has the mass of u0. u is also nearly constant along the normals, like the first
//! slab's solution, so the jump into that slab measures the error in time and not an error of the initial data.

use std::sync::Arc;

use super::limiter::{Sampled, limit};
use super::not_finite;
use crate::assembly::assembler::{Context, Unknowns};
use crate::assembly::multidomain::for_multigrid;
use crate::assembly::parts::Parts;
use crate::assembly::transport::Transports;
use crate::assembly::{Structure, form};
use crate::error::Result;
use crate::geometry::{Batch, Rule};
use crate::linear::{Approach, BlockMatrix, Case, SolverPlan, System};
use crate::model::Model;
use crate::numeric::{Lanes, Vectors, map_tasks, vectorized};
use crate::program::Domain;
use crate::settings::Solver;
use crate::space::{
    Discretization, Method, RowArray, Space, accumulate, add_moments, chunks, interpolate,
};

/// Where the projection's error exceeds this fraction of the range of u0, the load is integrated more finely.
const ROUGH: f64 = 0.01;
/// The points per direction of the fine rule on a cut, in 2D and in 3D.
const FINE_POINTS: [usize; 2] = [64, 12];

/// The nodal values of each species. `None` if the solver fails, as for lack of memory: the first slab needs
/// more memory still, and reports how much.
pub(super) fn project(
    method: &Method,
    model: &Model,
    domain: &Domain,
    discretization: &Discretization,
) -> Result<Option<Vec<Vec<f64>>>> {
    let space = &*discretization.spaces[domain.index];
    let projection = Projection { method, model, domain, space };
    // A constant u0 is set exactly: an unstable equation would amplify the rounding of a solve into a pattern.
    let uniform = projection.uniform_values()?;
    let exact = |value: f64| vec![value; space.nodes.len()];
    if let Some(values) = uniform.iter().map(|value| value.map(exact)).collect() {
        return Ok(Some(values));
    }
    let case = Case::Projection { unknowns: space.nodes.len(), is_volume: domain.is_volume() };
    let approach =
        SolverPlan::new(Solver::Automatic, &method.ranks, model.dimension(), case).preferred;
    let matrix = match approach {
        Approach::Multigrid => for_multigrid(projection.matrix()?, space),
        _ => projection.matrix()?,
    };
    let mut system = System::new(matrix, approach);
    let mut solve = |loads: Vec<Vec<f64>>| {
        loads.iter().map(|load| system.solve(load, 0.0).ok()).collect::<Option<Vec<_>>>()
    };
    let Some(values) = solve(projection.loads(&[])?) else { return Ok(None) };
    let samples = projection.samples(&values)?;
    let mut is_rough = vec![false; space.geometry.band.elements.len()];
    for sampled in &samples {
        sampled.elements_with_error(ROUGH).for_each(|element| is_rough[element] = true);
    }
    let values =
        if is_rough.contains(&true) { solve(projection.loads(&is_rough)?) } else { Some(values) };
    let limited = |(species, values): (usize, Vec<f64>)| match uniform[species] {
        Some(value) => Ok(exact(value)),
        None => limit(method, space, &samples[species], values),
    };
    values.map(|values| values.into_iter().enumerate().map(limited).collect()).transpose()
}

/// Clears each of the `known` values that differs from the `new` one. If there are none yet, takes the new ones.
fn keep_equal(known: &mut Vec<Option<f64>>, new: impl Iterator<Item = Option<f64>>) {
    if known.is_empty() {
        return known.extend(new);
    }
    known.iter_mut().zip(new).for_each(|(known, new)| *known = known.filter(|_| *known == new));
}

struct Projection<'a> {
    method: &'a Method,
    model: &'a Model,
    domain: &'a Domain,
    space: &'a Space,
}

impl Projection<'_> {
    /// For each species, its u0 if that is the same at all quadrature points.
    fn uniform_values(&self) -> Result<Vec<Option<f64>>> {
        let count = self.domain.species.len();
        let in_chunk = |elements| {
            let mut values = Vec::new();
            self.for_each(&self.method.top, elements, |batch, u0| {
                for (point, lane, ..) in batch.sites() {
                    keep_equal(
                        &mut values,
                        u0[point * count..][..count].iter().map(|value| Some(value.0[lane])),
                    );
                }
            })
            .map(|()| values)
        };
        // Where u0 varies, the first chunk nearly always shows it.
        let mut chunks = chunks(self.space).into_iter();
        let mut values = chunks.next().map_or(Ok(Vec::new()), in_chunk)?;
        if values.is_empty() || values.iter().any(Option::is_some) {
            for other in map_tasks(chunks, in_chunk) {
                keep_equal(&mut values, other?.into_iter());
            }
        }
        Ok(values)
    }

    fn matrix(&self) -> Result<BlockMatrix> {
        let Self { method, model, domain, space } = *self;
        let (structure, mut parts) =
            (Structure::new(space, 1, &Arc::default(), &method.ranks), Parts::new());
        let context = Context {
            method,
            form: &method.form,
            model,
            domain,
            space,
            pieces: &[],
            structure: Some(&structure),
        };
        context.assemble(
            &form::projection(method),
            Unknowns::default(),
            &Transports::new(),
            &mut parts,
        )?;
        let values = parts.into_values().next().unwrap_or_else(|| structure.layout.zeros(1));
        Ok(BlockMatrix::single(structure.layout.clone(), 1, values))
    }

    /// ∫ u0 v ds for each species, by the fine rule in the elements marked in `is_rough`, which may be empty.
    fn loads(&self, is_rough: &[bool]) -> Result<Vec<Vec<f64>>> {
        let Self { method, model, domain, space } = *self;
        let (count, dimension) = (domain.species.len(), model.dimension());
        let fine = match space.geometry.band.is_volume() {
            true => Rule::volume(dimension, FINE_POINTS[dimension - 2] / 2, [0; 2]).at(1.0),
            false => Rule::instant(dimension, FINE_POINTS[dimension - 2], 1.0),
        };
        let mut loads = vec![vec![0.0; space.nodes.len()]; count];
        let mut arrays: Vec<_> = loads.iter_mut().map(|load| RowArray::vector(load, 1)).collect();
        accumulate((space, chunks(space)), &mut arrays, |elements, rows| {
            [(&method.top, false), (&fine, true)].into_iter().try_for_each(|(rule, wanted)| {
                let selected =
                    elements.clone().filter(|&i| is_rough.get(i).is_some_and(|&is| is) == wanted);
                self.for_each(rule, selected, |batch, u0| {
                    for (species, rows) in rows.iter_mut().enumerate() {
                        add_moments(space, batch, |point| u0[point * count + species], rows);
                    }
                })
            })
        })?;
        Ok(loads)
    }

    /// Compares u0 with its projection `values` at the quadrature points, for each species.
    fn samples(&self, values: &[Vec<f64>]) -> Result<Vec<Sampled>> {
        let Self { method, space, .. } = *self;
        let of_chunk = |elements| {
            let mut found = vec![Sampled::default(); values.len()];
            let (mut nodal, mut projected) = (vec![Lanes::ZERO; method.in_space.len()], Vec::new());
            self.for_each(&method.top, elements, |batch, u0| {
                projected.resize(batch.points.len(), Lanes::ZERO);
                for (species, found) in found.iter_mut().enumerate() {
                    space.gather(batch, &values[species], &mut nodal);
                    vectorized(
                        &mut projected[..],
                        #[inline(always)]
                        |projected, isa| {
                            for (to, points) in projected.iter_mut().zip(&batch.points) {
                                *to = interpolate(&method.in_space, &nodal, points, isa).0;
                            }
                        },
                    );
                    for (point, lane, ..) in batch.sites() {
                        let exact = u0[point * values.len() + species].0[lane];
                        found.add(batch.elements[lane], exact, projected[point].0[lane]);
                    }
                }
            })?;
            Ok(found)
        };
        let parts: Vec<Result<Vec<Sampled>>> = map_tasks(chunks(space), of_chunk);
        let mut all = vec![Sampled::default(); values.len()];
        for part in parts {
            all.iter_mut().zip(part?).for_each(|(all, part)| all.append(part));
        }
        Ok(all)
    }

    /// Calls `visit` with each batch and the values of u0 there, by point and then by species.
    fn for_each(
        &self,
        rule: &Rule,
        elements: impl Iterator<Item = usize> + Clone,
        mut visit: impl FnMut(&Batch, &[Lanes]),
    ) -> Result<()> {
        let (kernel, all) = (&self.domain.initial, &self.domain.species);
        let (mut outputs, mut u0) = (Vec::new(), Vec::new());
        Batch::default().for_each(&self.space.geometry, rule, elements, |batch| {
            let positions: Vec<Vectors> =
                batch.points.iter().map(|points| points.position).collect();

            self.model.evaluate(kernel, &batch.times, &positions, &mut outputs);
            u0.clear();
            u0.extend(outputs.chunks(kernel.width).flat_map(|row| {
                all.iter().map(|&species| row[self.model.program.species[species].initial.0])
            }));
            for (point, lane, x, time) in batch.sites() {
                let at_point = &u0[point * all.len()..][..all.len()];
                if let Some(species) = at_point.iter().position(|value| !value.0[lane].is_finite())
                {
                    return Err(not_finite(self.model, all[species], x, time));
                }
            }
            visit(batch, &u0);
            Ok(())
        })
    }
}
