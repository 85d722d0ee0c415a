//! Evaluates an integral's kernel at the points of a batch, and turns its outputs into the form's coefficients.

use super::assembler::{Context, Unknowns};
use super::form::{self, Coefficients, PointData};
use super::integral::{Integral, Term};
use super::mirror::Mirror;
use crate::error::{Error, Result};
use crate::geometry::{Batch, Points};
use crate::kernel::Outputs;
use crate::model::Model;
use crate::numeric::{LANES, Lanes, Vector, Vectors, vectorized};
use crate::program::{Block, Column, Input, Kernel, Unknown};
use crate::settings::Alpha;
use crate::space::{Method, interpolate};

/// One task's buffers for coefficients. Each call works on the batch last given to `start`.
#[derive(Default)]
pub(super) struct Evaluation {
    positions: Vec<Vectors>,
    nodal: Vec<Lanes>,
    /// By species and then by point: the value and the surface gradient.
    jets: Vec<[Lanes; 4]>,
    mirror: Mirror,
    /// The kernel's outputs, by point and then by column.
    outputs: Vec<Lanes>,
    /// The quadrature weights times ρ.
    weights: Vec<Lanes>,
    pub(super) coefficients: Vec<Coefficients>,
    /// The test and trial unknown of the block that `coefficients` currently belong to.
    prepared: Option<[Unknown; 2]>,
    pub(super) loads: Vec<(Lanes, Vectors)>,
}

impl Evaluation {
    /// Runs the kernel on a new batch. Fails if a term is not finite.
    /// `model` has the values of the numbers in the integral's region: over the slab, or at its top.
    pub(super) fn start(
        &mut self,
        context: &Context,
        model: &Model,
        integral: &Integral,
        unknowns: &Unknowns,
        batch: &Batch,
    ) -> Result<()> {
        self.prepared = None;
        let Some(kernel) = integral.kernel else { return Ok(()) };
        self.positions.clear();
        self.positions.extend(batch.points.iter().map(|points| points.position));
        self.set_weights(context, batch);
        let count = batch.points.len();
        self.jets.resize(
            if kernel.takes_species() { unknowns.species.len() * count } else { 0 },
            Default::default(),
        );
        self.nodal.resize(context.method.in_space.len(), Lanes::ZERO);
        for (index, jets) in self.jets.chunks_mut(count).enumerate() {
            let values = &unknowns.values[index * context.method.time_dofs()..];
            context.method.nodal_values(
                context.space,
                batch,
                values,
                unknowns.species.len(),
                &mut self.nodal,
            );
            set_jets(context.method, &self.nodal, &batch.points, jets);
        }
        let evaluate = |jets: &[[Lanes; 4]], outputs: &mut Vec<Lanes>| {
            let input = |input: Input, point: usize| {
                let jet =
                    |species, part: usize| jets[unknowns.place(species) * count + point][part];
                match input {
                    Input::OutwardNormal(axis) => batch.outward[point].0[axis],
                    Input::BoundarySpeed => batch.outward[point].1,
                    Input::Penalty => Lanes(batch.elements.map(|element| {
                        form::nitsche_penalty(context.form, context.space.geometry.band.h(element))
                    })),
                    _ => input.on_surface(jet, |axis| batch.points[point].normal[axis]),
                }
            };
            model.evaluate_with(kernel, &batch.times, &self.positions, input, outputs)
        };
        let are_finite = evaluate(&self.jets, &mut self.outputs);
        self.mirror.apply(unknowns, &integral.terms, &self.jets, evaluate, &mut self.outputs);
        if are_finite { Ok(()) } else { self.check(context, integral, kernel, batch) }
    }

    fn set_weights(&mut self, Context { model, form, domain, .. }: &Context, batch: &Batch) {
        self.weights.clear();
        self.weights.extend(batch.points.iter().map(|points| points.weight));
        if form.alpha == Alpha::Discrete {
            return;
        }
        let (kernel, speed) = (&domain.linear_part.kernel, domain.flow.speed);
        model.evaluate(kernel, &batch.times, &self.positions, &mut self.outputs);
        for (point, lane, ..) in batch.sites() {
            let (points, exact) =
                (&batch.points[point], speed.at(kernel.row(&self.outputs, point), lane));
            self.weights[point].0[lane] *=
                form::density(form, points.speed.0[lane], points.alpha.0[lane], exact);
        }
    }

    /// Clears the outputs at points of zero weight, and fails with the name of a term that is not finite elsewhere.
    #[cold]
    fn check(
        &mut self,
        context: &Context,
        integral: &Integral,
        kernel: &Kernel,
        batch: &Batch,
    ) -> Result<()> {
        for (row, points) in self.outputs.chunks_exact_mut(kernel.width).zip(&batch.points) {
            for lane in (0..LANES).filter(|&lane| points.weight.0[lane] == 0.0) {
                row.iter_mut().for_each(|output| output.0[lane] = 0.0);
            }
        }
        for (point, lane, x, time) in batch.sites() {
            let row = kernel.row(&self.outputs, point);
            if let Some(name) = integral
                .terms
                .iter()
                .find_map(|term| non_finite_name(context, integral, term, row, lane))
            {
                return Err(context.model.not_finite(kernel, name, x, time));
            }
        }
        Ok(())
    }

