//! The reactions and fluxes of a group of species, and their Jacobian:
//!
//! ```text
//! N(u; v) = ∫∫_Γh reaction(u, ∇_Γh u) v + flux(u, ∇_Γh u)·∇_Γh v ds dt
//! ```
//!
//! It joins f on the right side. The macro has put −μ ∇_Γh u into the flux if μ depends on u.

use std::ops::Range;

use rayon::prelude::*;

use super::element::Assembler;
use super::form::Transport;
use super::mirror::Mirror;
use super::stabilization::{TransportSums, stabilize};
use super::system::is_stabilized_later;
use super::{SlabSystem, Structure};
use crate::error::{Error, Result};
use crate::geometry::{Batch, Rule};
use crate::linear::Coupling;
use crate::numeric::{LANES, Lanes, Matrix, Vector, Vectors, vectorized};
use crate::problem::{Coefficients, Input, Interaction, Kernel, Model, Points};
use crate::space::{Method, RowArray, Rows, Space, accumulate, chunks, interpolate};

/// One group on one slab. Its vectors go by node, then by species, then by function in time.
#[derive(Clone, Copy)]
pub(crate) struct Terms<'a> {
    pub(crate) method: &'a Method,
    pub(crate) model: &'a Model,
    pub(crate) space: &'a Space,
    pub(crate) structure: &'a Structure,
    pub(crate) species: &'a [usize],
    pub(crate) interaction: &'a Interaction,
    /// For each of all species, whether the reactions are mirrored where it is below 0; or empty.
    pub(crate) mirrored: &'a [bool],
}

