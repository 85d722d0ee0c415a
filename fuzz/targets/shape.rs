//! The other formats of shapes.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| stsurf_fuzz::read_shape(
    bytes,
    &["npy", "png", "stl", "obj", "off"]
));
