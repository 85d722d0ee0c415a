//! Prints the derived quantities in the macro's own notation.

use std::collections::HashMap;

use super::weak_form::{self, name_of};
use crate::algebra::{Binary, Id, Node, Unary, Variable};
use crate::model::{Field, Model};
use crate::program::Unknown;

/// A subexpression with more characters than this is printed as a `let` of its own.
const LONG: usize = 70;
/// A subexpression that is used more than once gets its `let` from this length on.
const SHORT: usize = 12;

/// The precedence of a printed expression's outermost operator, lowest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Sum,
    Product,
    Power,
    Atom,
}

/// One `let` for each shared subexpression, then one for each result, then the weak form in comments.
pub(super) fn listing(model: &Model) -> String {
    let mut results = Vec::new();
    for surface in &model.surfaces {
        let mut add = |name: &str, ids: Vec<Id>| {
            results.push((format!("{name}{}", weak_form::suffix(surface)), ids))
        };
        add("grad_phi", surface.level_gradient.clone());
        add("phi_t", vec![surface.level_rate]);
        add("velocity", surface.velocity.clone());
        for (i, row) in surface.velocity_gradient.iter().enumerate() {
            add(&format!("grad_w{i}"), row.clone());
        }
        if let Some(normal_velocity) = &surface.normal_velocity {
            add("normal_speed", vec![normal_velocity.speed]);
            add("missing_speed", vec![normal_velocity.missing]);
        }
    }
    for species in &model.species {
        let name = &species.name.spelt;
        if species.supply.stated.solution.is_some() {
            results.push((format!("grad_{name}"), species.gradient.clone()));
        }
        let stated = species.supply.stated;
        results.push((format!("f_{name}"), vec![stated.required.unwrap_or(stated.f)]));
    }
    let (terms, form) = weak_form::describe(model);
    results.extend(terms);
    let roots: Vec<Id> = results.iter().flat_map(|(_, ids)| ids.clone()).collect();
    let nodes = model.graph.reachable(&roots);
    let mut uses: HashMap<Id, usize> = HashMap::new();
    for id in nodes.iter().flat_map(|&id| model.graph.node(id).operands()).chain(roots) {
        *uses.entry(id).or_default() += 1;
    }

    let mut printer = Printer { model, texts: HashMap::new() };
    let mut lines = Vec::new();
    for id in nodes {
        let (mut text, mut precedence) = printer.print(id);
        let is_leaf = model.graph.node(id).operands().next().is_none();
        if !is_leaf && text.chars().count() > if uses[&id] > 1 { SHORT } else { LONG } {
            let name = format!("_{}", lines.len() + 1);
            lines.push(format!("let {name} = {text};"));
            (text, precedence) = (name, Precedence::Atom);
        }
        printer.texts.insert(id, (text, precedence));
    }
    for (name, ids) in results {
        let entries: Vec<_> = ids.iter().map(|&id| printer.text(id, Precedence::Sum)).collect();
        let value = match entries.len() {
            1 => entries.concat(),
            2 | 3 => format!("({})", entries.join(", ")),
            size => {
                let rows: Vec<_> = entries.chunks(size.isqrt()).map(|row| row.join(", ")).collect();
                format!("[[{}]]", rows.join("], ["))
            }
        };
        lines.push(format!("let {name} = {value};"));
    }
    lines.extend(form);
    lines.join("\n")
}

struct Printer<'a> {
    model: &'a Model,
    texts: HashMap<Id, (String, Precedence)>,
}

