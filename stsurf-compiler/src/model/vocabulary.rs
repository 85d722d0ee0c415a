//! The words of the notation, and which of them users may not take for names.

use proc_macro2::Span;
use syn::Result;

use crate::algebra::Unary;
use crate::syntax::{EQUATION, Name, refuse};

/// The names that may stand on the left of a bare `=`, spelt out and as usually written.
const ASSIGNABLE: [(&str, &str); 9] = [
    ("phi", "φ"),
    ("phi0", "φ0"),
    ("w", "w"),
    ("mu", "μ"),
    ("u", "u"),
    ("u0", "u0"),
    ("f", "f"),
    ("reaction", "reaction"),
    ("flux", "flux"),
];
const KEYWORDS: [&str; 15] = [
    "if", "else", "and", "or", "in", "let", "param", "domain", "verify", "species", "self", "Self",
    "super", "crate", "_",
];
/// The statements that belong to one unknown. μ is not among them, since it may also be stated for all.
pub(super) const PER_UNKNOWN: [&str; 6] = ["u", "u0", "f", "reaction", "flux", EQUATION];
/// The boundary conditions. Their names stay free for users elsewhere.
pub(super) const AT_THE_BOUNDARY: [&str; 3] = ["outflow", "value", "wall"];

/// The statements of the short form, which an `equation` replaces.
pub(super) const SHORT_FORM: [&str; 3] = ["mu", "reaction", "flux"];

const VALUES: [&str; 8] =
    ["pi", "n", "conormal", "rim_speed", "curvature", "normal_velocity", "area", "volume"];

/// How to call each function that is not a [`Unary`].
const CALLS: [&str; 19] = [
    "log(a)",
    "atan2(y, x)",
    "min(a, b)",
    "max(a, b)",
    "dot(a, b)",
    "cross(a, b)",
    "grad(e)",
    "div(v)",
    "lap(e)",
    "dt(e)",
    "Dt(e)",
    "d(e, x)",
    "integral(e)",
    "grad_s(e)",
    "div_s(v)",
    "lap_s(e)",
    "tangential(v)",
    "exact(u)",
    "noise(seed, grain)",
];

/// Names from other languages, and what to write here.
const REPLACEMENTS: [(&str, &str); 13] = [
    ("e", "exp(1)"),
    ("pow", "a^b"),
    ("powi", "a^b"),
    ("powf", "a^b"),
    ("norm", "|v|"),
    ("length", "|v|"),
    ("hypot", "|(a, b)|"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("diff", "d(e, x)"),
    ("erfc", "1 - erf(a)"),
    ("mean", "integral(e)/area"),
];

fn calls() -> impl Iterator<Item = String> {
    (Unary::FUNCTIONS.into_iter().map(|function| function.name() + "(a)"))
        .chain(CALLS.map(str::to_owned))
}

pub(super) fn names() -> impl Iterator<Item = String> {
    let name = |call: String| call.chars().take_while(|&c| c != '(').collect();
    VALUES.map(str::to_owned).into_iter().chain(calls().map(name))
}

pub(super) fn is_value(spelt: &str) -> bool {
    VALUES.contains(&spelt)
}

/// An example call of a built-in function.
pub(super) fn usage_of(spelt: &str) -> Option<String> {
    calls().find(|call| call.strip_prefix(spelt).is_some_and(|rest| rest.starts_with('(')))
}

pub(super) fn replacement(spelt: &str) -> Option<&'static str> {
    REPLACEMENTS.iter().find(|(name, _)| *name == spelt).map(|(_, replacement)| *replacement)
}

pub(super) fn assignable(name: &Name) -> Result<&str> {
    if name.spelt == EQUATION || ASSIGNABLE.iter().any(|(spelt, _)| *spelt == name.spelt) {
        return Ok(&name.spelt);
    }
    if AT_THE_BOUNDARY.contains(&name.spelt.as_str()) {
        return refuse(
            name.span,
            format!(
                "`{name}` belongs to a species in the volume: move it into a block such as `species c in φ < 0 {{ … }}`, or write `let {name} = …;`"
            ),
        );
    }
    let known = ASSIGNABLE.iter().map(|&(spelt, written)| (spelt.to_owned(), written.to_owned()));
    let remedy = match nearest(&name.spelt, known) {
        Some(near) => format!("did you mean `{near} = …;`, or `let {name} = …;`?"),
        None => format!("for a name of your own, write `let {name} = …;`"),
    };
    refuse(name.span, format!("`{name}` is not part of the equation: {remedy}"))
}

pub(super) fn refuse_reserved(name: &Name) -> Result<()> {
    // `φ0` stays free for a `let` or a `param`.
    if name.spelt != "phi0" && ASSIGNABLE.iter().any(|(spelt, _)| *spelt == name.spelt) {
        return refuse(
            name.span,
            format!(
                "`{name}` is part of the equation: state it as `{name} = …;`, or choose another name"
            ),
        );
    }
    refuse_keyword(name)
}

pub(super) fn refuse_keyword(name: &Name) -> Result<()> {
    if KEYWORDS.contains(&name.spelt.as_str()) {
        return refuse(name.span, format!("`{name}` is a keyword: choose another name"));
    }
    Ok(())
}

pub(super) fn refuse_repeat(
    is_repeat: bool,
    span: Span,
    what: impl std::fmt::Display,
) -> Result<()> {
    if is_repeat {
        return refuse(span, format!("`{what}` is stated twice: remove one"));
    }
    Ok(())
}

/// The candidate of which `spelt` is most likely a typo. Takes (spelt, written) pairs, and returns the written form.
pub(super) fn nearest(
    spelt: &str,
    candidates: impl Iterator<Item = (String, String)>,
) -> Option<String> {
    let tolerated = if spelt.len() == 1 { 0 } else { spelt.len().div_ceil(3) };
    candidates
        .map(|(known, written)| {
            (strsim::osa_distance(&spelt.to_lowercase(), &known.to_lowercase()), written)
        })
        .filter(|(distance, _)| *distance <= tolerated)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, written)| written)
}
