//! VTK's legacy and XML files.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| stsurf_fuzz::read_shape(bytes, &["vtk", "vtp"]));
