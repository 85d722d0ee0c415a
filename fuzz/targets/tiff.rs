//! TIFF files.
#![no_main]

use stsurf_fuzz::{Stage, read_shape};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    read_shape(bytes, &["tif"], Stage::Image);
});
