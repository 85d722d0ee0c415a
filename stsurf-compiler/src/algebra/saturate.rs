//! Guards for functions that saturate while a subexpression overflows, such as 1/(1 + eᵃ).
//!
//! The chain rule gives 0·∞ there. So the derivative is set to 0 once the subexpression exceeds `HUGE`.

use super::{Binary, Graph, Id, Node, Unary, Variable};

/// About the square root of the largest `f64`, so that the derivatives of a value below it are still finite.
const HUGE: f64 = 1e150;
/// Powers from this exponent on may overflow. A lower one does so only for an absurdly large base.
const STEEP_POWER: f64 = 8.0;
/// Bounds the search in a quotient: the number of terms in the denominator, and the depth in the numerator.
const MAX_PARTS: usize = 6;

impl Graph {
    /// Sets `derivative`, the chain rule's result for `id`, to 0 where `id` has saturated. The derivatives of the
    /// operands must be known.
    pub(super) fn flatten_where_saturated(&mut self, id: Id, by: Variable, derivative: Id) -> Id {
        let inner = match self.node(id) {
            Node::Binary(Binary::Div, _, inner)
            | Node::Unary(Unary::Exp | Unary::Atan | Unary::Tanh | Unary::Erf, inner) => inner,
            Node::Binary(Binary::Pow, base, power)
                if self.value(power).is_none_or(|power| power < 0.0) =>
            {
                base
            }
            _ => return derivative,
        };
        let varies =
            |id| self.derivatives.get(&(id, by)).is_some_and(|&derivative| derivative != Id::ZERO);
        if !self.may_overflow(inner, by.is_unknown(), &varies) {
            return derivative;
        }
        // A quotient of two huge parts has not saturated, nor has a huge power.
        let relative = match self.node(id) {
            Node::Unary(Unary::Atan | Unary::Tanh | Unary::Erf, _) => inner,
            _ => {
                let [size, limit] = [self.unary(Unary::Abs, id), self.constant(1e50 / HUGE)];
                let is_tiny = self.binary(Binary::Less, size, limit);
                self.select(is_tiny, inner, Id::ZERO)
            }
        };
        let is_saturated = self.is_huge(relative);
        self.select(is_saturated, Id::ZERO, derivative)
    }

    /// a/b. If a = p·g and b = g + c, and g may overflow, this is evaluated as p/(1 + c/g) where g is huge.
    pub(crate) fn saturating_quotient(&mut self, a: Id, b: Id) -> Id {
        let plain = self.div(a, b);
        let (mut terms, mut pending) = (Vec::new(), vec![b]);
        while terms.len() + pending.len() <= MAX_PARTS
            && let Some(id) = pending.pop()
        {
            match self.node(id) {
                Node::Binary(Binary::Add, p, q) => pending.extend([p, q]),
                _ => terms.push(id),
            }
        }
        for (index, &growing) in
            terms.iter().enumerate().filter(|_| pending.is_empty() && terms.len() > 1)
        {
            if self.may_overflow(growing, false, &|_| true)
                && let Some(factor) = self.cofactor(a, growing, MAX_PARTS)
            {
                let rest = self.sum(terms[..index].iter().chain(&terms[index + 1..]).copied());
                let [one, ratio] = [self.constant(1.0), self.div(rest, growing)];
                let [denominator, is_huge] = [self.add(one, ratio), self.is_huge(growing)];
                let saturated = self.div(factor, denominator);
                return self.select(is_huge, saturated, plain);
            }
        }
        plain
    }

    /// The coefficient of `factor` in a product, searched for at most `depth` levels down.
    fn cofactor(&mut self, product: Id, factor: Id, depth: usize) -> Option<Id> {
        match self.node(product) {
            _ if product == factor => Some(self.constant(1.0)),
            _ if depth == 0 => None,
            Node::Unary(Unary::Neg, inner) => {
                self.cofactor(inner, factor, depth - 1).map(|rest| self.neg(rest))
            }
            Node::Binary(Binary::Mul, a, b) => {
                [(a, b), (b, a)].into_iter().find_map(|(searched, other)| {
                    self.cofactor(searched, factor, depth - 1).map(|rest| self.mul(rest, other))
                })
            }
            _ => None,
        }
    }

    fn is_huge(&mut self, id: Id) -> Id {
        let [size, limit] = [self.unary(Unary::Abs, id), self.constant(HUGE)];
        self.binary(Binary::Less, limit, size)
    }

    /// Whether a subexpression that `varies` can make `root` overflow. With `has_poles`, a constant over a varying
    /// denominator counts too, because an unknown is often exactly 0.
    fn may_overflow(&self, root: Id, has_poles: bool, varies: &dyn Fn(Id) -> bool) -> bool {
        let is_bounded = |id| {
            use Unary::{Acos, Asin, Atan, Cos, Erf, Sign, Sin, Tanh};
            !varies(id)
                || matches!(
                    self.node(id),
                    Node::Unary(Sin | Cos | Asin | Acos | Atan | Tanh | Erf | Sign, _)
                )
        };
        // The argument of a bounded function is harmless, and so is a quotient that is already guarded.
        let ends = |id| is_bounded(id) || matches!(self.node(id), Node::Select(..));
        self.reachable_until(&[root], ends).into_iter().any(|id| match self.node(id) {
            Node::Unary(Unary::Exp | Unary::Sinh | Unary::Cosh, _) => true,
            Node::Binary(Binary::Pow, _, power) => self
                .value(power)
                .is_none_or(|power| power.abs() >= STEEP_POWER || (has_poles && power < 0.0)),
            Node::Binary(Binary::Div, numerator, _) => has_poles && !varies(numerator),
            _ => false,
        })
    }
}
