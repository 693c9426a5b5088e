//! Checks that the top-level modules of each crate do not import each other in a cycle.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking, as the test does")]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// For each top-level module, the others that it imports.
type Imports = BTreeMap<String, BTreeSet<String>>;

/// The code in a file, or in all files under a folder, without comments.
fn code_in(path: &Path) -> String {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().map(|entry| code_in(&entry.unwrap().path())).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// The first name of each path after `crate::`. Those are several in `crate::{a, b::C}`.
fn imported_names(code: &str) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for after in code.split("crate::").skip(1) {
        let paths = match after.strip_prefix('{') {
            Some(group) => group[..group.find(';').unwrap()].split(',').collect(),
            None => vec![after],
        };
        for path in paths {
            names.insert(path.trim().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect());
        }
    }
    names
}

fn imports_in(src: &Path) -> Imports {
    let mut imports = Imports::new();
    for entry in fs::read_dir(src).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        let mut names = imported_names(&code_in(&path));
        names.remove(module);
        imports.entry(module.to_owned()).or_default().extend(names);
    }
    imports
}

/// Removes modules from the bottom layer up. What is left is in a cycle, or imports from one.
fn modules_in_cycles(mut imports: Imports) -> Vec<String> {
    loop {
        let remaining: BTreeSet<String> = imports.keys().cloned().collect();
        imports.retain(|_, imported| !imported.is_disjoint(&remaining));
        if imports.len() == remaining.len() {
            return imports.into_keys().collect();
        }
    }
}

#[test]
fn no_crate_has_an_import_cycle() {
    for src in ["src", "backchannel/src", "ingest/src", "origin/src", "packager/src", "publisher/src"] {
        let imports = imports_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join(src));
        // A type that is imported through the crate root's re-export would hide its module.
        let reexported: Vec<_> =
            imports.values().flatten().filter(|name| name.starts_with(char::is_uppercase)).collect();
        assert!(reexported.is_empty(), "{src} imports {reexported:?} through its root");
        assert_eq!(modules_in_cycles(imports), [""; 0], "in {src}");
    }
}

#[test]
fn a_cycle_is_found() {
    let modules = [("a", "use crate::{b::B, time};"), ("b", "use crate::a::A;"), ("time", "")];
    let imports = modules.map(|(module, code)| (module.to_owned(), imported_names(code)));
    assert_eq!(modules_in_cycles(imports.into()), ["a", "b"]);
}
