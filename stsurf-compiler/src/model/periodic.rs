//! Tests whether a formula has the same values on opposite walls of a periodic box.

use super::problem::Model;
use crate::algebra::{Id, Node, Variable};

/// The values may differ by this fraction of the largest, as after a period that is typed to five digits.
const TOLERANCE: f64 = 1e-3;
const POINTS: usize = 16;

/// Whether `root` is periodic at some points of the walls, with the default parameters.
pub(crate) fn is_periodic(model: &Model, root: Id) -> bool {
    let sides: Vec<[f64; 2]> =
        model.sides.iter().map(|ends| ends.map(|end| evaluate(model, end, [0.0; 3]))).collect();
    let value_at = |point: usize, wall: Option<(usize, usize)>| {
        let mut x = [0.0; 3];
        for (axis, &ends @ [low, high]) in sides.iter().enumerate() {
            let inside =
                low + (high - low) * (0.5 + point as f64 * [0.819, 0.671, 0.549][axis]).fract();
            x[axis] =
                wall.filter(|&(of_wall, _)| of_wall == axis).map_or(inside, |(_, end)| ends[end]);
        }
        evaluate(model, root, x)
    };
    let pairs = (0..sides.len())
        .filter(|&axis| model.periodic[axis])
        .flat_map(|axis| (0..POINTS).map(move |point| (axis, point)));
    let (mut jump, mut size) = (0.0_f64, 0.0_f64);
    for (axis, point) in pairs {
        let [low, high, inside] =
            [Some((axis, 0)), Some((axis, 1)), None].map(|wall| value_at(point, wall));
        (jump, size) = (jump.max((high - low).abs()), size.max(low.abs()).max(inside.abs()));
    }
    jump <= TOLERANCE * size
}

/// All variables but the coordinates and the parameters get one arbitrary value.
fn evaluate(model: &Model, root: Id, x: [f64; 3]) -> f64 {
    let mut values = std::collections::HashMap::new();
    for id in model.graph.reachable(&[root]) {
        let value = match model.graph.node(id) {
            Node::Zero => 0.0,
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Variable(Variable::Coordinate(axis)) => x[axis],
            Node::Variable(Variable::Parameter(index)) => model.parameters[index].default,
            Node::Variable(_) => 0.37,
            Node::Unary(function, a) => function.apply(values[&a]),
            Node::Binary(function, a, b) => function.apply(values[&a], values[&b]),
            Node::Select(condition, then, otherwise) => {
                values[if values[&condition] == 0.0 { &otherwise } else { &then }]
            }
        };
        values.insert(id, value);
    }
    values[&root]
}
