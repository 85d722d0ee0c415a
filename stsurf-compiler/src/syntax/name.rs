//! Names, in which a Greek letter and its spelling are the same.

use std::fmt;

use proc_macro2::{Ident, Span};

/// The forms of each Greek letter, the capital first, and its spelling.
const GREEK: [(&str, &str); 24] = [
    ("Αα", "alpha"),
    ("Ββϐ", "beta"),
    ("Γγ", "gamma"),
    ("Δδ", "delta"),
    ("Εεϵ", "epsilon"),
    ("Ζζ", "zeta"),
    ("Ηη", "eta"),
    ("Θθϑ", "theta"),
    ("Ιι", "iota"),
    ("Κκϰ", "kappa"),
    ("Λλ", "lambda"),
    ("Μμµ", "mu"),
    ("Νν", "nu"),
    ("Ξξ", "xi"),
    ("Οο", "omicron"),
    ("Ππϖ", "pi"),
    ("Ρρϱ", "rho"),
    ("Σσς", "sigma"),
    ("Ττ", "tau"),
    ("Υυ", "upsilon"),
    ("Φφϕ", "phi"),
    ("Χχ", "chi"),
    ("Ψψ", "psi"),
    ("Ωω", "omega"),
];

/// A name in the input. It displays as the user wrote it.
#[derive(Clone)]
pub(crate) struct Name {
    /// The name with Greek letters spelt out. Names are compared by this form.
    pub(crate) spelt: String,
    pub(crate) written: String,
    pub(crate) span: Span,
}

impl From<&Ident> for Name {
    fn from(ident: &Ident) -> Self {
        Self { spelt: spelt(ident), written: ident.to_string(), span: ident.span() }
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}

/// A name with its Greek letters spelt out, as the program has it.
pub fn spelt(name: &Ident) -> String {
    name.to_string().trim_start_matches("r#").chars().map(spell).collect()
}

fn spell(letter: char) -> String {
    match GREEK.iter().find(|(forms, _)| forms.contains(letter)) {
        Some((forms, name)) if forms.starts_with(letter) => name[..1].to_uppercase() + &name[1..],
        Some((_, name)) => (*name).to_owned(),
        None => letter.to_string(),
    }
}
