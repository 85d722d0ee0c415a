//! The state of the compiler as it reads the statements in order, and the lookup of names.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};

use proc_macro2::Span;
use syn::Result;

use super::calculus::Calculus;
use super::problem::{Domain, Field, Number, Parameter};
use super::surfaces::{DeclaredSurface, Site, declared_surfaces};
use super::value::{Assigned, Value};
use super::vocabulary::{self, nearest};
use crate::algebra::{Graph, Id, Variable};
use crate::program::{BoundaryKind, DomainKind};
use crate::syntax::{Definition, Expr, Name, Statement, Verify, refuse};

pub(super) struct Scope<'a> {
    pub(super) graph: Graph,
    pub(super) statements: &'a [Statement],
    /// The user's names in order. A function's body sees only those before it.
    pub(super) bindings: Vec<Binding<'a>>,
    positions: HashMap<String, usize>,
    /// The results of calls, so that nested functions are not expanded again and again.
    pub(super) calls: HashMap<Call, Value>,
    /// How many expressions have been lowered, to bound the work.
    pub(super) steps: usize,
    pub(super) parameters: Vec<Parameter>,
    pub(super) fields: Vec<Field>,
    /// The species, and then the numbers that have a block.
    pub(super) unknowns: Vec<Declared<'a>>,
    pub(super) species_count: usize,
    /// A placeholder for each number with a block, and then the integrals.
    pub(super) numbers: Vec<Number>,
    pub(super) named: Vec<(String, Id)>,
    /// The name and value of each `number … on each piece`, in order.
    pub(super) named_on_pieces: Vec<(String, Id)>,
    /// The surface whose pieces have numbers of their own.
    pub(super) surface_of_pieces: Option<usize>,
    /// Whether the formula that is being read belongs to a piece, and so its integrals.
    pub(super) is_on_piece: bool,
    /// The seed and the grain of each `noise`.
    pub(super) noises: Vec<(Id, Option<Id>)>,
    /// The argument of each `div_s` or `div` that depends on a species.
    pub(super) divergences: Vec<Vec<Id>>,
    /// The span of each time derivative of an unknown in the statement that is being read.
    pub(super) rates: Vec<Span>,
    /// Whether the problem has `species` blocks. If not, its one species is `u`.
    pub(super) has_blocks: bool,
    pub(super) coordinates: Vec<String>,
    pub(super) sides: Vec<[Id; 2]>,
    pub(super) around: Option<usize>,
    pub(super) periodic: [bool; 3],
    pub(super) time: Option<(String, [Id; 2])>,
    pub(super) verify: Option<(Span, Verify)>,
    pub(super) surfaces: Vec<DeclaredSurface<'a>>,
    /// The surfaces, and then the volumes.
    pub(super) domains: Vec<Domain>,
    /// Where the formula that is being read is evaluated.
    pub(super) site: Site,
    /// Set by an error that another site might not have.
    pub(super) lacks_surface: Cell<bool>,
    pub(super) conditions: Vec<StatedCondition>,
    /// A cache of each variable's expression in terms of the known solutions.
    pub(super) at_solutions: HashMap<(Site, Variable), Id>,
    /// The assignments that belong to no surface, keyed by their block, if any, and their spelt name.
    pub(super) stated: BTreeMap<(Option<usize>, String), Assigned>,
}

pub(super) struct Binding<'a> {
    pub(super) name: Name,
    pub(super) meaning: Meaning<'a>,
}

#[derive(Clone)]
pub(super) enum Meaning<'a> {
    Value(Value),
    /// A `let` without arguments. It is lowered anew for each site, since `n` and the like differ between them.
    Abbreviation(&'a Expr),
    Surface(usize),
    Function(&'a [Name], &'a Expr),
}

/// A species or a number, as the input declares it.
pub(super) struct Declared<'a> {
    pub(super) name: Name,
    /// The index of the domain in which a species lives. None for a number.
    pub(super) domain: Option<usize>,
    /// Whether a number has a copy on each piece.
    pub(super) is_per_piece: bool,
    /// The statements of the block, or all assignments if the one species is `u`.
    pub(super) definitions: Vec<&'a Definition>,
    /// The known solution, if `exact` needed it before its statement. `Some(None)` while it is being lowered,
    /// which detects a cycle.
    pub(super) early_solution: Option<Option<Id>>,
}

