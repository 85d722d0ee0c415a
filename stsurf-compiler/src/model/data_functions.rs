//! Finds the expressions in the data that could hide a pulse or a switch between two points in time or in space.

use std::collections::BTreeSet;

use super::problem::{Model, Number, Supply};
use crate::algebra::{Binary, Graph, Id, Node, Unary, Variable};

/// The largest expressions in the data that apply a function or a condition to the time, or to the value of an
/// unknown. The library bounds them over each time step by interval arithmetic.
pub(crate) fn functions_of_time(model: &Model) -> Vec<Id> {
    let is_unknown = |variable: Variable| {
        matches!(variable, Variable::Unknown { part: 0, .. } | Variable::Number { .. })
    };
    let mut functions = functions_of(model, |variable| variable == Variable::Time);
    functions.extend(functions_of(model, is_unknown));
    functions.into_iter().collect()
}

fn functions_of(model: &Model, changes_in_time: impl Fn(Variable) -> bool) -> BTreeSet<Id> {
    let (graph, roots) = (&model.graph, [motion(model), written_data(model)].concat());
    let (mut time_dependent, mut nonlinear, mut local) =
        (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    for id in graph.reachable(&roots) {
        let node = graph.node(id);
        let has_operand_in =
            |set: &BTreeSet<Id>| node.operands().any(|operand| set.contains(&operand));
        let is_function = is_function_of(node, &time_dependent);
        let is_local = matches!(node, Node::Variable(variable) if !changes_in_time(variable) && !matches!(variable, Variable::Parameter(_)));
        let is_changing = matches!(node, Node::Variable(variable) if changes_in_time(variable));
        time_dependent.extend((is_changing || has_operand_in(&time_dependent)).then_some(id));
        nonlinear.extend((is_function || has_operand_in(&nonlinear)).then_some(id));
        local.extend((is_local || has_operand_in(&local)).then_some(id));
    }
    // A term or a factor that does not change hides no pulse. A parameter is kept, since 0 switches its term off.
    let is_passed_through = |id: Id| {
        let is_steady_factor =
            |operand: Id| local.contains(&operand) && !time_dependent.contains(&operand);
        match graph.node(id) {
            Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => true,
            Node::Binary(Binary::Mul, a, b) => is_steady_factor(a) || is_steady_factor(b),
            Node::Binary(Binary::Div, _, denominator) => is_steady_factor(denominator),
            _ => false,
        }
    };
    outermost(graph, roots, &nonlinear, is_passed_through)
}

/// The largest expressions in the data and in the integrals that apply a function or a condition to the position.
pub(crate) fn functions_of_position(model: &Model) -> Vec<Id> {
    let named = model.named.iter().chain(&model.named_on_pieces).map(|&(_, value)| value).collect();
    nonlinear_in_position(
        &model.graph,
        [written_data(model), model.with_integrands(named)].concat(),
    )
}

/// As [`functions_of_position`], for the species' initial values.
pub(crate) fn functions_in_initial_values(model: &Model) -> Vec<Id> {
    nonlinear_in_position(
        &model.graph,
        model.species.iter().map(|species| species.supply.stated.initial).collect(),
    )
}

/// Each term of a sum stands alone, so that a small one counts by its own size. What holds a species is taken apart too.
fn nonlinear_in_position(graph: &Graph, roots: Vec<Id>) -> Vec<Id> {
    let (mut local, mut nonlinear, mut unbounded) =
        (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    for id in graph.reachable(&roots) {
        let node = graph.node(id);
        let has_operand_in =
            |set: &BTreeSet<Id>| node.operands().any(|operand| set.contains(&operand));
        let is_field = matches!(node, Node::Variable(Variable::Field { orders: [0, 0, 0, 0], .. }));
        let is_local = is_field || matches!(node, Node::Variable(Variable::Coordinate(_)));
        let is_unbounded = !is_local
            && matches!(node, Node::Variable(variable) if !matches!(variable, Variable::Time | Variable::Parameter(_) | Variable::Number { .. }));
        nonlinear.extend(
            (is_field || is_function_of(node, &local) || has_operand_in(&nonlinear)).then_some(id),
        );
        local.extend((is_local || has_operand_in(&local)).then_some(id));
        unbounded.extend((is_unbounded || has_operand_in(&unbounded)).then_some(id));
    }
    let is_passed_through = |id: Id| {
        unbounded.contains(&id)
            || matches!(
                graph.node(id),
                Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..)
            )
    };
    outermost(graph, roots, &nonlinear, is_passed_through).into_iter().collect()
}

/// Whether a node applies more than a sum or a product to one of these expressions.
fn is_function_of(node: Node, arguments: &BTreeSet<Id>) -> bool {
    match node {
        Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => {
            false
        }
        Node::Binary(Binary::Div, _, denominator) => arguments.contains(&denominator),
        _ => node.operands().any(|operand| arguments.contains(&operand)),
    }
}

/// The first `nonlinear` expressions on the way down from the roots that are not passed through.
fn outermost(
    graph: &Graph,
    roots: Vec<Id>,
    nonlinear: &BTreeSet<Id>,
    is_passed_through: impl Fn(Id) -> bool,
) -> BTreeSet<Id> {
    let (mut pending, mut seen) = (roots, BTreeSet::new());
    while let Some(id) = pending.pop() {
        if nonlinear.contains(&id) && seen.insert(id) && is_passed_through(id) {
            pending.extend(graph.node(id).operands());
        }
    }
    seen.into_iter().filter(|&id| !is_passed_through(id)).collect()
}

/// φ and the velocities, with the integrals in them.
fn motion(model: &Model) -> Vec<Id> {
    let mut data = Vec::new();
    for surface in &model.surfaces {
        data.extend(surface.velocity.iter().chain([&surface.level]));
        data.extend(surface.normal_velocity.iter().map(|normal_velocity| normal_velocity.speed));
    }
    model.with_integrands(data)
}

/// All other data that the equations evaluate. A known solution stands in for the f that is derived from it, which
/// has the same functions in a far longer formula.
fn written_data(model: &Model) -> Vec<Id> {
    let mut data = Vec::new();
    let all_stated =
        || model.species.iter().flat_map(|species| species.supplies()).map(|supply| supply.stated);
    let derives_f =
        all_stated().any(|stated| stated.solution.is_some() && stated.claim().is_none());
    for species in &model.species {
        for Supply { reaction, forcing, stated, .. } in species.supplies() {
            data.extend(
                [*reaction, *forcing, stated.written_f()]
                    .into_iter()
                    .chain(stated.solution.filter(|_| derives_f)),
            );
        }
        data.extend(
            species.diffusion.iter().flatten().chain(&species.flux).chain([&species.factor]),
        );
        data.extend(species.bulk.iter().flat_map(|bulk| &bulk.minus_velocity));
        data.extend(species.conditions.iter().map(|condition| condition.written));
    }
    data.extend(model.surfaces.iter().flat_map(|surface| &surface.rims).map(|rim| rim.level));
    data.extend(
        model.numbers.iter().filter(|number| number.stated().is_some()).flat_map(Number::terms),
    );
    model.with_integrands(data)
}
