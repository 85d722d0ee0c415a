//! Which equations hold which unknowns, and whether that leaves each unknown determined.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::Span;
use syn::Result;

use super::problem::{Number, Species, integrals_in, unknown_of};
use crate::algebra::{Graph, Id, Variable};
use crate::program::Unknown;
use crate::syntax::refuse;

pub(super) struct Structure {
    /// For each unknown that is solved for, those in its equation.
    pub(super) holds: BTreeMap<Unknown, BTreeSet<Unknown>>,
    /// Those whose equations have no derivative in time, the integrals too.
    constraints: BTreeSet<Unknown>,
}

impl Structure {
    pub(super) fn new(graph: &Graph, species: &[Species], numbers: &[Number]) -> Self {
        let mut structure = Self { holds: BTreeMap::new(), constraints: BTreeSet::new() };
        let mut all = Vec::new();
        for (number, own) in species.iter().enumerate() {
            let diffuses = own.diffusion.concat().iter().any(|&mu| graph.value(mu) != Some(0.0));
            let terms: Vec<Id> =
                own.supplies().map(|supply| supply.reaction).chain(own.flux.clone()).collect();
            structure.add(
                graph,
                Unknown::Species(number),
                &terms,
                own.evolves,
                own.evolves || diffuses,
            );
            all.extend(terms);
        }
        for (index, own) in numbers.iter().enumerate() {
            if let Number::Balance { has_rate, .. } = *own {
                structure.add(graph, Unknown::Number(index), &own.terms(), has_rate, false);
                all.extend(own.terms());
            }
        }
        for (index, integrand) in integrals_in(graph, numbers, &all) {
            if graph.depends(&[integrand], Variable::is_unknown) {
                structure.add(graph, Unknown::Number(index), &[integrand], false, false);
            }
        }
        structure
    }

    fn add(
        &mut self,
        graph: &Graph,
        unknown: Unknown,
        terms: &[Id],
        has_rate: bool,
        holds_itself: bool,
    ) {
        let held = graph.variables(terms).iter().filter_map(unknown_of).collect::<Vec<_>>();
        self.holds
            .insert(unknown, held.into_iter().chain(holds_itself.then_some(unknown)).collect());
        self.constraints.extend((!has_rate).then_some(unknown));
    }

    /// Whether an unknown's equation leads back to it, through those of unknowns that are `open`.
    fn returns(&self, start: Unknown, is_open: impl Fn(&Unknown) -> bool) -> bool {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![start]);
        while let Some(unknown) = pending.pop() {
            pending.extend(
                self.holds[&unknown].iter().filter(|own| is_open(own) && seen.insert(**own)),
            );
        }
        seen.contains(&start)
    }

    /// Whether it is a constraint that the evolving unknowns determine at each instant. A multiplier
    /// that holds one of them back is not: it follows from their rates.
    pub(super) fn is_instant(&self, unknown: Unknown, numbers: &[Number]) -> bool {
        let is_integral =
            matches!(unknown, Unknown::Number(index) if numbers[index].stated().is_none());
        is_integral || self.returns(unknown, |own| self.constraints.contains(own))
    }

    /// `span` is that of the equation.
    pub(super) fn refuse_loose(
        &self,
        unknown: Unknown,
        name: &dyn std::fmt::Display,
        span: Span,
        moves_itself: bool,
    ) -> Result<()> {
        let message = match unknown {
            Unknown::Species(_) if !self.holds[&unknown].contains(&unknown) => format!(
                "this equation does not hold `{name}`, so it does not fix it: put each equation in the block of a species that it holds, outside of an integral"
            ),
            Unknown::Number(_) if !self.returns(unknown, |_| true) && moves_itself => format!(
                "`{name}` has no effect on this equation but through the motion of Γ, which is not solved for with it: state the speed that it would give, as `w = (integral(curvature)/area - curvature)*n` keeps the volume"
            ),
            Unknown::Number(_) if !self.returns(unknown, |_| true) => format!(
                "`{name}` has no effect on this equation, so it does not fix it: use `{name}` here, or in the equation of an unknown that this one holds"
            ),
            _ => return Ok(()),
        };
        refuse(span, message)
    }
}
