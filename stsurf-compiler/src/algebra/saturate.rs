//! Functions that level off while a part of them overflows, such as 1/(1 + eᵃ).
//!
//! The chain rule gives 0·∞ there. So the derivative is 0 from where that part is `HUGE`, which
//! leaves its own derivatives room to be finite.

use super::{Binary, Graph, Id, Node, Unary, Variable};

const HUGE: f64 = 1e150;
/// A lower power overflows only if its base is past all use.
const STEEP_POWER: f64 = 8.0;
/// A quotient's sum and product are searched only up to so many parts.
const MOST_PARTS: usize = 6;

impl Graph {
    /// `slope` is the derivative of `id` by the chain rule. Those of its operands are known.
    pub(super) fn flatten_where_saturated(&mut self, id: Id, by: Variable, slope: Id) -> Id {
        let inner = match self.node(id) {
            Node::Binary(Binary::Div, _, inner)
            | Node::Unary(Unary::Exp | Unary::Atan | Unary::Tanh | Unary::Erf, inner) => inner,
            Node::Binary(Binary::Pow, base, power)
                if self.value(power).is_none_or(|power| power < 0.0) =>
            {
                base
            }
            _ => return slope,
        };
        let varies = |id| self.derivatives.get(&(id, by)).is_some_and(|&slope| slope != Id::ZERO);
        if !self.may_overflow(inner, by.is_unknown(), &varies) {
            return slope;
        }
        // A quotient of two huge parts has not levelled off, nor has a huge power.
        let relative = match self.node(id) {
            Node::Unary(Unary::Atan | Unary::Tanh | Unary::Erf, _) => inner,
            _ => {
                let [size, limit] = [self.unary(Unary::Abs, id), self.constant(1e50 / HUGE)];
                let is_tiny = self.binary(Binary::Less, size, limit);
                self.select(is_tiny, inner, Id::ZERO)
            }
        };
        let is_saturated = self.is_huge(relative);
        self.select(is_saturated, Id::ZERO, slope)
    }

    /// a/b. If they are p·g and g + c, and g may overflow, it is p/(1 + c/g) where g is huge.
    pub(crate) fn saturating_quotient(&mut self, a: Id, b: Id) -> Id {
        let plain = self.div(a, b);
        let (mut terms, mut open) = (Vec::new(), vec![b]);
        while terms.len() + open.len() <= MOST_PARTS
            && let Some(id) = open.pop()
        {
            match self.node(id) {
                Node::Binary(Binary::Add, p, q) => open.extend([p, q]),
                _ => terms.push(id),
            }
        }
        for (place, &growing) in
            terms.iter().enumerate().filter(|_| open.is_empty() && terms.len() > 1)
        {
            if self.may_overflow(growing, false, &|_| true)
                && let Some(factor) = self.cofactor(a, growing, MOST_PARTS)
            {
                let rest = self.sum(terms[..place].iter().chain(&terms[place + 1..]).copied());
                let [one, ratio] = [self.constant(1.0), self.div(rest, growing)];
                let [below, is_huge] = [self.add(one, ratio), self.is_huge(growing)];
                let levelled = self.div(factor, below);
                return self.select(is_huge, levelled, plain);
            }
        }
        plain
    }

    /// What multiplies `factor` in a product, looking at most so deep.
    fn cofactor(&mut self, product: Id, factor: Id, depth: usize) -> Option<Id> {
        match self.node(product) {
            _ if product == factor => Some(self.constant(1.0)),
            _ if depth == 0 => None,
            Node::Unary(Unary::Neg, inner) => {
                self.cofactor(inner, factor, depth - 1).map(|rest| self.neg(rest))
            }
            Node::Binary(Binary::Mul, a, b) => {
                [(a, b), (b, a)].into_iter().find_map(|(own, other)| {
                    self.cofactor(own, factor, depth - 1).map(|rest| self.mul(rest, other))
                })
            }
            _ => None,
        }
    }

    fn is_huge(&mut self, id: Id) -> Id {
        let [size, limit] = [self.unary(Unary::Abs, id), self.constant(HUGE)];
        self.binary(Binary::Less, limit, size)
    }

    /// Whether a part that `varies` can take the whole to infinity. With `has_poles`, a fixed
    /// value over one that varies counts too: an unknown is often exactly 0.
    fn may_overflow(&self, root: Id, has_poles: bool, varies: &dyn Fn(Id) -> bool) -> bool {
        let is_bounded = |id| {
            use Unary::{Acos, Asin, Atan, Cos, Erf, Sign, Sin, Tanh};
            !varies(id)
                || matches!(
                    self.node(id),
                    Node::Unary(Sin | Cos | Asin | Acos | Atan | Tanh | Erf | Sign, _)
                )
        };
        // What stands below a bounded function, or in a quotient that has levelled off, is harmless.
        let ends = |id| is_bounded(id) || matches!(self.node(id), Node::Select(..));
        self.reachable_until(&[root], ends).into_iter().any(|id| match self.node(id) {
            Node::Unary(Unary::Exp | Unary::Sinh | Unary::Cosh, _) => true,
            Node::Binary(Binary::Pow, _, power) => self
                .value(power)
                .is_none_or(|power| power.abs() >= STEEP_POWER || (has_poles && power < 0.0)),
            Node::Binary(Binary::Div, above, _) => has_poles && !varies(above),
            _ => false,
        })
    }
}
