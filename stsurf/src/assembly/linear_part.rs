//! The matrices and loads of a slab that do not depend on the solution.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::assembler::{Byproducts, Context, Unknowns};
use super::form::{self, LinearPartInputs};
use super::integral::Term;
use super::parts::{Part, Parts};
use super::transport::{Transport, Transports};
use crate::element::gauss;
use crate::error::Result;
use crate::geometry::End;
use crate::linear::{BlockMatrix, Coupling, Layout, Mass};
use crate::numeric::Lanes;
use crate::program::{Restriction, Unknown};
use crate::space::Method;

/// One factorization serves all time DOFs while Γ crosses at most `SLOW_TRAVEL`/k² elements in a slab, at the degree k.
/// The iterations grow with the travel, and near this limit they cost about as much as a factorization for each time DOF:
/// up to 15% more on a fine mesh, and less on a coarse one.
const SLOW_TRAVEL: f64 = 0.12;

pub(crate) struct LinearPart {
    layout: Arc<Layout>,
    /// Each species' load, and its diagonal block until `take_matrix` removes that.
    parts: Parts,
    /// ∫_bottom R u v ds for functions of space alone, and the sum of its entries.
    /// At a single time it exists only during pseudo-time stepping.
    bottom_mass: Option<(BlockMatrix, f64)>,
    inverse_pseudo_steps: Vec<f64>,
    mass: Option<Mass>,
    /// The term with ξ₁ is the sum of g gᵀ over these vectors g, one for each point in time.
    mean_penalty: Vec<Vec<f64>>,
    pub(super) transports: Transports,
    /// The number of quadrature points.
    pub(crate) points: usize,
}

impl LinearPart {
    /// A species that is not solved gets the identity for its block.
    pub(crate) fn new(
        context: &Context,
        layout: &Arc<Layout>,
        is_solved: &dyn Fn(Unknown) -> bool,
        extras: LinearPartInputs,
    ) -> Result<Self> {
        let Context { method, model, domain, space, .. } = *context;
        let duration = space.geometry.band.duration();
        let assemble = |is_wanted: fn(&Term) -> bool, is_steady: bool| {
            let (mut integrals, mut parts) = (
                form::linear_part(method, &model.program, domain, duration, is_solved, extras),
                Parts::new(),
            );
            for integral in &mut integrals {
                integral.terms.retain(is_wanted);
                integral.is_steady = is_steady;
            }
            let byproducts = context.assemble(
                &integrals,
                Unknowns::default(),
                &Transports::new(),
                &mut parts,
            )?;
            Ok((parts, byproducts))
        };
        let (mut parts, Byproducts { points, transports }) = match context
            .structure
            .filter(|_| context.is_steady())
        {
            None => assemble(|_| true, false)?,
            Some(structure) => {
                let (mut parts, mut byproducts) =
                    structure.cache.get_or_assemble(context, layout, extras.needs_mass, || {
                        assemble(|term| term.is_matrix(), true)
                    })?;
                let (loads, more) = assemble(|term| !term.is_matrix(), false)?;
                parts.extend(loads);
                byproducts.points += more.points;
                (parts, byproducts)
            }
        };
        for unknown in domain
            .linear_part
            .loads
            .iter()
            .map(|load| load.test)
            .filter(|&unknown| !is_solved(unknown))
        {
            let identity =
                parts.entry(Part::Block([unknown; 2])).or_insert_with(|| layout.zeros(1));
            let one = f64::from(layout.ranks.is_first());
            (0..space.nodes.len()).for_each(|node| identity[layout.pattern.diagonal(node)] = one);
        }
        let bottom_mass = parts.remove(&Part::BottomMass).map(|values| {
            let [area] = layout.ranks.total([values.iter().sum()]);
            (BlockMatrix::single(layout.clone(), 1, values), area)
        });

        let mass = parts.remove(&Part::Mass).map(|values| Mass {
            values: Arc::new(values),
            derivative: derivative(method),
            factors: Vec::new(),
            is_nearly_at_rest: is_nearly_at_rest(context),
        });
        let mean_penalty = parts
            .extract_if(.., |part, _| matches!(part, Part::MeanPenalty(_)))
            .map(|(_, vector)| vector.to_vec())
            .collect();
        Ok(Self {
            layout: layout.clone(),
            parts,
            bottom_mass,
            inverse_pseudo_steps: extras.inverse_pseudo_steps.to_vec(),
            mass,
            mean_penalty,
            transports,
            points,
        })
    }

