//! What a checkpoint says of a problem with several surfaces or with rims, so that it is resumed only with the same compartments.

use serde::{Deserialize, Serialize};

use super::bytes::Read;
use crate::program::{Domain, Program};

/// Each domain as the user writes it, with its species.
#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct Compartments(Vec<String>);

impl Compartments {
    /// None if there is one surface, without rims.
    pub(super) fn of(program: &Program) -> Option<Self> {
        let describe = |domain: &Domain| {
            let species: Vec<&str> =
                domain.species.iter().map(|&species| &*program.species[species].name).collect();
            let moves_itself = program
                .surfaces
                .get(domain.index)
                .is_some_and(|surface| surface.normal_velocity.is_some());
            let mut rims: Vec<_> = program
                .surfaces
                .get(domain.index)
                .into_iter()
                .flat_map(|surface| &surface.rims)
                .map(|rim| format!(" within {}", rim.name))
                .collect();
            // A rim with `and` has several inequalities.
            rims.dedup();
            format!(
                "[{}] {}{}{}",
                species.join(", "),
                program.describe(domain),
                rims.concat(),
                if moves_itself { ", which moves itself" } else { "" }
            )
        };
        (program.surfaces.len() > 1 || !program.surfaces[0].rims.is_empty())
            .then(|| Self(program.domains.iter().map(describe).collect()))
    }

    pub(super) fn check(saved: Option<&Self>, program: &Program) -> Read<()> {
        let now = Self::of(program);
        if saved == now.as_ref() {
            return Ok(());
        }
        let [saved, now] = [saved, now.as_ref()]
            .map(|all| all.map_or("one surface without rims".to_owned(), |all| all.0.join("; ")));
        Err(format!(
            "the checkpoint has {}, and the problem {now}: put them back, or start anew",
            saved.escape_debug()
        ))
    }
}