impl Printer<'_> {
    /// An operand, in brackets if its precedence is lower than `needed`.
    fn text(&self, id: Id, needed: Precedence) -> String {
        let (text, precedence) = &self.texts[&id];
        if *precedence < needed { format!("({text})") } else { text.clone() }
    }

    fn print(&self, id: Id) -> (String, Precedence) {
        use Precedence::{Atom, Power, Product, Sum};
        let infix =
            |a, left, sign: &str, b, right| self.text(a, left) + sign + &self.text(b, right);
        let choice = |condition: String, then: String, otherwise: String| {
            (format!("if {condition} {{ {then} }} else {{ {otherwise} }}"), Sum)
        };
        let time = &self.model.time.clone().unwrap_or_default();
        let derivative = |of: String, orders: [u8; 4]| {
            let variables = self.model.coordinates.iter().zip(orders).chain([(time, orders[3])]);
            let each = variables.flat_map(|(by, order)| std::iter::repeat_n(by, order.into()));
            (each.fold(of, |text, by| format!("d({text}, {by})")), Atom)
        };
        match self.model.graph.node(id) {
            Node::Zero => ("0".to_owned(), Atom),
            Node::Constant(bits) => number(f64::from_bits(bits)),
            Node::Variable(Variable::Coordinate(axis)) => {
                (self.model.coordinates[axis].clone(), Atom)
            }
            Node::Variable(Variable::Time) => (time.clone(), Atom),
            Node::Variable(Variable::Parameter(i)) => {
                (self.model.parameters[i].name.to_string(), Atom)
            }
            Node::Variable(Variable::Field { field, component, orders }) => {
                let Field { name, is_vector } = &self.model.fields[field];
                derivative(
                    if *is_vector { format!("{name}[{component}]") } else { name.to_string() },
                    orders,
                )
            }
            Node::Variable(Variable::Level(orders)) => derivative("level_set".to_owned(), orders),
            Node::Variable(Variable::NormalGradient([i, j])) => {
                (format!("grad_s(n)[{i}][{j}]"), Atom)
            }
            Node::Variable(Variable::Unknown { species, part }) => {
                let name = &self.model.species[species].name.spelt;
                let text = match part {
                    0 => name.clone(),
                    Variable::IN_VOLUME.. => {
                        format!("grad({name})[{}]", part - Variable::IN_VOLUME)
                    }
                    _ => format!("grad_s({name})[{}]", part - 1),
                };
                (text, Atom)
            }
            Node::Variable(Variable::Number { index, .. }) => {
                (name_of(self.model, Unknown::Number(index)), Atom)
            }
            Node::Variable(Variable::Normal(axis)) => (format!("n[{axis}]"), Atom),
            Node::Variable(Variable::OutwardNormal(axis)) => (format!("outward[{axis}]"), Atom),
            Node::Variable(Variable::BoundarySpeed) => ("outward_speed".to_owned(), Atom),
            Node::Variable(Variable::Penalty) => ("penalty".to_owned(), Atom),
            Node::Variable(Variable::Centre(axis)) => (format!("centre[{axis}]"), Atom),
            Node::Variable(Variable::Noise(_) | Variable::Operator(_)) => {
                ("noise".to_owned(), Atom)
            }
            Node::Unary(Unary::Neg, a) => (format!("-{}", self.text(a, Product)), Sum),
            Node::Unary(function, a) => {
                (format!("{}({})", function.name(), self.text(a, Sum)), Atom)
            }
            Node::Binary(Binary::Add, a, b) => (infix(a, Sum, " + ", b, Product), Sum),
            Node::Binary(Binary::Sub, a, b) => (infix(a, Sum, " - ", b, Product), Sum),
            Node::Binary(Binary::Mul, a, b) if self.model.graph.value(b).is_some() => {
                (infix(b, Product, "*", a, Power), Product)
            }
            Node::Binary(Binary::Mul, a, b) => (infix(a, Product, "*", b, Power), Product),
            Node::Binary(Binary::Div, a, b) => (infix(a, Product, "/", b, Power), Product),
            Node::Binary(Binary::Pow, a, b) => (infix(a, Atom, "^", b, Atom), Power),
            Node::Binary(Binary::Less, a, b) => {
                choice(infix(a, Sum, " < ", b, Sum), "1".into(), "0".into())
            }
            Node::Binary(function, a, b) => {
                (format!("{}({})", function.name(), infix(a, Sum, ", ", b, Sum)), Atom)
            }
            Node::Select(condition, then, otherwise) => {
                let condition = match self.model.graph.node(condition) {
                    Node::Binary(Binary::Less, a, b) => infix(a, Sum, " < ", b, Sum),
                    _ => format!("|{}| > 0", self.text(condition, Sum)),
                };
                choice(condition, self.text(then, Sum), self.text(otherwise, Sum))
            }
        }
    }
}

fn number(value: f64) -> (String, Precedence) {
    let precedence = if value.is_finite() && value.is_sign_positive() {
        Precedence::Atom
    } else {
        Precedence::Sum
    };
    let text = match value {
        _ if value.is_nan() => "0/0".to_owned(),
        _ if value.is_infinite() => format!("{}/0", value.signum()),
        std::f64::consts::PI => "pi".to_owned(),
        _ => format!("{value:?}").trim_end_matches(".0").to_owned(),
    };
    (text, precedence)
}
