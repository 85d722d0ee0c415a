//! Any text must compile to a program that survives its encoding, or give an error.
#![no_main]

use stsurf_compiler::{Program, compile_text};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let statements = text
        .split_once("struct")
        .and_then(|(_, rest)| rest.split_once(';'))
        .map_or(text, |(_, rest)| rest);
    if let Ok(program) = compile_text("Fuzzed", statements) {
        assert!(Program::from_bytes(&program.to_bytes()).is_some());
    }
    proc_macro2::extra::invalidate_current_thread_spans();
});
