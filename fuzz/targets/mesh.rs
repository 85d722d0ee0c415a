//! Any bytes must give a mesh or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(mesh) = stsurf::Mesh::read(stsurf_fuzz::as_file(bytes)) {
        assert!(mesh.measure() > 0.0 && mesh.measure().is_finite());
    }
});
