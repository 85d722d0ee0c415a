//! Tables of corners and of outlines.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| stsurf_fuzz::read_shape(
    bytes,
    &["csv", "outlines.txt"]
));
