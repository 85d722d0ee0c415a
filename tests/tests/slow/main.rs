//! Tests that take minutes to build or to run: `cargo test --features slow --lib --test slow`.

// The literature's ρ stands in one module, and a `p` in another.
#![allow(confusable_idents)]

mod accuracy;
mod compartments;
mod conservation;
mod convergence;
mod data_in_time;
mod diagnostics;
mod equations;
mod estimates;
mod generated;
mod literature;
mod motion;
mod narrow_features;
mod numbers;
mod options;
mod random_expressions;
mod reference;
mod stationary;
mod steps;
mod systems;
mod tapes;
mod units;
mod volumes;
mod wrong_answers;
