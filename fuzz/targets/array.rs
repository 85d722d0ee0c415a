//! Any bytes must give a field or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = stsurf_fuzz::as_file(bytes);
    assert!(
        ![false, true]
            .iter()
            .all(|&is_vector| stsurf::__private::read_npy(&path, is_vector).is_ok())
    );
});
