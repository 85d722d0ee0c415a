//! TIFF files.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| stsurf_fuzz::read_shape(bytes, &["tif"]));
