//! Species in the volume: their equation there, their outflow on Γ, and each side as a problem of its own.

use std::collections::BTreeSet;

use syn::Result;

use super::groups::group;
use super::normal_form::Motion;
use super::problem::{Group, InVolume, Species, Stated, Unknown, Volume};
use super::scope::Scope;
use super::sources::{Images, Obstacle};
use crate::algebra::{Graph, Id, Variable};
use crate::syntax::Side;

impl Scope<'_> {
    /// The trace of the species in this place, which holds its equation in the volume.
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
        let species = self.with_data(place, stated, reaction, (flux, diffusion));
        let wall = self.scalar(block, "wall");
        let in_volume = InVolume {
            side,
            species,
            carrying: velocity.into_iter().map(|entry| self.graph.neg(entry)).collect(),
            wall,
            states_velocity: self.stated(block, "w").is_some(),
            through_walls: if wall.is_some() { Id::ZERO } else { through_walls },
        };
        let (stated, inflow) = (
            Stated { f: lack.unwrap_or(Id::ZERO), required: lack, ..stated },
            self.graph.neg(outflow),
        );
        let trace = self.with_data(place, stated, inflow, (zeros.clone(), vec![zeros; dimension]));
        Ok(Species { in_volume: Some(Box::new(in_volume)), ..trace })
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
    fn with_data(
        &mut self,
        place: usize,
        stated: Stated,
        reaction: Id,
        (flux, diffusion): (Vec<Id>, Vec<Vec<Id>>),
    ) -> Species {
        let [forcing, reaction] =
            self.graph.split(reaction, |own| !matches!(own, Variable::Parameter(_)));

        let written = [&[forcing, reaction, stated.written_f()][..], &diffusion.concat()].concat();
        Species {
            name: self.unknowns[place].name.clone(),
            evolves: !self.is_stationary(),
            is_carried: false,
            factor: self.graph.constant(1.0),
            diffusion,
            reaction,
            flux,
            source: self.graph.add(forcing, stated.f),
            forcing,
            has_short_form: true,
            has_local_data: self.graph.depends(&written, Variable::is_place),
            stated,
            gradient: stated.solution.map_or(Vec::new(), |u| self.operators().gradient(u)),
            in_volume: None,
        }
    }
}

/// The inside comes first.
pub(super) fn volumes(graph: &mut Graph, species: &[Species], groups: &[Group]) -> Vec<Volume> {
    let each = [Side::Inside, Side::Outside].map(|side| volume(graph, side, species, groups));
    each.into_iter().filter(|own| !own.members.is_empty()).collect()
}

fn volume(graph: &mut Graph, side: Side, all: &[Species], groups: &[Group]) -> Volume {
    let is_member = |(number, own): (usize, &Species)| {
        Some((number, InVolume::clone(own.in_volume.as_ref().filter(|own| own.side == side)?)))
    };
    let (members, mut equations): (Vec<usize>, Vec<InVolume>) =
        all.iter().enumerate().filter_map(is_member).unzip();
    let mut images = Images::new();
    for (local, &species) in members.iter().enumerate() {
        for (part, old) in
            [0].into_iter().chain(Variable::IN_VOLUME..Variable::IN_VOLUME + 3).enumerate()
        {
            let image = graph.variable(Variable::Unknown { species: local, part });
            images.insert(Variable::Unknown { species, part: old }, image);
        }
    }
    for InVolume { species, .. } in &mut equations {
        for term in species.flux.iter_mut().chain([&mut species.reaction]) {
            *term = graph.substitute(*term, |variable| images.get(&variable).copied());
        }
    }
    let species: Vec<Species> = equations.iter().map(|own| own.species.clone()).collect();
    let part = |whole: &Group| {
        let own = (0..members.len()).filter(|&own| whole.species.contains(&members[own]));
        let set: BTreeSet<Unknown> = own.map(Unknown::Species).collect();
        let instant = set.iter().copied().filter(|_| !species[0].evolves).collect();
        (!set.is_empty()).then(|| Group {
            numbers: whole.numbers.clone(),
            instant,
            ..group(graph, &species, &[], &set)
        })
    };
    Volume { groups: groups.iter().filter_map(part).collect(), members, equations }
}
