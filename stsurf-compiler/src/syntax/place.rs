//! Where a species lives, a condition holds or an integral is taken: what follows `on` or `in`.

use proc_macro2::{Delimiter, Span, TokenTree};
use syn::{Lit, Result};

use super::cursor::Cursor;
use super::expression::atom;
use super::{ExprKind, Name, refuse};
use crate::program::Side;

pub(crate) enum Place {
    On(Target),
    /// The side of each of these surfaces.
    In(Vec<(Name, Side)>),
}

pub(crate) enum Target {
    /// A surface, `walls`, or a physical group of a Gmsh mesh.
    Named(Name),
    /// A physical group whose name is no identifier.
    Quoted(String, Span),
    /// `x.low`, or `x[0].low` if `x` is the position.
    Wall { coordinate: Name, index: usize, is_high: bool },
}

impl Place {
    pub(crate) fn span(&self) -> Span {
        match self {
            Self::On(target) => target.span(),
            Self::In(sides) => sides[0].0.span,
        }
    }
}

impl Target {
    pub(crate) fn span(&self) -> Span {
        match self {
            Self::Named(name) | Self::Wall { coordinate: name, .. } => name.span,
            Self::Quoted(_, span) => *span,
        }
    }
}

/// Whether `on` comes next as a keyword. It stays free as a name, which no other name can follow.
pub(super) fn sees_on(cursor: &Cursor) -> bool {
    cursor.sees_word("on")
        && match cursor.ahead(1) {
            Some(TokenTree::Ident(word)) => word != "and" && word != "or",
            next => matches!(next, Some(TokenTree::Literal(_))),
        }
}

pub(super) fn place(cursor: &mut Cursor) -> Result<Option<Place>> {
    if cursor.eat_word("on") {
        return target(cursor).map(|target| Some(Place::On(target)));
    }
    if !cursor.eat_word("in") {
        return Ok(None);
    }
    let mut sides = vec![side(cursor)?];
    while cursor.eat_word("and") {
        sides.push(side(cursor)?);
    }
    if cursor.sees_word("or") {
        return refuse(
            cursor.span(),
            "a volume lies on one side of each surface: join these by `and`, or give each part a species of its own",
        );
    }
    Ok(Some(Place::In(sides)))
}

pub(super) fn target(cursor: &mut Cursor) -> Result<Target> {
    const USAGE: &str = "`on membrane`, `on x.low` or `on walls`";
    if let Some(TokenTree::Literal(literal)) = cursor.peek().cloned()
        && let Lit::Str(text) = Lit::new(literal)
    {
        cursor.next();
        return Ok(Target::Quoted(text.value(), text.span()));
    }
    let name = cursor.name(USAGE)?;
    let index =
        cursor.eat_group(Delimiter::Bracket).map(|group| group.stream().to_string().parse());
    if index.is_none() && !cursor.sees(".") {
        return Ok(Target::Named(name));
    }
    let is_high = cursor
        .eat(".")
        .then(|| cursor.eat_word("high"))
        .filter(|&is_high| is_high || cursor.eat_word("low"));
    match (index.unwrap_or(Ok(0)), is_high) {
        (Ok(index), Some(is_high)) => Ok(Target::Wall { coordinate: name, index, is_high }),
        _ => refuse(
            cursor.span(),
            "a wall of the box is `x.low` or `x.high`, or `x[0].low` if `x` is the position",
        ),
    }
}

fn side(cursor: &mut Cursor) -> Result<(Name, Side)> {
    let (span, name) = (cursor.span(), cursor.name(""));
    let side =
        [("<", Side::Inside), (">", Side::Outside)].into_iter().find(|(sign, _)| cursor.eat(sign));
    let is_zero = atom(cursor).is_ok_and(|bound| matches!(bound.kind, ExprKind::Number(0.0)));
    match (name, side) {
        (Ok(name), Some((_, side))) if is_zero => Ok((name, side)),
        _ => refuse(span, ONE_SIDE),
    }
}

pub(crate) const ONE_SIDE: &str = "a volume is one side of Γ: write `in φ < 0` or `in φ > 0`";
