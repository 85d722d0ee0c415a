//! Expressions, parsed by precedence climbing.

use proc_macro2::{Delimiter, Group, Literal, Span, TokenTree};
use syn::{Lit, Result};

use super::cursor::Cursor;
use super::place::{Place, place, sees_on};
use super::{Name, refuse};

/// How deeply brackets, powers and calls may nest. The limit keeps the recursive parser from overflowing its stack.
pub(crate) const MAX_DEPTH: usize = 128;

pub(crate) struct Expr {
    pub(crate) kind: ExprKind,
    /// The token that an error about the whole expression points at.
    pub(crate) span: Span,
}

impl Expr {
    pub(crate) fn mentions(&self, spelt: &str) -> bool {
        matches!(&self.kind, ExprKind::Name(name) if name.spelt == spelt)
            || self.parts().iter().any(|part| part.mentions(spelt))
    }

    pub(crate) fn calls(&self, spelt: &str) -> bool {
        matches!(&self.kind, ExprKind::Call(name, _) if name.spelt == spelt)
            || self.parts().iter().any(|part| part.calls(spelt))
    }

    /// The direct subexpressions.
    pub(crate) fn parts(&self) -> Vec<&Self> {
        match &self.kind {
            ExprKind::Number(_) | ExprKind::Name(_) => Vec::new(),
            ExprKind::Call(_, parts) | ExprKind::Vector(parts) => parts.iter().collect(),
            ExprKind::Matrix(rows) => rows.iter().flatten().collect(),
            ExprKind::Index(value, index) => vec![value, index],
            ExprKind::Negate(value) | ExprKind::Norm(value) | ExprKind::Placed(value, _) => {
                vec![value]
            }
            ExprKind::Chain(first, rest) => {
                std::iter::once(&**first).chain(rest.iter().map(|(.., part)| part)).collect()
            }
            ExprKind::If(parts) => parts.iter().collect(),
        }
    }
}