impl Terms<'_> {
    /// Returns N(u). Given the blocks of a matrix, subtracts N′(u) from them and adds any that it needs.
    pub(crate) fn assemble(
        &self,
        u: &[f64],
        couplings: Option<&mut Vec<Coupling>>,
    ) -> Result<Vec<f64>> {
        let (layout, times) = (&self.structure.layout, self.method.in_time.len());
        let mut load = vec![0.0; u.len()];
        let mut arrays = vec![RowArray::vector(&mut load, self.species.len() * times)];
        let mut places = Vec::new();
        if let Some(couplings) = couplings {
            for block in self.interaction.blocks {
                let known = couplings.iter().position(|coupling| {
                    (coupling.row, coupling.column) == (block.row, block.column)
                });
                places.push(known.unwrap_or(couplings.len()));
                if known.is_none() {
                    couplings.push(Coupling {
                        row: block.row,
                        column: block.column,
                        values: layout.zeros(times),
                    });
                }
            }
            arrays.extend(couplings.iter_mut().map(|coupling| {
                RowArray::matrix(&mut coupling.values, &layout.pattern.starts, times * times)
            }));
        }
        accumulate(self.space, &mut arrays, |elements, rows| {
            self.add_elements(u, &places, elements, rows)
        })?;
        Ok(load)
    }

    /// Stabilizes the species that the linear form has left for later, by their whole transport
    /// at `u`. The first `couplings` are the species' own blocks.
    pub(crate) fn stabilize(
        &self,
        u: &[f64],
        linear: &SlabSystem,
        couplings: &mut [Coupling],
    ) -> Result<()> {
        let mut due = Vec::new();
        for (own, coupling) in couplings.iter_mut().enumerate().take(self.species.len()) {
            if !is_stabilized_later(self.method, self.model, self.species[own]) {
                continue;
            }
            let mut transport = linear.transports[self.species[own]].clone();
            for (sum, more) in transport.iter_mut().zip(self.transport(u, own)?) {
                *sum = *sum + more;
            }
            due.push((&mut *coupling.values, transport));
        }
        if due.is_empty() {
            Ok(())
        } else {
            stabilize(self.method, self.space, self.structure, due)
        }
    }

    /// That of one species' own block of −N′(u), in each element.
    fn transport(&self, u: &[f64], own: usize) -> Result<Vec<Transport>> {
        let Interaction { blocks, jacobian, .. } = self.interaction;
        let block = blocks.iter().position(|block| (block.row, block.column) == (own, own));
        let first = 4 * self.species.len() + 16 * block.unwrap_or(0);
        let rule = Rule::surface(self.model.dimension(), 1, 1);
        let of_chunk = |elements: Range<usize>| {
            let (mut sums, mut coefficients) = (TransportSums::new(&elements), Vec::new());
            self.evaluate(jacobian, u, &rule, elements, |batch, outputs| {
                linearize(&batch.points, outputs, first, &mut coefficients);
                sums.add(batch, 0, &coefficients[0]);
                if self.species.len() == 1 {
                    sums.add_rate(batch, &coefficients[0]);
                }
            })?;
            Ok(sums.means().collect())
        };
        let parts: Vec<Result<Vec<_>>> = chunks(self.space).into_par_iter().map(of_chunk).collect();
        Ok(parts.into_iter().collect::<Result<Vec<_>>>()?.concat())
    }

    /// Gives `visit` each batch with the kernel's outputs at `u`, times the points' weights.
    fn evaluate(
        &self,
        kernel: &Kernel,
        u: &[f64],
        rule: &Rule,
        elements: Range<usize>,
        mut visit: impl FnMut(&Batch, &mut [Lanes]),
    ) -> Result<()> {
        let Self { method, model, space, species, .. } = *self;
        let mut nodal = vec![Lanes::ZERO; method.in_space.len()];
        let (mut unknowns, mut positions, mut outputs): (Vec<[Lanes; 4]>, Vec<Vectors>, _) =
            Default::default();
        let mut mirror = Mirror::new(species, self.mirrored, self.interaction);
        Batch::default().for_each(&space.geometry, rule, elements, |batch| {
            let count = batch.points.len();
            unknowns.resize(species.len() * count, Default::default());
            for (own, unknowns) in unknowns.chunks_mut(count).enumerate() {
                let values = &u[own * method.in_time.len()..];
                method.nodal_values(space, batch, values, species.len(), &mut nodal);
                set_unknowns(method, &nodal, &batch.points, unknowns);
            }
            positions.clear();
            positions.extend(batch.points.iter().map(|points| points.position));
            let evaluate = |unknowns: &[[Lanes; 4]], outputs: &mut Vec<Lanes>| {
                let unknown = |input: Input, point: usize| match input {
                    Input::Unknown { species: number, part } => {
                        unknowns[species.partition_point(|&own| own < number) * count + point][part]
                    }
                    _ => Lanes::ZERO,
                };
                model.evaluate_with(kernel, &batch.times, &positions, unknown, outputs);
            };
            evaluate(&unknowns, &mut outputs);
            mirror.apply(&unknowns, evaluate, &mut outputs);
            if !weigh(&batch.points, &mut outputs) {
                return Err(self.culprit(batch, &outputs));
            }
            visit(batch, &mut outputs);
            Ok(())
        })
    }

    /// `rows` has the load and then the matrices, among which `places` has those of the blocks.
    fn add_elements(
        &self,
        u: &[f64],
        places: &[usize],
        elements: Range<usize>,
        rows: &mut [Rows],
    ) -> Result<()> {
        let Self { method, model, space, structure, species, interaction, .. } = *self;
        let kernel = if places.is_empty() { &interaction.terms } else { &interaction.jacobian };
        let (mut assembler, (load, matrices)) =
            (Assembler::new(method, space, structure), rows.split_at_mut(1));
        let mut coefficients = Vec::new();
        self.evaluate(kernel, u, &method.assembly.surface, elements, |batch, outputs| {
            assembler.start(batch);
            for own in 0..species.len() {
                project_fluxes(&batch.points, outputs, 4 * own);
                let term =
                    |part: usize, point: usize| &outputs[point * kernel.outputs + 4 * own + part];
                assembler.add_load(batch, term, model.dimension() + 1, own, &mut load[0]);
            }
            for (number, (block, &place)) in interaction.blocks.iter().zip(places).enumerate() {
                let first = 4 * species.len() + 16 * number;
                if block.has_gradients {
                    linearize(&batch.points, outputs, first, &mut coefficients);
                    assembler.add_stiffness(
                        batch,
                        |point| &coefficients[point],
                        &mut matrices[place],
                    );
                } else {
                    assembler.add_mass(
                        batch,
                        |point| outputs[point * kernel.outputs + first] * -1.0,
                        &mut matrices[place],
                    );
                }
            }
        })
    }

    /// Names the term that is not finite.
    fn culprit(&self, batch: &Batch, outputs: &[Lanes]) -> Error {
        let (count, terms) = (outputs.len() / batch.points.len(), 4 * self.species.len());
        let mut found = batch.sites().filter_map(|(point, lane, x, time)| {
            Some((
                outputs[point * count..][..count]
                    .iter()
                    .position(|output| !output.0[lane].is_finite())?,
                x,
                time,
            ))
        });
        let (output, x, time) = found.next().unwrap_or((0, Vector::ZERO, batch.times.0[0]));
        let (prefix, own, part) = match output.checked_sub(terms) {
            None => ("", output / 4, output % 4),
            Some(entry) => {
                ("the derivative of ", self.interaction.blocks[entry / 16].row, entry % 16 / 4)
            }
        };
        let term = if part == 0 { "the reaction" } else { "μ or the flux" };
        self.model.not_finite(
            &self.interaction.terms,
            prefix.to_owned() + &self.model.name_of(term, self.species[own]),
            x,
            time,
        )
    }
}

