//! Any text must expand to code or to an error. A macro crate cannot be linked, so its modules
//! are compiled in.
#![no_main]

#[path = "../../stsurf-macros/src/algebra/mod.rs"]
mod algebra;
#[path = "../../stsurf-macros/src/emit/mod.rs"]
mod emit;
#[path = "../../stsurf-macros/src/model/mod.rs"]
mod model;
#[path = "../../stsurf-macros/src/syntax/mod.rs"]
mod syntax;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(header) = syn::parse_str::<syntax::Header>(&format!("stsurf {text}")) {
        match syntax::statements(&header)
            .and_then(|statements| model::build(&header.name, &statements))
        {
            Ok(model) => emit::problem(&header, &model),
            Err(error) => emit::fallback(&header, error),
        };
    }
    proc_macro2::extra::invalidate_current_thread_spans();
});
