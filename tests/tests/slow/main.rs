//! Tests that take minutes to build or to run: `cargo test --features slow --test slow`.

mod diagnostics;
mod generated;
mod literature;
mod random_expressions;