    /// Sets `coefficients` to those of a block.
    pub(super) fn prepare(
        &mut self,
        context: &Context,
        batch: &Batch,
        block: &Block,
    ) -> Result<()> {
        if self.prepared.replace([block.test, block.trial]) == Some([block.test, block.trial]) {
            return Ok(());
        }
        let (form, flow) = (
            form::of_unknown(context.form, &context.model.program, block.test),
            &context.domain.flow,
        );
        self.coefficients.resize(batch.points.len(), Coefficients::default());
        let (outputs, weights, width) =
            (&self.outputs[..], &self.weights[..], self.outputs.len() / batch.points.len());
        let zeros = vectorized(
            &mut self.coefficients[..],
            #[inline(always)]
            |coefficients, _| {
                // x * 0 is NaN if x is not finite, so this sum detects an overflow without a branch.
                let mut zeros = Lanes::ZERO;
                for (point, (to, points)) in coefficients.iter_mut().zip(&batch.points).enumerate()
                {
                    let at = PointData {
                        points,
                        row: &outputs[point * width..][..width],
                        weight: &weights[point],
                    };
                    form::coefficients(&form, flow, block, at, to);
                    zeros = zeros
                        + (to.u_v + to.grad_u_v[0] + to.u_grad_v[0] + to.grad_u_grad_v[0][0]) * 0.0;
                }
                zeros
            },
        );
        if zeros.sum() == 0.0 { Ok(()) } else { Err(overflow(context, batch)) }
    }

    /// Sets `loads` to the weighted coefficients of a basis function's value and of its gradient.
    pub(super) fn prepare_loads(
        &mut self,
        batch: &Batch,
        value: Option<Column>,
        flux: Option<[Column; 3]>,
    ) {
        self.loads.resize(batch.points.len(), Default::default());
        let (outputs, weights, width) =
            (&self.outputs[..], &self.weights[..], self.outputs.len() / batch.points.len());
        vectorized(
            &mut self.loads[..],
            #[inline(always)]
            |loads, _| {
                for (point, (to, points)) in loads.iter_mut().zip(&batch.points).enumerate() {
                    let at = PointData {
                        points,
                        row: &outputs[point * width..][..width],
                        weight: &weights[point],
                    };
                    form::load(value, flux, at, to);
                }
            },
        );
    }

    /// Sets the values of `loads` to the weights times R, which is 1 for an integral without a kernel.
    pub(super) fn prepare_weights(
        &mut self,
        context: &Context,
        integral: &Integral,
        batch: &Batch,
    ) {
        self.loads.resize(batch.points.len(), Default::default());
        let mut rate = Coefficients::default();
        for (point, (to, points)) in self.loads.iter_mut().zip(&batch.points).enumerate() {
            to.0 = integral.kernel.map_or(points.weight, |kernel| {
                let at = PointData {
                    points,
                    row: kernel.row(&self.outputs, point),
                    weight: &self.weights[point],
                };
                form::rate(context.form, &context.domain.flow, at, &mut rate);
                rate.time
            });
        }
    }
}

/// The value and the surface gradient at each point.
fn set_jets(method: &Method, nodal: &[Lanes], points: &[Points], jets: &mut [[Lanes; 4]]) {
    vectorized(
        jets,
        #[inline(always)]
        |jets, isa| {
            for (jet, points) in jets.iter_mut().zip(points) {
                let (value, gradient) = interpolate(&method.in_space, nodal, points, isa);
                let [a, b, c] = Lanes::tangential(&gradient, &points.normal, isa);
                *jet = [value, a, b, c];
            }
        },
    );
}

/// The name of the coefficient of a term that is not finite, if there is one.
fn non_finite_name(
    Context { model, domain, .. }: &Context,
    integral: &Integral,
    term: &Term,
    row: &[Lanes],
    lane: usize,
) -> Option<String> {
    let is_not_finite =
        |columns: &[Column]| columns.iter().any(|column| !column.at(row, lane).is_finite());
    let flow = &domain.flow;
    let (test, prefix, faults) = match *term {
        Term::Load(load) => (
            load.test,
            "",
            [
                is_not_finite(load.value.as_slice()),
                is_not_finite(load.flux.as_slice().as_flattened()),
            ],
        ),
        Term::Block(Block { has_rate: true, .. })
        | Term::Product(..)
        | Term::SpatialProduct(..)
            if is_not_finite(&flow.velocity) =>
        {
            return Some("w".to_owned());
        }
        Term::Block(Block { has_rate: true, .. })
            if is_not_finite(flow.velocity_gradient.as_flattened()) =>
        {
            return Some("the gradient of w".to_owned());
        }
        Term::Block(block) | Term::Transport(block, _) => {
            let slots = block.at(row, lane);
            let of_flux =
                slots.grad_u_grad_v.0.into_iter().chain([slots.u_grad_v]).all(Vector::is_finite);
            let is_linear =
                domain.linear_part.blocks.iter().any(|linear| std::ptr::eq(linear, block));
            let prefix = if is_linear { "" } else { "the derivative of " };
            (block.test, prefix, [!(slots.u_v.is_finite() && slots.grad_u_v.is_finite()), !of_flux])
        }
        _ => return None,
    };
    let name = integral.names[faults.iter().position(|&is_faulty| is_faulty)?];
    Some(match test {
        Unknown::Species(species) => prefix.to_owned() + &model.name_of(name, species),
        Unknown::Number(_) => format!("{prefix}what stands in an `integral`"),
    })
}

fn overflow(Context { model, domain, .. }: &Context, batch: &Batch) -> Error {
    let (kernel, x) = (&domain.linear_part.kernel, Vector::load(&batch.points[0].position, 0));
    model.not_finite(kernel, "a product of the data and the geometry", x, batch.times.0[0])
}
