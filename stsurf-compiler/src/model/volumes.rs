//! Species in a volume: their equation there, and their outflow on Γ.

use syn::Result;

use super::normal_form::Motion;
use super::problem::{Bulk, Species, Stated, Supply};
use super::scope::Scope;
use super::sources::{SubstitutionError, Substitutions};
use crate::algebra::{Id, Variable};
use crate::syntax::Side;

impl Scope<'_> {
    /// The normal form of the species with this index, which lives on one side of Γ.
    pub(super) fn species_in_volume(
        &mut self,
        index: usize,
        side: Side,
        motion: Motion,
        substitutions: &mut Substitutions,
    ) -> Result<Species> {
        let (block, dimension, evolves) = (Some(index), self.sides.len(), !self.is_stationary());
        self.refuse_missing_data(index, evolves)?;
        let zeros = vec![Id::ZERO; dimension];
        let [velocity, mut flux] = ["w", "flux"]
            .map(|name| self.stated(block, name).map_or(zeros.clone(), |value| value.entries()));
        let [reaction, outflow] =
            ["reaction", "outflow"].map(|name| self.scalar(block, name).unwrap_or(Id::ZERO));
        let u = self.graph.variable(Variable::Unknown { species: index, part: 0 });
        let gradient = self.operators().gradient_in_volume(u);
        self.add_diffusion(&mut flux, block, &gradient);
        let add_advection = |(&entry, &w): (&Id, &Id)| {
            let advective = self.graph.mul(u, w);
            self.graph.add(entry, advective)
        };
        let total_flux: Vec<Id> = flux.iter().zip(&velocity).map(add_advection).collect();

        let mut known_flux = None;
        let stated = self.complete(index, |scope, solution| {
            let each =
                total_flux.iter().map(|&entry| scope.at_solutions(entry, motion, substitutions));
            let flux = known_flux.insert(each.collect::<std::result::Result<Vec<Id>, _>>()?);
            let (rate, divergence) = (
                scope.graph.derivative(solution, Variable::Time),
                scope.operators().divergence(flux),
            );
            let (left, right) = (
                scope.graph.add(rate, divergence),
                scope.at_solutions(reaction, motion, substitutions)?,
            );
            Ok(scope.graph.sub(left, right))
        })?;
        let (mut required_inflow, mut wall_inflow) = (None, Id::ZERO);
        if let Some(flux) = known_flux {
            let relative_flux = self.relative_flux(u, &flux, side, motion.level);
            let missing = self.graph.sub(outflow, relative_flux);
            required_inflow = match self.at_solutions(missing, motion, substitutions) {
                Err(SubstitutionError::Refused(error)) => return Err(error),
                other => other.ok(),
            };
            let normal = self.operators().discrete_normal();
            let normal_flux = self.graph.dot(&flux, &normal);
            wall_inflow = self.graph.neg(normal_flux);
        }

        let is_advection_linear = evolves && !self.graph.depends(&velocity, Variable::is_unknown);
        let (mut flux, velocity) =
            if is_advection_linear { (flux, velocity) } else { (total_flux, zeros.clone()) };
        let diffusion = self.take_diffusion(&mut flux, index, Variable::IN_VOLUME);
        let supply = self.supply(stated, reaction, &diffusion);
        let (wall, inflow) = (self.scalar(block, "wall"), self.graph.neg(outflow));
        let bulk = Bulk {
            side,
            minus_velocity: velocity.into_iter().map(|entry| self.graph.neg(entry)).collect(),
            states_velocity: self.stated(block, "w").is_some(),
            inflow: self.supply(
                Stated {
                    f: required_inflow.unwrap_or(Id::ZERO),
                    required: required_inflow,
                    ..stated
                },
                inflow,
                &[],
            ),
            wall,
            wall_inflow: if wall.is_some() { Id::ZERO } else { wall_inflow },
        };
        Ok(Species {
            name: self.unknowns[index].name.clone(),
            evolves,
            is_carried: false,
            factor: self.graph.constant(1.0),
            diffusion,
            flux,
            supply,
            has_short_form: true,
            gradient: stated.solution.map_or(Vec::new(), |u| self.operators().gradient(u)),
            bulk: Some(bulk),
        })
    }

    /// The normal flux out of `side`, relative to the moving Γ.
    fn relative_flux(&mut self, u: Id, flux: &[Id], side: Side, level: Id) -> Id {
        let mut calculus = self.operators();
        let (normal, speed) = (calculus.normal(level), calculus.normal_speed(level));
        let (normal_flux, swept) = (self.graph.dot(flux, &normal), self.graph.mul(u, speed));
        if side == Side::Inside {
            self.graph.sub(normal_flux, swept)
        } else {
            self.graph.sub(swept, normal_flux)
        }
    }

    /// Splits the reaction: its terms that vary and have no unknown join f in the source.
    fn supply(&mut self, stated: Stated, reaction: Id, diffusion: &[Vec<Id>]) -> Supply {
        let [forcing, reaction] =
            self.graph.split(reaction, |variable| !matches!(variable, Variable::Parameter(_)));
        let written = [&[forcing, reaction, stated.written_f()][..], &diffusion.concat()].concat();
        Supply {
            reaction,
            source: self.graph.add(forcing, stated.f),
            forcing,
            has_local_data: self.graph.depends(&written, Variable::is_spatial),
            stated,
        }
    }
}
