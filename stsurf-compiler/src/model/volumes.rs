//! Species in a volume: their equation there, and their outflow on Γ.

use syn::Result;

use super::normal_form::Motion;
use super::problem::{Bulk, Species, Stated, Supply};
use super::scope::Scope;
use super::sources::{Images, Obstacle};
use crate::algebra::{Id, Variable};
use crate::syntax::Side;

impl Scope<'_> {
    /// The species in this place, which lives on one side of Γ.
    pub(super) fn species_in_volume(
        &mut self,
        place: usize,
        side: Side,
        motion: Motion,
        images: &mut Images,
    ) -> Result<Species> {
        let (block, dimension, evolves) = (Some(place), self.sides.len(), !self.is_stationary());
        self.refuse_missing_data(place, evolves)?;
        let zeros = vec![Id::ZERO; dimension];
        let [velocity, mut flux] = ["w", "flux"]
            .map(|name| self.stated(block, name).map_or(zeros.clone(), |own| own.entries()));
        let [reaction, outflow] =
            ["reaction", "outflow"].map(|name| self.scalar(block, name).unwrap_or(Id::ZERO));
        let u = self.graph.variable(Variable::Unknown { species: place, part: 0 });
        let slopes = self.operators().gradient_in_volume(u);
        self.add_diffusion(&mut flux, block, &slopes);
        let carry = |(&entry, &w): (&Id, &Id)| {
            let carried = self.graph.mul(u, w);
            self.graph.add(entry, carried)
        };
        let whole: Vec<Id> = flux.iter().zip(&velocity).map(carry).collect();

        let mut known_flux = None;
        let stated = self.complete(place, |scope, solution| {
            let each = whole.iter().map(|&entry| scope.at_solutions(entry, motion, images));
            let flux = known_flux.insert(each.collect::<std::result::Result<Vec<Id>, _>>()?);
            let (rate, leaving) = (
                scope.graph.derivative(solution, Variable::Time),
                scope.operators().divergence(flux),
            );
            let (left, right) =
                (scope.graph.add(rate, leaving), scope.at_solutions(reaction, motion, images)?);
            Ok(scope.graph.sub(left, right))
        })?;
        let (mut lack, mut through_walls) = (None, Id::ZERO);
        if let Some(flux) = known_flux {
            let crossing = self.crossing((u, &flux), side, motion.level);
            let missing = self.graph.sub(outflow, crossing);
            lack = match self.at_solutions(missing, motion, images) {
                Err(Obstacle::Refused(error)) => return Err(error),
                other => other.ok(),
            };
            let normal = self.operators().discrete_normal();
            let leaving = self.graph.dot(&flux, &normal);
            through_walls = self.graph.neg(leaving);
        }

        let is_fixed = evolves && !self.graph.depends(&velocity, Variable::is_unknown);
        let (mut flux, velocity) = if is_fixed { (flux, velocity) } else { (whole, zeros.clone()) };
        let diffusion = self.take_diffusion(&mut flux, place, Variable::IN_VOLUME);
        let supply = self.supply(stated, reaction, &diffusion);
        let (wall, inflow) = (self.scalar(block, "wall"), self.graph.neg(outflow));
        let bulk = Bulk {
            side,
            carrying: velocity.into_iter().map(|entry| self.graph.neg(entry)).collect(),
            states_velocity: self.stated(block, "w").is_some(),
            inflow: self.supply(
                Stated { f: lack.unwrap_or(Id::ZERO), required: lack, ..stated },
                inflow,
                &[],
            ),
            wall,
            through_walls: if wall.is_some() { Id::ZERO } else { through_walls },
        };
        Ok(Species {
            name: self.unknowns[place].name.clone(),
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

    /// What a flux takes out of one side through the moving Γ.
    fn crossing(&mut self, (u, flux): (Id, &[Id]), side: Side, level: Id) -> Id {
        let mut calculus = self.operators();
        let (normal, speed) = (calculus.normal(level), calculus.normal_speed(level));
        let (across, swept) = (self.graph.dot(flux, &normal), self.graph.mul(u, speed));
        if side == Side::Inside {
            self.graph.sub(across, swept)
        } else {
            self.graph.sub(swept, across)
        }
    }

    /// The terms of the reaction that have no unknown join f.
    fn supply(&mut self, stated: Stated, reaction: Id, diffusion: &[Vec<Id>]) -> Supply {
        let [forcing, reaction] =
            self.graph.split(reaction, |variable| !matches!(variable, Variable::Parameter(_)));
        let written = [&[forcing, reaction, stated.written_f()][..], &diffusion.concat()].concat();
        Supply {
            reaction,
            source: self.graph.add(forcing, stated.f),
            forcing,
            has_local_data: self.graph.depends(&written, Variable::is_place),
            stated,
        }
    }
}
