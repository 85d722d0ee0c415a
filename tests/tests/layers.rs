//! Each module of the library uses only those before it in `lib.rs`.

use std::path::Path;

fn source(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path.with_extension("rs")).unwrap(),
    }
}

#[test]
fn no_module_uses_a_later_one() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../stsurf/src");
    let library = source(&root.join("lib"));
    let modules: Vec<_> = library
        .lines()
        .filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';'))
        .collect();
    assert!(modules.len() > 10, "{modules:?}");
    for (place, module) in modules.iter().enumerate() {
        let text = source(&root.join(module));
        for later in &modules[place + 1..] {
            assert!(!text.contains(&format!("crate::{later}::")), "{module} uses {later}");
        }
    }
}
