//! The compiler behind `stsurf::problem!`. Depend on `stsurf`, not on this crate.
//!
//! Tokens become a tree in `syntax`, the tree becomes expressions of `algebra` in `model`,
//! and `emit` writes those as Rust.

mod algebra;
mod emit;
mod model;
mod syntax;

/// Expands `$crate <problem>`. Call it through `stsurf::problem!`.
#[doc(hidden)]
#[proc_macro]
pub fn expand(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    // The `mixed_script_confusables` lint fires on φ and π unless the lexer has also seen a
    // Greek letter that resembles no Latin one. A test pins this.
    let _ = "λ".parse::<proc_macro::TokenStream>();

    let header = match syn::parse::<syntax::Header>(input) {
        Ok(header) => header,
        Err(error) => return error.into_compile_error().into(),
    };
    syntax::statements(&header)
        .and_then(|statements| model::build(&header.name, &statements))
        .map_or_else(|error| emit::fallback(&header, error), |model| emit::problem(&header, &model))
        .into()
}