pub(crate) enum ExprKind {
    Number(f64),
    Name(Name),
    Call(Name, Vec<Expr>),
    Vector(Vec<Expr>),
    Matrix(Vec<Vec<Expr>>),
    Index(Box<Expr>, Box<Expr>),
    Negate(Box<Expr>),
    Norm(Box<Expr>),
    /// An integrand, with the `on …` or `in …` after it.
    Placed(Box<Expr>, Place),
    /// Operations applied from the left. Flat, so that a long sum is not a deep tree.
    Chain(Box<Expr>, Vec<(Operator, Span, Expr)>),
    /// The condition and the two branches.
    If(Box<[Expr; 3]>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    Or,
    And,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

/// The precedence of `<`, `<=`, `>` and `>=`.
const COMPARISON: u8 = 3;
/// The precedence of a unary sign: between `*` and `^`, so that `-x^2` is −(x²).
const LEADING_SIGN: u8 = 6;

/// Each operator's spelling, meaning and precedence. The first match wins, so `<=` comes before `<`.
const OPERATORS: [(&str, Operator, u8); 11] = [
    ("or", Operator::Or, 1),
    ("and", Operator::And, 2),
    ("<=", Operator::LessOrEqual, COMPARISON),
    ("<", Operator::Less, COMPARISON),
    (">=", Operator::GreaterOrEqual, COMPARISON),
    (">", Operator::Greater, COMPARISON),
    ("+", Operator::Add, 4),
    ("-", Operator::Subtract, 4),
    ("*", Operator::Multiply, 5),
    ("/", Operator::Divide, 5),
    ("^", Operator::Power, 7),
];

/// Operators of other languages, each with a message that says what to write instead.
const FOREIGN: [(&str, &str); 7] = [
    ("**", "`**` is not the power: write `^`, as in `x^2`"),
    ("&&", "write `and` in place of `&&`"),
    (
        "==",
        "real numbers are not compared for equality: use `<`, `<=`, `>` or `>=`, or in an equation `=`",
    ),
    ("!=", "real numbers are not compared for equality: use `<`, `<=`, `>` or `>=`"),
    ("%", "there is no remainder operator: for something periodic, use `sin` or `cos`"),
    ("::", "Rust paths are not in scope here: use `π`, a `let` or a `param`"),
    (
        ".",
        "there are no methods or fields here: write `sin(x)`, `v[0]`, `dot(a, b)`, and `1.0e-3` for `1.e-3`",
    ),
];

pub(super) fn expression(cursor: &mut Cursor) -> Result<Expr> {
    Parser { depth: 0, open_bars: 0, is_integrand: false }.climb(cursor, 0)
}

/// An expression with no operator outside brackets.
pub(super) fn atom(cursor: &mut Cursor) -> Result<Expr> {
    Parser { depth: 0, open_bars: 0, is_integrand: false }.operand(cursor)
}

#[derive(Clone, Copy)]
struct Parser {
    depth: usize,
    /// How many `|` are still open inside the current brackets.
    open_bars: usize,
    /// Whether this is the argument of `integral`, which `on` or `in` may end.
    is_integrand: bool,
}

impl Parser {
    fn deeper(self, span: Span) -> Result<Self> {
        if self.depth == MAX_DEPTH {
            let message =
                format!("this nests more than {MAX_DEPTH} deep: name its parts with `let`");
            return refuse(span, message);
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }

    /// The arguments of `integral`, each with its place if it has one.
    fn integrands(self, group: &Group) -> Result<Vec<Expr>> {
        Cursor::inside(group).list(|cursor| {
            let integrand = Self { open_bars: 0, is_integrand: true, ..self }.climb(cursor, 0)?;
            let Some(place) = place(cursor)? else { return Ok(integrand) };
            Ok(Expr { span: place.span(), kind: ExprKind::Placed(Box::new(integrand), place) })
        })
    }

    /// Parses operators of at least this precedence.
    fn climb(self, cursor: &mut Cursor, lowest: u8) -> Result<Expr> {
        let inner = self.deeper(cursor.span())?;
        let first = inner.operand(cursor)?;
        let mut rest = Vec::new();
        let mut previous = 0;
        loop {
            self.refuse_bad_operator(cursor)?;
            let span = cursor.span();
            let Some(&(text, operator, precedence)) = OPERATORS
                .iter()
                .find(|(text, ..)| cursor.sees(text) || cursor.sees_word(text))
                .filter(|(.., precedence)| *precedence >= lowest)
            else {
                break;
            };
            if precedence == COMPARISON && previous == COMPARISON {
                return refuse(span, "comparisons do not chain: write `a < b and b < c`");
            }
            previous = precedence;
            let _ = cursor.eat(text) || cursor.eat_word(text);
            let is_right_associative = operator == Operator::Power;
            let right = inner.climb(cursor, precedence + u8::from(!is_right_associative))?;
            rest.push((operator, span, right));
        }
        Ok(match rest.last() {
            None => first,
            Some(&(_, span, _)) => Expr { kind: ExprKind::Chain(Box::new(first), rest), span },
        })
    }

    /// Refuses what cannot follow a complete value: an operator of another language, or a second value.
    fn refuse_bad_operator(self, cursor: &Cursor) -> Result<()> {
        let span = cursor.span();
        if let Some((_, remedy)) = FOREIGN.iter().find(|(marks, _)| cursor.sees(marks)) {
            return refuse(span, remedy);
        }
        if self.open_bars == 0 && cursor.sees("||") {
            return refuse(span, "write `or` in place of `||`");
        }
        let another_value = match cursor.peek() {
            Some(TokenTree::Ident(word)) => word != "and" && word != "or",
            Some(TokenTree::Group(group)) => group.delimiter() != Delimiter::Brace,
            Some(TokenTree::Literal(_)) => true,
            Some(TokenTree::Punct(_)) => self.open_bars == 0 && cursor.sees("|"),
            None => false,
        };
        let starts_place = sees_on(cursor) || cursor.sees_word("in");
        if starts_place && !self.is_integrand {
            return refuse(
                span,
                "only a whole integrand has a place: write `integral(… on membrane)` or `integral(… in φ < 0)`",
            );
        }
        if another_value && !starts_place && !super::statement::starts_here(cursor) {
            return refuse(
                span,
                "an operator is missing before this: a product needs its `*`, and a function its brackets",
            );
        }
        Ok(())
    }

    fn operand(self, cursor: &mut Cursor) -> Result<Expr> {
        let span = cursor.span();
        if cursor.eat("-") {
            let kind = ExprKind::Negate(Box::new(self.climb(cursor, LEADING_SIGN)?));
            return Ok(Expr { kind, span });
        }
        if cursor.eat("+") {
            return self.climb(cursor, LEADING_SIGN);
        }
        let mut value = self.primary(cursor)?;
        let mut parser = self;
        while let Some(group) = cursor.eat_group(Delimiter::Bracket) {
            parser = parser.deeper(group.span())?;
            let index = parser.single(&group, "write one index at a time, as in `m[0][1]`")?;
            let kind = ExprKind::Index(Box::new(value), Box::new(index));
            value = Expr { kind, span: group.span() };
        }
        Ok(value)
    }

    fn primary(self, cursor: &mut Cursor) -> Result<Expr> {
        let span = cursor.span();
        let kind = match cursor.next() {
            Some(TokenTree::Literal(literal)) => ExprKind::Number(number(&literal)?),
            Some(TokenTree::Ident(word)) if word == "if" => return self.conditional(cursor, span),
            Some(TokenTree::Ident(word)) => match cursor.eat_group(Delimiter::Parenthesis) {
                Some(arguments) if word == "integral" => {
                    ExprKind::Call(Name::from(&word), self.integrands(&arguments)?)
                }
                Some(arguments) => ExprKind::Call(Name::from(&word), self.list(&arguments)?),
                None => ExprKind::Name(Name::from(&word)),
            },
            Some(TokenTree::Group(group)) => return self.bracketed(&group),
            Some(TokenTree::Punct(bar)) if bar.as_char() == '|' => {
                let inside = Self { open_bars: self.open_bars + 1, ..self }.climb(cursor, 0)?;
                if !cursor.eat("|") {
                    return refuse(span, "this `|` is never closed: write `|e|`");
                }
                ExprKind::Norm(Box::new(inside))
            }
            Some(TokenTree::Punct(dot)) if dot.as_char() == '.' => {
                return refuse(span, "a number starts with a digit: write `0.5` for `.5`");
            }
            Some(token) => return refuse(span, format!("expected a value before `{token}`")),
            None => return refuse(span, "expected a value after this"),
        };
        Ok(Expr { kind, span })
    }

    fn bracketed(self, group: &Group) -> Result<Expr> {
        const MATRIX: &str = "square brackets hold the rows of a matrix, as in `[[a, b], [c, d]]`: write a vector as `(a, b)`";
        let span = group.span();
        let kind = match group.delimiter() {
            Delimiter::Brace => {
                return refuse(span, "braces belong to `if`: group with `(` and `)`");
            }
            Delimiter::Bracket => ExprKind::Matrix(Cursor::inside(group).list(|rows| {
                match rows.eat_group(Delimiter::Bracket) {
                    Some(row) => self.list(&row),
                    None => refuse(span, MATRIX),
                }
            })?),
            Delimiter::Parenthesis | Delimiter::None => {
                let mut items = self.list(group)?;
                match items.len() {
                    0 => return refuse(span, "these brackets are empty: put a value in them"),
                    1 => return Ok(items.remove(0)),
                    _ => ExprKind::Vector(items),
                }
            }
        };
        Ok(Expr { kind, span })
    }

    fn conditional(self, cursor: &mut Cursor, span: Span) -> Result<Expr> {
        const USAGE: &str = "a conditional needs both branches: write `if a < b { … } else { … }`";
        let branch = |cursor: &mut Cursor| match cursor.eat_group(Delimiter::Brace) {
            Some(group) => self.single(&group, "a branch holds one expression"),
            None => refuse(cursor.span(), USAGE),
        };
        let condition = Self { open_bars: 0, is_integrand: false, ..self }.climb(cursor, 0)?;
        let then = branch(cursor)?;
        if !cursor.eat_word("else") {
            return refuse(span, USAGE);
        }
        let otherwise = if cursor.sees_word("if") {
            self.deeper(span)?.primary(cursor)?
        } else {
            branch(cursor)?
        };
        Ok(Expr { kind: ExprKind::If(Box::new([condition, then, otherwise])), span })
    }

    fn list(self, group: &Group) -> Result<Vec<Expr>> {
        Cursor::inside(group)
            .list(|cursor| Self { open_bars: 0, is_integrand: false, ..self }.climb(cursor, 0))
    }

    fn single(self, group: &Group, remedy: &str) -> Result<Expr> {
        match <[Expr; 1]>::try_from(self.list(group)?) {
            Ok([only]) => Ok(only),
            Err(_) => refuse(group.span(), remedy),
        }
    }
}

fn number(literal: &Literal) -> Result<f64> {
    let span = literal.span();
    let parsed = Lit::new(literal.clone());
    let digits = match &parsed {
        Lit::Int(integer) => integer.base10_digits(),
        Lit::Float(float) => float.base10_digits(),
        _ => return refuse(span, "expected a number: formulas are written without quotes"),
    };
    match (parsed.suffix(), digits.parse::<f64>()) {
        ("" | "f64", Ok(value)) if value.is_finite() => Ok(value),
        ("" | "f64", _) => refuse(span, "this number is too large: the largest is about 1.8e308"),
        (suffix, _) => refuse(span, format!("a product needs its `*`: write `{digits}*{suffix}`")),
    }
}
