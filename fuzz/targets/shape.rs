//! The way from each format to a level set.
#![no_main]

use stsurf_fuzz::{Stage, read_shape};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    read_shape(bytes, &["npy", "png", "stl", "obj", "off", "tif", "csv"], Stage::LevelSet);
});
