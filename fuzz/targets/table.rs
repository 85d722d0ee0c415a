//! Tables of corners and of outlines.
#![no_main]

use stsurf_fuzz::{Stage, read_shape};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    read_shape(bytes, &["csv", "outlines.txt"], Stage::Cells);
});