    /// Moves the blocks of a group's species into a matrix. Each block can be taken only once.
    pub(crate) fn take_matrix(&mut self, context: &Context, group: &Restriction) -> BlockMatrix {
        let blocks = group.species.iter().enumerate().filter_map(|(place, &species)| {
            let values = self.parts.remove(&Part::Block([Unknown::Species(species); 2]))?;
            Some(Coupling { row: place, column: place, values })
        });
        let blocks = blocks.collect();
        let factors = group.species.iter().map(|&species| f64::from(has_rate(context, species)));
        BlockMatrix::new(
            self.layout.clone(),
            context.method.time_dofs(),
            group.species.len(),
            blocks,
        )
        .with_rank_one_terms(self.mean_penalty.clone())
        .with_mass(self.mass.clone().map(|mass| Mass { factors: factors.collect(), ..mass }))
    }

    /// Frees the mass matrix. Call it after all groups have taken their matrices.
    pub(crate) fn drop_mass(&mut self) {
        self.mass = None;
    }

    /// A species' mean diffusion, speed and reaction rate in each element.
    pub(crate) fn transport(&self, species: usize) -> &[Transport] {
        self.transports.get(&[species; 2]).map_or(&[], Vec::as_slice)
    }

    /// ∫∫ source v ds dt, by node and then by basis function in time. It is empty without a source.
    pub(crate) fn load(&self, species: usize) -> &[f64] {
        self.parts.get(&Part::Load(Unknown::Species(species))).map_or(&[], |load| load)
    }

    /// The L² norms, on Γ_h at the bottom, of a function's mean and of the function minus its mean.
    pub(crate) fn norms_at_bottom(&self, values: &[f64]) -> [f64; 2] {
        let Some((bottom_mass, area)) = &self.bottom_mass else { return [0.0; 2] };
        let scale = values.iter().fold(1e-300, |max: f64, value| max.max(value.abs()));
        let scaled: Vec<f64> = values.iter().map(|value| value / scale).collect();
        let weighted = bottom_mass.product(&scaled);
        let mean = weighted.iter().sum::<f64>().powi(2) / area;
        let total: f64 = weighted.iter().zip(&scaled).map(|(a, b)| a * b).sum();
        [mean, total - mean].map(|square| scale * square.max(0.0).sqrt())
    }

    /// The right side of one species, given its values at the bottom.
    pub(crate) fn right_side(
        &self,
        context @ Context { method, .. }: &Context,
        species: usize,
        previous: &[f64],
    ) -> Vec<f64> {
        let (mut right, at_bottom) =
            (self.load(species).to_vec(), method.in_time.values(End::Bottom.reference_time()));
        right.resize(previous.len() * method.time_dofs(), 0.0);
        let factor = self
            .inverse_pseudo_steps
            .get(species)
            .copied()
            .unwrap_or(f64::from(has_rate(context, species)));
        if let Some((bottom_mass, _)) = self.bottom_mass.as_ref().filter(|_| factor != 0.0) {
            for (entries, bottom_mass) in
                right.chunks_mut(method.time_dofs()).zip(bottom_mass.product(previous))
            {
                entries
                    .iter_mut()
                    .zip(at_bottom)
                    .for_each(|(entry, shape)| *entry += factor * bottom_mass * shape);
            }
        }
        right
    }
}

fn is_nearly_at_rest(Context { form, space, .. }: &Context) -> bool {
    // A given ξ may leave the nodes of small cuts to terms that change greatly however slowly Γ moves.
    let limit = if form.xi.is_none() { SLOW_TRAVEL / form.degree.powi(2) } else { 0.0 };
    space.geometry.band.mean_travel() <= limit
}

/// Whether a species has a derivative in time in this domain. A trace has none.
fn has_rate(context: &Context, species: usize) -> bool {
    context.domain.linear_part.diagonal_block(species).is_some_and(|block| block.has_rate)
}

/// ∫ u′ v over the reference time, plus u v at the bottom: the DG time derivative for a surface at rest.
fn derivative(method: &Method) -> DMatrix<f64> {
    let (basis, rule) = (&method.in_time, gauss(method.time_dofs()));
    let at_bottom = basis.values(End::Bottom.reference_time());
    DMatrix::from_fn(basis.len(), basis.len(), |test, trial| {
        let (node, weight) = rule[test];
        weight * basis.jet(trial, Lanes::splat(node)).1.0[0] + at_bottom[test] * at_bottom[trial]
    })
}