/// The names that are visible to an expression.
#[derive(Clone, Copy)]
pub(super) struct Frame<'f> {
    /// The number of leading bindings that are visible.
    pub(super) visible: usize,
    pub(super) arguments: &'f [(&'f Name, Value)],
    pub(super) depth: usize,
    /// The unknown in whose block the expression stands.
    pub(super) block: Option<usize>,
}

impl<'a> Scope<'a> {
    pub(super) fn new(statements: &'a [Statement], known: &[usize]) -> Self {
        let surfaces = declared_surfaces(statements, known);
        let domain = |index| Domain { kind: DomainKind::Surface(index), boundaries: Vec::new() };
        Self {
            domains: (0..surfaces.len()).map(domain).collect(),
            site: if surfaces.len() == 1 { Site::Surface(0) } else { Site::Undecided },
            surfaces,
            lacks_surface: Cell::new(false),
            conditions: Vec::new(),
            at_solutions: HashMap::new(),
            graph: Graph::new(),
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
            named_on_pieces: Vec::new(),
            surface_of_pieces: None,
            is_on_piece: false,
            noises: Vec::new(),
            divergences: Vec::new(),
            rates: Vec::new(),
            has_blocks: false,
            coordinates: Vec::new(),
            sides: Vec::new(),
            around: None,
            periodic: [false; 3],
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

    /// The index of a user's name among the bindings, if it is visible in the frame.
    pub(super) fn position(&self, name: &Name, frame: Frame) -> Option<usize> {
        self.positions.get(&name.spelt).copied().filter(|&position| position < frame.visible)
    }

    /// The differential operators. Fails at `caller`, the built-in that needs them, if no `domain` came before.
    pub(super) fn calculus(&mut self, caller: &Name) -> Result<Calculus<'_>> {
        if self.sides.is_empty() {
            return refuse(
                caller.span,
                format!("`{caller}` needs the coordinates: move `domain` above this line"),
            );
        }
        Ok(self.operators())
    }

    pub(super) fn operators(&mut self) -> Calculus<'_> {
        Calculus { graph: &mut self.graph, dimension: self.sides.len() }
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

    /// Every name that some statement defines, in order.
    fn defined_names(&self) -> impl Iterator<Item = &'a Name> {
        self.statements.iter().flat_map(|statement| match statement {
            Statement::Domain { names, .. } => names.as_slice(),
            Statement::Time { name, .. }
            | Statement::Field { name, .. }
            | Statement::Species { name, .. }
            | Statement::Surface { name, .. }
            | Statement::Number { name, .. }
            | Statement::NamedValue(Definition { name, .. }, _)
            | Statement::Param(Definition { name, .. })
            | Statement::Let(Definition { name, .. })
            | Statement::Assign(Definition { name, .. }) => std::slice::from_ref(name),
            Statement::Verify { .. } | Statement::Rim(_) | Statement::Periodic(_) => &[],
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
        let defined = (frame.arguments.iter().map(|(name, _)| *name))
            .chain(self.bindings[..frame.visible].iter().map(|binding| &binding.name))
            .chain(
                self.stated
                    .values()
                    .chain(self.surfaces.iter().flat_map(|surface| surface.stated.values()))
                    .map(|stated| &stated.name),
            )
            .map(|known| (known.spelt.clone(), known.written.clone()));
        let known = defined.chain(vocabulary::names().map(|known| (known.clone(), known)));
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

/// A function's index among the bindings, the site, whether it is evaluated on each piece, and the arguments.
pub(super) type Call = (usize, (Site, bool), Vec<Value>);

/// An `outflow` or a `value`, as the input states it.
#[derive(Clone)]
pub(super) struct StatedCondition {
    pub(super) species: usize,
    /// All walls stand for those that have no condition of their own.
    pub(super) boundary: BoundaryKind,
    pub(super) is_value: bool,
    pub(super) formula: Id,
    pub(super) span: proc_macro2::Span,
}
