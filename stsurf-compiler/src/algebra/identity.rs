//! A test for expressions that cancel, which the simplifier leaves as they are.
//!
//! It evaluates them at scattered points. Only arithmetic and roots are carried out: any other
//! function gets an arbitrary value, so what passes is zero whatever the functions are.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Binary, Graph, Id, Node, Unary};

const TRIALS: usize = 3;
/// Of the size that the value would have if nothing cancelled.
const ROUNDING: f64 = 1e-12;

impl Graph {
    /// True only if it is zero everywhere. It misses what takes more than arithmetic to see.
    pub(crate) fn vanishes(&self, root: Id) -> bool {
        let nodes = self.reachable(&[root]);
        (0..TRIALS).all(|trial| {
            let mut known = HashMap::new();
            for &id in &nodes {
                let value = self.sample(id, trial, &known);
                known.insert(id, value);
            }
            let [value, size] = known[&root];
            value.abs() <= ROUNDING * size && size.is_finite()
        })
    }

    /// A node's value and its size without cancellation, from those of its operands.
    fn sample(&self, id: Id, trial: usize, known: &HashMap<Id, [f64; 2]>) -> [f64; 2] {
        let arbitrary = |id: Id| {
            let mut hasher = DefaultHasher::new();
            (id, trial).hash(&mut hasher);
            0.25 + 0.5 * (hasher.finish() as f64 / u64::MAX as f64)
        };
        let exact = |value: f64| [value, value.abs()];
        match self.node(id) {
            _ if let Some(value) = self.value(id) => exact(value),
            Node::Unary(Unary::Neg, a) => [-known[&a][0], known[&a][1]],
            Node::Unary(Unary::Sqrt, a) if known[&a][0] > 0.0 => exact(known[&a][0].sqrt()),
            Node::Binary(Binary::Pow, a, b)
                if let Some(power) = self.value(b)
                    && known[&a][0].powf(power).is_normal() =>
            {
                exact(known[&a][0].powf(power))
            }
            Node::Binary(sign @ (Binary::Add | Binary::Sub), a, b) => {
                [sign.apply(known[&a][0], known[&b][0]), known[&a][1] + known[&b][1]]
            }
            Node::Binary(Binary::Mul, a, b) => [0, 1].map(|i| known[&a][i] * known[&b][i]),
            Node::Binary(Binary::Div, a, b) => {
                [known[&a][0] / known[&b][0], known[&a][1] / known[&b][0].abs()]
            }
            // What vanishes for every blend of two branches does so for each of them.
            Node::Select(condition, a, b) => {
                let share = arbitrary(condition);
                [0, 1].map(|i| share * known[&a][i] + (1.0 - share) * known[&b][i])
            }
            _ => exact(arbitrary(id)),
        }
    }
}
