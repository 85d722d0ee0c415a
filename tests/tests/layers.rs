//! The order of the modules, which keeps imports from running in a circle.

use std::path::{Path, PathBuf};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// The text of a module and of all its files.
fn source(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path.with_extension("rs")).unwrap(),
    }
}

/// Each module that a file lists must not name a later one after any of these prefixes.
fn assert_ordered(list: &str, prefixes: &[&str]) {
    let list = root().join(list);
    let text = source(&list);
    let modules: Vec<_> = (text.lines())
        .filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';'))
        .collect();
    assert!(modules.len() > 3, "{modules:?}");
    for (place, module) in modules.iter().enumerate() {
        let text = source(&list.with_file_name(module));
        // A module may have a file of its own with the name of a later one.
        let is_own = |later: &&&str| text.contains(&format!("mod {later};"));
        for later in modules[place + 1..].iter().filter(|later| !is_own(later)) {
            for prefix in prefixes {
                assert!(!text.contains(&format!("{prefix}::{later}::")), "{module} uses {later}");
            }
        }
        let is_file = !list.with_file_name(module).is_dir();
        assert!(
            !(is_file && prefixes.contains(&"super") && text.contains("use super::{")),
            "{module} uses its parent"
        );
    }
}

#[test]
fn no_module_uses_a_later_one() {
    assert_ordered("stsurf/src/lib", &["crate"]);
    assert_ordered("stsurf-compiler/src/lib", &["crate"]);
    assert_ordered("stsurf-compiler/src/model/mod", &["super", "crate::model"]);
}
