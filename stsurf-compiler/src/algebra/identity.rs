//! A randomized test for expressions that are identically zero, which the simplifier does not detect.
//!
//! It evaluates them at scattered points. Only arithmetic and roots are carried out: any other
//! function gets an arbitrary value, so what passes is zero whatever the functions are.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Binary, Graph, Id, Node, Unary};

/// The number of random points. An expression that is not zero almost never vanishes at even one.
const TRIALS: usize = 3;
/// The tolerance for zero, relative to the magnitude that the value would have if nothing cancelled.
const ROUNDING: f64 = 1e-12;

/// A node's value at one random point.
#[derive(Clone, Copy)]
struct Sample {
    value: f64,
    /// The size that the value would have if nothing cancelled.
    magnitude: f64,
}

impl Graph {
    /// True only if `root` is zero everywhere. Identities that take more than arithmetic to see are missed.
    pub(crate) fn vanishes(&self, root: Id) -> bool {
        let nodes = self.reachable(&[root]);
        (0..TRIALS).all(|trial| {
            let mut known = HashMap::new();
            for &id in &nodes {
                let value = self.sample(id, trial, &known);
                known.insert(id, value);
            }
            let Sample { value, magnitude } = known[&root];
            value.abs() <= ROUNDING * magnitude && magnitude.is_finite()
        })
    }

    /// Evaluates a node from the samples of its operands.
    fn sample(&self, id: Id, trial: usize, known: &HashMap<Id, Sample>) -> Sample {
        let arbitrary = |id: Id| {
            let mut hasher = DefaultHasher::new();
            (id, trial).hash(&mut hasher);
            0.25 + 0.5 * (hasher.finish() as f64 / u64::MAX as f64)
        };
        let exact = |value: f64| Sample { value, magnitude: value.abs() };
        match self.node(id) {
            _ if let Some(value) = self.value(id) => exact(value),
            Node::Unary(Unary::Neg, a) => Sample { value: -known[&a].value, ..known[&a] },
            Node::Unary(Unary::Sqrt, a) if known[&a].value > 0.0 => exact(known[&a].value.sqrt()),
            Node::Binary(Binary::Pow, a, b)
                if let Some(power) = self.value(b)
                    && known[&a].value.powf(power).is_normal() =>
            {
                exact(known[&a].value.powf(power))
            }
            Node::Binary(sign @ (Binary::Add | Binary::Sub), a, b) => Sample {
                value: sign.apply(known[&a].value, known[&b].value),
                magnitude: known[&a].magnitude + known[&b].magnitude,
            },
            Node::Binary(Binary::Mul, a, b) => Sample {
                value: known[&a].value * known[&b].value,
                magnitude: known[&a].magnitude * known[&b].magnitude,
            },
            Node::Binary(Binary::Div, a, b) => Sample {
                value: known[&a].value / known[&b].value,
                magnitude: known[&a].magnitude / known[&b].value.abs(),
            },
            // An expression that vanishes for every convex combination of two branches vanishes for each of them.
            Node::Select(condition, a, b) => {
                let (weight, a, b) = (arbitrary(condition), known[&a], known[&b]);
                let blend = |a: f64, b: f64| weight * a + (1.0 - weight) * b;
                Sample {
                    value: blend(a.value, b.value),
                    magnitude: blend(a.magnitude, b.magnitude),
                }
            }
            _ => exact(arbitrary(id)),
        }
    }
}
