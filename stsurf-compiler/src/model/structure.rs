//! Which equations depend on which unknowns, and whether that leaves each unknown determined.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::Span;
use syn::Result;

use super::problem::{Number, Species, integrals_in, unknown_of};
use crate::algebra::{Graph, Id, Variable};
use crate::program::Unknown;
use crate::syntax::refuse;

pub(super) struct Structure {
    /// For each unknown that is solved for, the unknowns in its equation.
    pub(super) dependencies: BTreeMap<Unknown, BTreeSet<Unknown>>,
    /// The unknowns whose equations have no time derivative, integrals included.
    constraints: BTreeSet<Unknown>,
}

impl Structure {
    pub(super) fn new(graph: &Graph, species: &[Species], numbers: &[Number]) -> Self {
        let mut structure = Self { dependencies: BTreeMap::new(), constraints: BTreeSet::new() };
        let mut all = Vec::new();
        for (index, equation) in species.iter().enumerate() {
            let diffuses =
                equation.diffusion.concat().iter().any(|&mu| graph.value(mu) != Some(0.0));
            let terms: Vec<Id> = equation
                .supplies()
                .map(|supply| supply.reaction)
                .chain(equation.flux.clone())
                .chain(equation.conditions.iter().map(|condition| condition.load.value))
                .collect();
            structure.add(
                graph,
                Unknown::Species(index),
                &terms,
                equation.evolves,
                equation.evolves || diffuses,
            );
            all.extend(terms);
        }
        for (index, number) in numbers.iter().enumerate() {
            if let Number::Balance { has_rate, .. } = *number {
                structure.add(graph, Unknown::Number(index), &number.terms(), has_rate, false);
                all.extend(number.terms());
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
        depends_on_itself: bool,
    ) {
        let unknowns = graph.variables(terms).iter().filter_map(unknown_of).collect::<Vec<_>>();
        self.dependencies.insert(
            unknown,
            unknowns.into_iter().chain(depends_on_itself.then_some(unknown)).collect(),
        );
        self.constraints.extend((!has_rate).then_some(unknown));
    }

    /// Whether an unknown's equation leads back to it, through the equations of unknowns for which `may_pass` holds.
    fn is_on_cycle(&self, start: Unknown, may_pass: impl Fn(&Unknown) -> bool) -> bool {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![start]);
        while let Some(unknown) = pending.pop() {
            pending.extend(
                self.dependencies[&unknown]
                    .iter()
                    .filter(|other| may_pass(other) && seen.insert(**other)),
            );
        }
        seen.contains(&start)
    }

    /// Whether an unknown is an integral, or a constraint that the evolving unknowns determine at each instant.
    /// A Lagrange multiplier that constrains an evolving unknown is not: it follows from their time derivatives.
    pub(super) fn is_instant(&self, unknown: Unknown, numbers: &[Number]) -> bool {
        let is_integral =
            matches!(unknown, Unknown::Number(index) if numbers[index].stated().is_none());
        is_integral || self.is_on_cycle(unknown, |other| self.constraints.contains(other))
    }

    /// Refuses an unknown that its equation, at `span`, does not determine.
    pub(super) fn refuse_undetermined(
        &self,
        unknown: Unknown,
        name: &dyn std::fmt::Display,
        span: Span,
        moves_itself: bool,
    ) -> Result<()> {
        let message = match unknown {
            Unknown::Species(_) if !self.dependencies[&unknown].contains(&unknown) => format!(
                "this equation does not hold `{name}`, so it does not fix it: put each equation in the block of a species that it holds, outside of an integral"
            ),
            Unknown::Number(_) if !self.is_on_cycle(unknown, |_| true) && moves_itself => format!(
                "`{name}` has no effect on this equation but through the motion of Γ, which is not solved for with it: state the speed that it would give, as `w = (integral(curvature)/area - curvature)*n` keeps the volume"
            ),
            Unknown::Number(_) if !self.is_on_cycle(unknown, |_| true) => format!(
                "`{name}` has no effect on this equation, so it does not fix it: use `{name}` here, or in the equation of an unknown that this one holds"
            ),
            _ => return Ok(()),
        };
        refuse(span, message)
    }
}
