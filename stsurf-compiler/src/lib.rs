//! Turns the notation of stsurf into a [`Program`], which the `stsurf` library solves.
//!
//! `syntax` parses the tokens into statements. `model` checks them and derives the weak form, as expressions in the
//! graph of `algebra`. `generate` turns those expressions into the kernels of the program.
//!
//! ```
//! let text = "domain (x, y) in [-1, 1]^2;  time t in [0, 1];  φ = |(x, y)| - 1/2;  u0 = 1 + x;";
//! let program = stsurf_compiler::compile_text("Cooling", text)?;
//! assert_eq!((program.dimension, program.species[0].name.as_str()), (2, "u"));
//!
//! let error = stsurf_compiler::compile_text("Cooling", &text.replace("1 + x", "1 + z")).unwrap_err();
//! assert_eq!((error.span().start().line, error.span().start().column), (1, 78));
//! # Ok::<(), syn::Error>(())
//! ```
#![warn(missing_docs)]

// Each module uses only those above it.
pub mod program;

mod algebra;

mod syntax;

mod model;

mod generate;

use proc_macro2::{Ident, TokenStream};
pub use program::Program;
pub use syntax::{brackets, spelt};

/// Compiles the statements of the problem with this name.
///
/// # Errors
///
/// Fails at the first mistake, with the span of its token and a message that says how to mend it.
pub fn compile(name: &Ident, statements: &TokenStream) -> syn::Result<Program> {
    let model = model::build(name, &syntax::statements(name, statements)?)?;
    Ok(generate::program(name, &model, statements))
}

/// Compiles statements that are given as text.
///
/// # Errors
///
/// Fails where [`compile`] does, and also if the name is not an identifier or a bracket is not closed.
pub fn compile_text(name: &str, statements: &str) -> syn::Result<Program> {
    compile(&syn::parse_str(name)?, &statements.parse()?)
}
