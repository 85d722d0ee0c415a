//! Tests that take minutes to build or to run: `cargo test --features slow --test slow`.

// The literature's ρ stands in one module, and a `p` in another.
#![allow(confusable_idents)]

mod diagnostics;
mod generated;
mod literature;
mod random_expressions;
