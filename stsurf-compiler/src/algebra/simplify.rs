//! The constructors of nodes, which fold constants and simplify.
//!
//! A rule may change the rounding but never the value, NaN and ∞ included: `x - x`, `x/x`,
//! `0*x`, `sqrt(x^2)` and `(x^a)^b` stay as they are.

use super::{Binary, Graph, Id, Node, Unary};

impl Graph {
    pub(crate) fn unary(&mut self, function: Unary, a: Id) -> Id {
        match (function, self.node(a), self.value(a)) {
            (Unary::Neg, Node::Zero, _) => Id::ZERO,
            (Unary::Neg, Node::Unary(Unary::Neg, inner), _) => inner,
            (_, _, Some(value)) => self.constant(function.apply(value)),
            _ => self.insert(Node::Unary(function, a)),
        }
    }

    pub(crate) fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Div, Mul, Pow, Sub};
        if let Some(simpler) = self.drop_absent_terms(operation, a, b) {
            return simpler;
        }
        match (operation, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.apply(a, b)),
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) => b,
            (Add | Sub, _, Some(0.0)) | (Mul | Div | Pow, _, Some(1.0)) => a,
            (Mul, Some(-1.0), _) => self.neg(b),
            (Mul | Div, _, Some(-1.0)) => self.neg(a),
            (Pow, _, Some(power)) => self.constant_power(a, power),
            // Interval arithmetic encloses a square more tightly than a product.
            (Mul, ..) if a == b => self.constant_power(a, 2.0),
            (Add | Mul, ..) => self.insert(Node::Binary(operation, a.min(b), a.max(b))),
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    fn drop_absent_terms(&mut self, operation: Binary, a: Id, b: Id) -> Option<Id> {
        use Binary::{Add, Div, Mul, Sub};
        Some(match (operation, self.node(a), self.node(b)) {
            (Mul | Div, Node::Zero, _) | (Mul, _, Node::Zero) => Id::ZERO,
            (Add, Node::Zero, _) => b,
            (Add | Sub, _, Node::Zero) => a,
            (Sub, Node::Zero, _) => self.neg(b),
            // A term that is absent in one branch stays so, whatever multiplies it. This makes
            // the derivative of sqrt(max(x, 0)) at x < 0 zero, not 0/0.
            (Mul | Div, Node::Select(condition, then, otherwise), _)
                if then == Id::ZERO || otherwise == Id::ZERO =>
            {
                let [then, otherwise] = [then, otherwise].map(|a| self.in_branch(operation, a, b));
                self.select(condition, then, otherwise)
            }
            (Mul, _, Node::Select(_, Id::ZERO, _) | Node::Select(_, _, Id::ZERO)) => {
                return self.drop_absent_terms(Mul, b, a);
            }
            _ => return None,
        })
    }

    /// Builds a binary node without descending into chains of conditionals, which may be long.
    fn in_branch(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        match (self.node(a), self.node(b)) {
            (Node::Zero, _) => Id::ZERO,
            (Node::Select(..), _) | (_, Node::Select(..)) => {
                self.insert(Node::Binary(operation, a, b))
            }
            _ => self.binary(operation, a, b),
        }
    }

    fn constant_power(&mut self, base: Id, power: f64) -> Id {
        match self.node(base) {
            // The next two rules keep |x|^2 differentiable at the origin.
            Node::Unary(Unary::Sqrt, square) if self.is_never_negative(square) => {
                self.power(square, power / 2.0)
            }
            Node::Unary(Unary::Abs, inner) if power % 2.0 == 0.0 => self.power(inner, power),
            _ if power == 0.5 => self.unary(Unary::Sqrt, base),
            _ => {
                let power = self.constant(power);
                self.insert(Node::Binary(Binary::Pow, base, power))
            }
        }
    }

    pub(crate) fn select(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        match self.value(condition) {
            Some(value) if value.is_nan() => condition,
            Some(0.0) => otherwise,
            Some(_) => then,
            None if then == Id::ZERO && otherwise == Id::ZERO => Id::ZERO,
            None => self.insert(Node::Select(condition, then, otherwise)),
        }
    }

    pub(crate) fn neg(&mut self, a: Id) -> Id {
        self.unary(Unary::Neg, a)
    }

    pub(crate) fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    pub(crate) fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Sub, a, b)
    }

    pub(crate) fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Mul, a, b)
    }

    pub(crate) fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Div, a, b)
    }

    pub(crate) fn power(&mut self, base: Id, power: f64) -> Id {
        let power = self.constant(power);
        self.binary(Binary::Pow, base, power)
    }

    pub(crate) fn sum(&mut self, terms: impl IntoIterator<Item = Id>) -> Id {
        terms.into_iter().fold(Id::ZERO, |sum, term| self.add(sum, term))
    }

    pub(crate) fn dot(&mut self, a: &[Id], b: &[Id]) -> Id {
        let products: Vec<_> = a.iter().zip(b).map(|(&a, &b)| self.mul(a, b)).collect();
        self.sum(products)
    }

    pub(crate) fn length(&mut self, vector: &[Id]) -> Id {
        let square = self.dot(vector, vector);
        self.unary(Unary::Sqrt, square)
    }
}
