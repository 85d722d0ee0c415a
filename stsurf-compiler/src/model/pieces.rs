//! The numbers that have a copy on each connected piece of a surface.

use syn::Result;

use super::scope::Scope;
use super::surfaces::Site;
use crate::algebra::Variable;
use crate::syntax::{EachPiece, refuse};

impl Scope<'_> {
    /// Enters the surface of an `on each piece`.
    pub(super) fn declare_pieces(&mut self, EachPiece { span, surface }: &EachPiece) -> Result<()> {
        let index = match surface {
            Some(name) => self.known_surface(name)?,
            None if self.surfaces.len() == 1 => 0,
            None => {
                return refuse(
                    *span,
                    format!(
                        "there are several surfaces: write {}",
                        self.alternatives(0..self.surfaces.len(), "on each piece of ")
                    ),
                );
            }
        };
        match self.surface_of_pieces.replace(index) {
            Some(other) if other != index => refuse(
                *span,
                format!(
                    "only one surface has numbers on its pieces, and that is `{}`: make this a species with a large μ",
                    self.surfaces[other].written()
                ),
            ),
            _ => Ok(()),
        }
    }

    /// Runs `work` for a formula of each piece if `is_per_piece`, and else at this site.
    pub(super) fn on_pieces_or_at<T>(
        &mut self,
        is_per_piece: bool,
        site: Site,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let before = std::mem::replace(&mut self.is_on_piece, is_per_piece);
        let result = self
            .at(self.surface_of_pieces.filter(|_| is_per_piece).map_or(site, Site::Surface), work);
        self.is_on_piece = before;
        result
    }

    /// Runs `work` for the formulas in the block of an unknown, or at the top level.
    pub(super) fn in_block<T>(
        &mut self,
        block: Option<usize>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.on_pieces_or_at(
            block.is_some_and(|index| self.unknowns[index].is_per_piece),
            self.site_of_block(block),
            work,
        )
    }

    /// For each number, whether it has a copy on each piece.
    pub(super) fn are_per_piece(&self) -> Vec<bool> {
        let is_per_piece = |index: usize| {
            self.integral_of(index).map_or_else(
                || self.unknowns[self.species_count + index].is_per_piece,
                |(_, support)| support.is_per_piece,
            )
        };
        (0..self.numbers.len()).map(is_per_piece).collect()
    }

    /// A test for the variables that have a value on each piece.
    pub(super) fn per_piece_test(&self) -> impl Fn(&Variable) -> bool + use<> {
        let are_per_piece = self.are_per_piece();
        move |variable| matches!(*variable, Variable::Number { index, .. } if are_per_piece.get(index) == Some(&true))
    }

    /// Whether the parts of a domain belong to the pieces: it is their surface, or a volume that they bound.
    pub(super) fn has_pieces(&self, domain: usize) -> bool {
        self.surface_of_pieces.is_some_and(|surface| self.surfaces_of(domain).contains(&surface))
    }
}
