//! All of a slab's equations that does not depend on the solution.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::assembler::{Context, Findings, Unknowns};
use super::form::{self, Extras};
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

pub(crate) struct LinearPart {
    layout: Arc<Layout>,
    /// Each species' load, and its own block until its group takes that.
    parts: Parts,
    /// ∫_bottom R u v ds for functions of space, and the sum of its entries. An instant has one only with an inertia.
    inflow: Option<(BlockMatrix, f64)>,
    inertia: Vec<f64>,
    mass: Option<Mass>,
    /// The term with ξ₁ is the sum of g gᵀ over these vectors g, one for each point in time.
    means: Vec<Vec<f64>>,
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
        extras: Extras,
    ) -> Result<Self> {
        let Context { method, model, domain, space, .. } = *context;
        let duration = space.geometry.band.duration();
        let assemble = |is_wanted: fn(&Term) -> bool, is_steady: bool| {
            let (mut integrals, mut parts) = (
                form::linear_part(method, (&model.program, domain), duration, is_solved, extras),
                Parts::new(),
            );
            for own in &mut integrals {
                own.terms.retain(is_wanted);
                own.is_steady = is_steady;
            }
            let findings = context.assemble(
                &integrals,
                Unknowns::default(),
                &Transports::new(),
                &mut parts,
            )?;
            Ok((parts, findings))
        };
        let (mut parts, Findings { points, transports }) =
            match context.structure.filter(|_| context.is_steady()) {
                None => assemble(|_| true, false)?,
                Some(structure) => {
                    let (mut parts, mut findings) =
                        structure.steady.recall((context, layout), extras.needs_mass, || {
                            assemble(|own| own.is_matrix(), true)
                        })?;
                    let (loads, more) = assemble(|own| !own.is_matrix(), false)?;
                    parts.extend(loads);
                    findings.points += more.points;
                    (parts, findings)
                }
            };
        for own in
            domain.linear_part.loads.iter().map(|load| load.test).filter(|&own| !is_solved(own))
        {
            let identity = parts.entry(Part::Block([own; 2])).or_insert_with(|| layout.zeros(1));
            let one = f64::from(layout.ranks.is_first());
            (0..space.nodes.len()).for_each(|node| identity[layout.pattern.diagonal(node)] = one);
        }
        let inflow = parts.remove(&Part::Inflow).map(|values| {
            let [area] = layout.ranks.total([values.iter().sum()]);
            (BlockMatrix::single(layout.clone(), 1, values), area)
        });
        let at_rest = || if space.geometry.band.is_at_rest() { method.time_dofs() } else { 0 };
        let mass = parts.remove(&Part::Mass).map(|values| Mass {
            values: Arc::new(values),
            derivative: derivative(method),
            factors: Vec::new(),
            shares_at_rest: gauss(at_rest()).into_iter().map(|(_, weight)| weight).collect(),
        });
        let means = parts
            .extract_if(.., |part, _| matches!(part, Part::MeanPenalty(_)))
            .map(|(_, vector)| vector.to_vec())
            .collect();
        Ok(Self {
            layout: layout.clone(),
            parts,
            inflow,
            inertia: extras.inertia.to_vec(),
            mass,
            means,
            transports,
            points,
        })
    }

    /// The blocks of a group's species. Each can be taken once.
    pub(crate) fn take_matrix(&mut self, context: &Context, group: &Restriction) -> BlockMatrix {
        let own = group.species.iter().enumerate().filter_map(|(place, &species)| {
            let values = self.parts.remove(&Part::Block([Unknown::Species(species); 2]))?;
            Some(Coupling { row: place, column: place, values })
        });
        let own = own.collect();
        let factors = group.species.iter().map(|&species| f64::from(has_rate(context, species)));
        BlockMatrix::new(self.layout.clone(), context.method.time_dofs(), group.species.len(), own)
            .plus_squares(self.means.clone())
            .with_mass(self.mass.clone().map(|mass| Mass { factors: factors.collect(), ..mass }))
    }

    /// For when all groups have taken their matrices.
    pub(crate) fn drop_mass(&mut self) {
        self.mass = None;
    }

    /// A species' transport in each element.
    pub(crate) fn transport(&self, species: usize) -> &[Transport] {
        self.transports.get(&[species; 2]).map_or(&[], Vec::as_slice)
    }

    /// ∫∫ source v ds dt, by node and then by stage. It is empty without a source.
    pub(crate) fn load(&self, species: usize) -> &[f64] {
        self.parts.get(&Part::Load(Unknown::Species(species))).map_or(&[], |own| own)
    }

    /// The L² norms on Γ_h at the bottom of the mean of a function of space, and of the rest.
    pub(crate) fn norms_at_bottom(&self, values: &[f64]) -> [f64; 2] {
        let Some((inflow, area)) = &self.inflow else { return [0.0; 2] };
        let unit = values.iter().fold(1e-300, |most: f64, value| most.max(value.abs()));
        let scaled: Vec<f64> = values.iter().map(|value| value / unit).collect();
        let weighted = inflow.product(&scaled);
        let mean = weighted.iter().sum::<f64>().powi(2) / area;
        let whole: f64 = weighted.iter().zip(&scaled).map(|(a, b)| a * b).sum();
        [mean, whole - mean].map(|square| unit * square.max(0.0).sqrt())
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
        let factor =
            self.inertia.get(species).copied().unwrap_or(f64::from(has_rate(context, species)));
        if let Some((inflow, _)) = self.inflow.as_ref().filter(|_| factor != 0.0) {
            for (entries, inflow) in
                right.chunks_mut(method.time_dofs()).zip(inflow.product(previous))
            {
                entries
                    .iter_mut()
                    .zip(at_bottom)
                    .for_each(|(entry, shape)| *entry += factor * inflow * shape);
            }
        }
        right
    }
}

/// Whether a species has a derivative in time in this domain. A trace has none.
fn has_rate(context: &Context, species: usize) -> bool {
    context.domain.linear_part.diagonal_block(species).is_some_and(|block| block.has_rate)
}

/// ∫ u′ v over the phase, plus u v at the bottom: the block in time of a surface at rest.
fn derivative(method: &Method) -> DMatrix<f64> {
    let (basis, rule) = (&method.in_time, gauss(method.time_dofs()));
    let at_bottom = basis.values(End::Bottom.reference_time());
    DMatrix::from_fn(basis.len(), basis.len(), |test, trial| {
        let (node, weight) = rule[test];
        weight * basis.jet(trial, Lanes::splat(node)).1.0[0] + at_bottom[test] * at_bottom[trial]
    })
}
