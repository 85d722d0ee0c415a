//! Symbolic partial derivatives, cached for each node.

use super::{Binary, Graph, Id, Node, Unary, Variable};

impl Graph {
    pub(crate) fn derivative(&mut self, root: Id, by: Variable) -> Id {
        // Operands first, so that no recursion is needed however deep the expression is.
        for id in self.reachable_until(&[root], |id| self.derivatives.contains_key(&(id, by))) {
            let derivative = self.apply_chain_rule(id, by);
            let derivative = self.flatten_where_saturated(id, by, derivative);
            self.derivatives.insert((id, by), derivative);
        }
        self.derivatives[&(root, by)]
    }

    fn apply_chain_rule(&mut self, id: Id, by: Variable) -> Id {
        let known = |operand| self.derivatives[&(operand, by)];
        match self.node(id) {
            Node::Variable(variable) if variable == by => self.constant(1.0),
            Node::Variable(mut variable @ (Variable::Field { .. } | Variable::Level(_))) => {
                if let Variable::Field { orders, .. } | Variable::Level(orders) = &mut variable {
                    let order = match by {
                        Variable::Coordinate(axis) => &mut orders[axis],
                        Variable::Time => &mut orders[3],
                        _ => return Id::ZERO,
                    };
                    *order = order.saturating_add(1);
                }
                self.variable(variable)
            }
            node if node.operands().all(|operand| known(operand) == Id::ZERO) => Id::ZERO,
            Node::Unary(function, a) => self.unary_rule(function, id, a, known(a)),
            Node::Binary(operation, a, b) => {
                self.binary_rule(operation, id, a, b, known(a), known(b))
            }
            Node::Select(condition, then, otherwise) => {
                self.select(condition, known(then), known(otherwise))
            }
            Node::Zero | Node::Constant(_) | Node::Variable(_) => Id::ZERO,
        }
    }

    /// The derivative of `value = function(a)`.
    fn unary_rule(&mut self, function: Unary, value: Id, a: Id, da: Id) -> Id {
        let one = self.constant(1.0);
        let slope = match function {
            Unary::Neg => return self.neg(da),
            Unary::Sign => return Id::ZERO,
            Unary::Ln => return self.div(da, a),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.neg(sine)
            }
            Unary::Tan => self.dot(&[one, value], &[one, value]),
            Unary::Asin | Unary::Acos => {
                let [below, above] = [self.sub(one, a), self.add(one, a)];
                let square = self.mul(below, above);
                let slope = self.power(square, -0.5);
                if function == Unary::Asin { slope } else { self.neg(slope) }
            }
            Unary::Atan => {
                let denominator = self.dot(&[one, a], &[one, a]);
                self.div(one, denominator)
            }
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Tanh => {
                // In the tails 1 - tanh² would cancel to 0, and 1/cosh² would give ∞/∞ in the next derivative.
                let [size, minus_two, four] =
                    [self.unary(Unary::Abs, a), self.constant(-2.0), self.constant(4.0)];
                let exponent = self.mul(minus_two, size);
                let tail = self.unary(Unary::Exp, exponent);
                let (numerator, denominator) = (self.mul(four, tail), self.add(one, tail));
                let denominator = self.power(denominator, 2.0);
                let in_tails = self.div(numerator, denominator);
                let square = self.power(value, 2.0);
                let near_zero = self.sub(one, square);
                let is_near = self.binary(Binary::Less, size, one);
                self.select(is_near, near_zero, in_tails)
            }
            Unary::Exp => value,
            Unary::Sqrt => {
                // Where a length is zero, so is the derivative of its square. The addend, too small to change any
                // other root, makes the chain rule's product 0 and not NaN there, as for the absolute value.
                let addend =
                    if self.is_never_negative(a) { self.constant(1e-300) } else { Id::ZERO };
                let [half, root] = [self.constant(0.5), self.add(value, addend)];
                self.div(half, root)
            }
            Unary::Cbrt => {
                let [third, square] = [self.constant(1.0 / 3.0), self.power(value, 2.0)];
                self.div(third, square)
            }
            Unary::Erf => {
                let [square, prefactor] =
                    [self.power(a, 2.0), self.constant(std::f64::consts::FRAC_2_SQRT_PI)];
                let exponent = self.neg(square);
                let gaussian = self.unary(Unary::Exp, exponent);
                self.mul(prefactor, gaussian)
            }
            Unary::Abs => self.unary(Unary::Sign, a),
        };
        self.mul(da, slope)
    }

    /// The derivative of `value = operation(a, b)`.
    fn binary_rule(&mut self, operation: Binary, value: Id, a: Id, b: Id, da: Id, db: Id) -> Id {
        match operation {
            Binary::Add | Binary::Sub => self.binary(operation, da, db),
            Binary::Mul => self.dot(&[da, db], &[b, a]),
            Binary::Div => {
                let [one, change] = [self.constant(1.0), self.mul(db, value)];
                let [numerator, reciprocal] = [self.sub(da, change), self.div(one, b)];
                self.mul(numerator, reciprocal)
            }
            Binary::Pow => {
                let one = self.constant(1.0);
                let lowered = self.sub(b, one);
                let lowered = match self.value(lowered) {
                    Some(0.0) => one,
                    _ => self.binary(Binary::Pow, a, lowered),
                };
                let by_base = self.mul(b, lowered);
                // a⁰ is constant, also at a = 0, where a⁻¹ is not finite.
                let by_base = self.select(b, by_base, Id::ZERO);
                let by_exponent = if db == Id::ZERO {
                    Id::ZERO
                } else {
                    let logarithm = self.unary(Unary::Ln, a);
                    let slope = self.mul(value, logarithm);
                    // 0ᵇ is constant in b, although ln 0 is not finite.
                    self.select(value, slope, Id::ZERO)
                };
                self.dot(&[da, db], &[by_base, by_exponent])
            }
            Binary::Atan2 => {
                let minus_a = self.neg(a);
                let numerator = self.dot(&[da, db], &[b, minus_a]);
                let denominator = self.dot(&[a, b], &[a, b]);
                self.div(numerator, denominator)
            }
            Binary::Min | Binary::Max => {
                let (low, high) = if operation == Binary::Min { (a, b) } else { (b, a) };
                let takes_a = self.binary(Binary::Less, low, high);
                self.select(takes_a, da, db)
            }
            Binary::Less => Id::ZERO,
        }
    }
}
