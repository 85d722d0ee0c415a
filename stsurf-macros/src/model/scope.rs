//! What is known at a point in the list of statements, and how names are found.

use std::collections::{BTreeMap, HashMap};

use proc_macro2::Span;
use syn::Result;

use super::builtins;
use super::calculus::Calculus;
use super::species::Unknown;
use super::value::Value;
use super::{Field, Parameter};
use crate::algebra::{Graph, Id};
use crate::syntax::{Definition, Expr, Name, Statement, Verify, refuse};

pub(super) struct Scope<'a> {
    pub(super) graph: Graph,
    pub(super) statements: &'a [Statement],
    /// The user's names in order. A function's body sees only those before it.
    pub(super) bindings: Vec<Binding<'a>>,
    positions: HashMap<String, usize>,
    /// The results of calls, so that nested functions are not expanded again and again.
    pub(super) calls: HashMap<(usize, Vec<Value>), Value>,
    /// How many expressions have been lowered, to bound the work.
    pub(super) steps: usize,
    pub(super) parameters: Vec<Parameter>,
    pub(super) fields: Vec<Field>,
    pub(super) unknowns: Vec<Unknown<'a>>,
    /// Whether the unknowns are species, or else the one `u`.
    pub(super) has_blocks: bool,
    pub(super) coordinates: Vec<String>,
    pub(super) sides: Vec<[Id; 2]>,
    pub(super) time: Option<(String, [Id; 2])>,
    pub(super) verify: Option<(Span, Verify)>,
    /// `φ = …` and the like, by their species' block, if any, and their spelt names.
    pub(super) stated: BTreeMap<(Option<usize>, String), Stated>,
}

pub(super) struct Binding<'a> {
    pub(super) name: Name,
    pub(super) meaning: Meaning<'a>,
}

#[derive(Clone)]
pub(super) enum Meaning<'a> {
    Value(Value),
    Function(&'a [Name], &'a Expr),
}

pub(super) struct Stated {
    pub(super) name: Name,
    pub(super) value: Value,
}

/// The names in sight of an expression.
#[derive(Clone, Copy)]
pub(super) struct Frame<'f> {
    /// How many of the bindings.
    pub(super) visible: usize,
    pub(super) arguments: &'f [(&'f Name, Value)],
    pub(super) depth: usize,
    /// The species in whose block the expression stands.
    pub(super) block: Option<usize>,
}

impl<'a> Scope<'a> {
    pub(super) fn new(statements: &'a [Statement]) -> Self {
        Self {
            graph: Graph::new(),
            statements,
            bindings: Vec::new(),
            positions: HashMap::new(),
            calls: HashMap::new(),
            steps: 0,
            parameters: Vec::new(),
            fields: Vec::new(),
            unknowns: Vec::new(),
            has_blocks: false,
            coordinates: Vec::new(),
            sides: Vec::new(),
            time: None,
            verify: None,
            stated: BTreeMap::new(),
        }
    }

    pub(super) fn top_frame(&self) -> Frame<'static> {
        Frame { visible: self.bindings.len(), arguments: &[], depth: 0, block: None }
    }

    pub(super) fn stated(&self, block: Option<usize>, spelt: &str) -> Option<&Value> {
        self.stated.get(&(block, spelt.to_owned())).map(|stated| &stated.value)
    }

    pub(super) fn bind(&mut self, name: &Name, meaning: Meaning<'a>) -> Result<()> {
        if let Some(&earlier) = self.positions.get(&name.spelt) {
            let earlier = &self.bindings[earlier].name;
            return refuse(
                name.span,
                if earlier.written == name.written {
                    format!("`{name}` is defined twice: remove one, or give it another name")
                } else {
                    format!(
                        "`{name}` and `{earlier}` are one name, spelt `{}`: rename one",
                        name.spelt
                    )
                },
            );
        }
        self.positions.insert(name.spelt.clone(), self.bindings.len());
        self.bindings.push(Binding { name: name.clone(), meaning });
        Ok(())
    }

    /// The place of one of the user's names among the bindings.
    pub(super) fn position(&self, name: &Name, frame: Frame) -> Option<usize> {
        self.positions.get(&name.spelt).copied().filter(|&position| position < frame.visible)
    }

    /// The operators of space, for the built-in `user`.
    pub(super) fn calculus(&mut self, user: &Name) -> Result<Calculus<'_>> {
        if self.sides.is_empty() {
            return refuse(
                user.span,
                format!("`{user}` needs the coordinates: move `domain` above this line"),
            );
        }
        Ok(self.operators())
    }

    pub(super) fn operators(&mut self) -> Calculus<'_> {
        Calculus { graph: &mut self.graph, dimension: self.sides.len() }
    }

    /// φ, for the built-in `user`.
    pub(super) fn level(&self, user: &Name) -> Result<Id> {
        match self.stated(None, "phi") {
            Some(&Value::Scalar(level)) => Ok(level),
            _ => refuse(
                user.span,
                format!("`{user}` needs the level set: move `φ = …;` above this line"),
            ),
        }
    }

    /// Every name that some statement defines, in order.
    fn defined_names(&self) -> impl Iterator<Item = &'a Name> {
        self.statements.iter().flat_map(|statement| match statement {
            Statement::Domain { names, .. } => names.as_slice(),
            Statement::Time { name, .. }
            | Statement::Field { name, .. }
            | Statement::Species { name, .. }
            | Statement::Param(Definition { name, .. })
            | Statement::Let(Definition { name, .. })
            | Statement::Assign(Definition { name, .. }) => std::slice::from_ref(name),
            Statement::Verify { .. } => &[],
        })
    }

    pub(super) fn is_defined_anywhere(&self, spelt: &str) -> bool {
        self.defined_names().any(|name| name.spelt == spelt)
    }

    pub(super) fn used_too_early<T>(&self, name: &Name) -> Result<T> {
        refuse(
            name.span,
            format!("`{name}` is used before it is defined: move its definition above this line"),
        )
    }

    pub(super) fn unknown_name<T>(&self, name: &Name, frame: Frame) -> Result<T> {
        if self.is_defined_anywhere(&name.spelt) {
            return self.used_too_early(name);
        }
        let own = (frame.arguments.iter().map(|(name, _)| *name))
            .chain(self.bindings[..frame.visible].iter().map(|binding| &binding.name))
            .chain(self.stated.values().map(|stated| &stated.name))
            .map(|known| (known.spelt.clone(), known.written.clone()));
        let known = own.chain(builtins::names().map(|known| (known.clone(), known)));
        let remedy = match (builtins::replacement(&name.spelt), nearest(&name.spelt, known)) {
            (Some(replacement), _) => format!("write `{replacement}`"),
            _ if name.spelt == "z" && self.sides.len() == 2 => {
                "the domain has two coordinates; add a third to `domain`".to_owned()
            }
            (_, Some(near)) => format!("did you mean `{near}`?"),
            (None, None) => "define it with `let` or `param` above this line".to_owned(),
        };
        refuse(name.span, format!("unknown name `{name}`: {remedy}"))
    }
}

/// The written form of the (spelt, written) candidate that a slip most likely came from.
pub(super) fn nearest(
    spelt: &str,
    candidates: impl Iterator<Item = (String, String)>,
) -> Option<String> {
    let tolerated = if spelt.len() == 1 { 0 } else { spelt.len().div_ceil(3) };
    candidates
        .map(|(known, written)| {
            (strsim::osa_distance(&spelt.to_lowercase(), &known.to_lowercase()), written)
        })
        .filter(|(distance, _)| *distance <= tolerated)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, written)| written)
}
