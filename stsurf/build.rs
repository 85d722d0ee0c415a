//! With the feature `mpi`, binds MUMPS. `MUMPS_DIR` names one that is not the system's.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "mpi")]
    bind_mumps();
}

#[cfg(feature = "mpi")]
fn bind_mumps() {
    println!("cargo::rerun-if-env-changed=MUMPS_DIR");
    let mut builder = bindgen::builder()
        .header_contents("mumps.h", "#include <dmumps_c.h>\n#include <smumps_c.h>")
        .allowlist_function("[ds]mumps_c")
        .derive_default(true)
        .layout_tests(false);
    if let Ok(folder) = std::env::var("MUMPS_DIR") {
        builder = builder.clang_arg(format!("-I{folder}/include"));
        println!("cargo::rustc-link-search={folder}/lib");
    }
    for library in ["dmumps", "smumps", "mumps_common"] {
        println!("cargo::rustc-link-lib={library}");
    }
    let path = std::env::var("OUT_DIR").unwrap_or_default() + "/mumps.rs";
    let written = builder
        .generate()
        .map_err(|error| error.to_string())
        .and_then(|bindings| bindings.write_to_file(path).map_err(|error| error.to_string()));
    if let Err(cause) = written {
        println!(
            "cargo::error=cannot bind MUMPS ({cause}): install libmumps-dev, or set MUMPS_DIR"
        );
    }
}
