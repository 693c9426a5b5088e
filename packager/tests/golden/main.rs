//! Pins what the packager writes: each test compares its output with a text file in `expected/`.
//!
//! After a change that is meant, run these tests with `UPDATE_GOLDEN=1`, and review the files' diff.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking, as the test does")]

mod box_dump;
mod boxes;
mod manifests;
mod media;
mod outputs;

use std::fs;
use std::path::Path;

/// Fails at the first line in which `actual` differs from `expected/{name}`.
#[track_caller]
fn assert_golden(name: &str, actual: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden/expected").join(name);
    if std::env::var_os("UPDATE_GOLDEN").is_some_and(|value| value == "1") {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, actual).unwrap();
        return;
    }
    let expected = fs::read_to_string(&path)
        .unwrap_or_else(|error| panic!("cannot read {name}: {error}; UPDATE_GOLDEN=1 writes it"));
    if expected == actual {
        return;
    }
    let expected: Vec<&str> = expected.split('\n').collect();
    let actual: Vec<&str> = actual.split('\n').collect();
    let index = expected.iter().zip(&actual).take_while(|(expected, actual)| expected == actual).count();
    panic!(
        "{name} differs at line {}\nexpected: {}\n  actual: {}\nIf that is meant, UPDATE_GOLDEN=1 rewrites the file.",
        index + 1,
        expected.get(index).unwrap_or(&"(end of file)"),
        actual.get(index).unwrap_or(&"(end of file)"),
    );
}
