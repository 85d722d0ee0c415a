//! What is known at a point in the list of statements, and how names are found.

use std::collections::{BTreeMap, HashMap};

use proc_macro2::Span;
use syn::Result;

use super::calculus::Calculus;
use super::problem::{Field, Number, Parameter};
use super::value::Value;
use super::vocabulary::{self, nearest};
use crate::algebra::{Graph, Id, Variable};
use crate::syntax::{Definition, Expr, Name, Side, Statement, Verify, refuse};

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
    /// The species, and then the numbers that have a block.
    pub(super) unknowns: Vec<Declared<'a>>,
    pub(super) species_count: usize,
    /// A place for each of those numbers, and then the integrals.
    pub(super) numbers: Vec<Number>,
    pub(super) named: Vec<(String, Id)>,
    /// The vector in each `div_s` of unknowns.
    pub(super) divergences: Vec<Vec<Id>>,
    /// Each `Dt` of an unknown in the statement that is being read.
    pub(super) rates: Vec<Span>,
    /// Whether the unknowns are species, or else the one `u`.
    pub(super) has_blocks: bool,
    pub(super) coordinates: Vec<String>,
    pub(super) sides: Vec<[Id; 2]>,
    pub(super) around: Option<usize>,
    pub(super) time: Option<(String, [Id; 2])>,
    pub(super) verify: Option<(Span, Verify)>,
    pub(super) surface: Surface,
    /// The variable for the level set, unless Γ is given.
    computed: Option<Id>,
    /// The parts of w, once that is stated for such a surface.
    pub(super) parts: Option<Parts>,
    /// `φ = …` and the like, by their block, if any, and their spelt names.
    pub(super) stated: BTreeMap<(Option<usize>, String), Assigned>,
}

/// What tells where Γ is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Surface {
    /// φ.
    Given,
    /// w, from φ0 on.
    Started,
    /// w, and φ is the known solution.
    Known,
}

/// The velocity of a surface that moves itself.
#[derive(Clone)]
pub(super) struct Parts {
    /// As it was written.
    pub(super) whole: Vec<Id>,
    /// Its terms that need neither the solution nor the surface.
    pub(super) given: Vec<Id>,
    /// What the others have along Γ, if anything.
    pub(super) slip: Option<Vec<Id>>,
    /// The velocity that the level set shows, with the given flow along it.
    pub(super) kinematic: Vec<Id>,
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

/// A species or a number, as the input has it.
pub(super) struct Declared<'a> {
    pub(super) name: Name,
    /// Given for a species in the volume.
    pub(super) side: Option<Side>,
    /// Its block, or for the one `u` all assignments.
    pub(super) definitions: Vec<&'a Definition>,
    /// Its solution, if `exact` has needed it before its statement. None while it is expanded.
    pub(super) early_solution: Option<Option<Id>>,
}

pub(super) struct Assigned {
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
    /// The unknown in whose block the expression stands.
    pub(super) block: Option<usize>,
}

impl<'a> Scope<'a> {
    pub(super) fn new(statements: &'a [Statement], surface: Surface) -> Self {
        let mut graph = Graph::new();
        Self {
            surface,
            computed: (surface != Surface::Given).then(|| graph.variable(Variable::Level([0; 4]))),
            parts: None,
            graph,
            statements,
            bindings: Vec::new(),
            positions: HashMap::new(),
            calls: HashMap::new(),
            steps: 0,
            parameters: Vec::new(),
            fields: Vec::new(),
            unknowns: Vec::new(),
            species_count: 0,
            numbers: Vec::new(),
            named: Vec::new(),
            divergences: Vec::new(),
            rates: Vec::new(),
            has_blocks: false,
            coordinates: Vec::new(),
            sides: Vec::new(),
            around: None,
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

    /// φ or φ0 as it is stated, for the built-in `user`.
    pub(super) fn stated_level(&self, user: &Name) -> Result<Id> {
        let (spelt, written) =
            if self.surface == Surface::Started { ("phi0", "φ0") } else { ("phi", "φ") };
        self.scalar(None, spelt).map_or_else(
            || {
                refuse(
                    user.span,
                    format!("`{user}` needs the level set: move `{written} = …;` above this line"),
                )
            },
            Ok,
        )
    }

    /// The level set that the run has.
    pub(super) fn level(&self, user: &Name) -> Result<Id> {
        self.stated_level(user).map(|stated| self.computed.unwrap_or(stated))
    }

    /// The part of w along Γ that the equations have as a flux.
    pub(super) fn slip(&self) -> Option<Vec<Id>> {
        self.parts.as_ref()?.slip.clone()
    }

    pub(super) fn scalar(&self, block: Option<usize>, name: &str) -> Option<Id> {
        self.stated(block, name).map(|value| value.entries()[0])
    }

    pub(super) fn depends(&self, value: &Value, on: impl Fn(&Variable) -> bool) -> bool {
        self.graph.depends(&value.entries(), on)
    }

    pub(super) fn is_stationary(&self) -> bool {
        !self.statements.iter().any(|statement| matches!(statement, Statement::Time { .. }))
    }

    /// w without its `slip`, or its default. `user` needs it here and now.
    pub(super) fn velocity(&mut self, user: &Name) -> Result<Vec<Id>> {
        match self.stated(None, "w") {
            Some(stated) => {
                Ok(self.parts.as_ref().map_or(stated.entries(), |own| own.kinematic.clone()))
            }
            None if self.is_defined_anywhere("w") => refuse(
                user.span,
                format!("`{user}` needs the velocity: move `w = …;` above this line"),
            ),
            None if self.is_stationary() => Ok(vec![Id::ZERO; self.calculus(user)?.dimension]),
            None => {
                let level = self.level(user)?;
                Ok(self.calculus(user)?.normal_velocity(level))
            }
        }
    }

    /// Every name that some statement defines, in order.
    fn defined_names(&self) -> impl Iterator<Item = &'a Name> {
        self.statements.iter().flat_map(|statement| match statement {
            Statement::Domain { names, .. } => names.as_slice(),
            Statement::Time { name, .. }
            | Statement::Field { name, .. }
            | Statement::Species { name, .. }
            | Statement::Number { name, .. }
            | Statement::NamedValue(Definition { name, .. })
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
        let known = own.chain(vocabulary::names().map(|known| (known.clone(), known)));
        let remedy = match (vocabulary::replacement(&name.spelt), nearest(&name.spelt, known)) {
            (Some(replacement), _) => format!("write `{replacement}`"),
            _ if name.spelt == "z" && self.sides.len() == 2 => {
                "the domain has two coordinates; add a third to `domain`".to_owned()
            }
            _ if name.spelt == "t" && self.is_stationary() => "add `time t in [0, 1];`".to_owned(),
            (_, Some(near)) => format!("did you mean `{near}`?"),
            (None, None) => "define it with `let` or `param` above this line".to_owned(),
        };
        refuse(name.span, format!("unknown name `{name}`: {remedy}"))
    }
}