/// The value and the surface gradient at each point.
fn set_unknowns(method: &Method, nodal: &[Lanes], points: &[Points], unknowns: &mut [[Lanes; 4]]) {
    vectorized(
        unknowns,
        #[inline(always)]
        |unknowns, isa| {
            for (unknown, points) in unknowns.iter_mut().zip(points) {
                let (value, gradient) = interpolate(&method.in_space, nodal, points, isa);
                let [a, b, c] = Lanes::tangential(&gradient, &points.normal, isa);
                *unknown = [value, a, b, c];
            }
        },
    );
}

/// Multiplies each output by its point's weight. False if one that has weight is not finite.
fn weigh(points: &[Points], outputs: &mut [Lanes]) -> bool {
    let count = outputs.len() / points.len();
    vectorized(
        outputs,
        #[inline(always)]
        |outputs, _| {
            let mut zeros = Lanes::ZERO;
            for (outputs, Points { weight, .. }) in outputs.chunks_exact_mut(count).zip(points) {
                for output in outputs {
                    for lane in 0..LANES {
                        output.0[lane] = if weight.0[lane] == 0.0 {
                            0.0
                        } else {
                            output.0[lane] * weight.0[lane]
                        };
                    }
                    zeros = zeros + *output * 0.0;
                }
            }
            zeros.sum() == 0.0
        },
    )
}

/// Keeps the tangential part of the flux that follows the reaction at `first`.
fn project_fluxes(points: &[Points], outputs: &mut [Lanes], first: usize) {
    let count = outputs.len() / points.len();
    vectorized(
        outputs,
        #[inline(always)]
        |outputs, isa| {
            for (outputs, points) in outputs.chunks_exact_mut(count).zip(points) {
                let flux = &mut outputs[first + 1..first + 4];
                let tangential =
                    Lanes::tangential(&[flux[0], flux[1], flux[2]], &points.normal, isa);
                flux.copy_from_slice(&tangential);
            }
        },
    );
}

/// The coefficients of −N′, from the block of derivatives at `first`.
fn linearize(
    points: &[Points],
    outputs: &[Lanes],
    first: usize,
    coefficients: &mut Vec<Coefficients>,
) {
    coefficients.resize(points.len(), Coefficients::default());
    vectorized(
        &mut coefficients[..],
        #[inline(always)]
        |coefficients, _| {
            for ((to, points), outputs) in coefficients
                .iter_mut()
                .zip(points)
                .zip(outputs.chunks_exact(outputs.len() / points.len()))
            {
                let block = &outputs[first..first + 16];
                for lane in 0..LANES {
                    let p = Matrix::projector(Vector::load(&points.normal, lane));
                    let by_gradient =
                        |term: usize| p * Vector::load(&block[4 * term + 1..], lane) * -1.0;
                    let flux_by_value =
                        Vector([block[4].0[lane], block[8].0[lane], block[12].0[lane]]);
                    let [a, b, c] = [by_gradient(1), by_gradient(2), by_gradient(3)];
                    let row = |i: usize| a * p.0[i][0] + b * p.0[i][1] + c * p.0[i][2];
                    to.u_v.0[lane] = -block[0].0[lane];
                    by_gradient(0).store(&mut to.grad_u_v, lane);
                    (p * flux_by_value * -1.0).store(&mut to.u_grad_v, lane);
                    Matrix([row(0), row(1), row(2)]).store(&mut to.grad_u_grad_v, lane);
                }
            }
        },
    );
}
