//! The macro behind `stsurf::problem!`. Depend on `stsurf`, not on this crate.
//!
//! `stsurf-compiler` turns the statements into a program. This crate embeds that program, and writes the struct, Rust
//! code for the kernels, and the tests.

mod fallback;
mod header;
mod item;
mod kernel;
mod source;
mod tests;

/// Expands `$crate <problem>`. Call it through `stsurf::problem!`.
#[doc(hidden)]
#[proc_macro]
pub fn expand(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    // The `mixed_script_confusables` lint fires on φ and π unless the lexer has also seen a
    // Greek letter that resembles no Latin one. A test checks this.
    let _ = "λ".parse::<proc_macro::TokenStream>();

    let header = match syn::parse::<header::Header>(input) {
        Ok(header) => header,
        Err(error) => return error.into_compile_error().into(),
    };
    match stsurf_compiler::compile(&header.name, &header.body) {
        Ok(program) => item::problem(&header, &program),
        Err(error) => fallback::fallback(&header, error),
    }
    .into()
}
