use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::support::media::{Clip, output_of};
use crate::support::{Process, moofcast};

fn j124_file(folder: &TempDir) -> PathBuf {
    let (input, output) = (Clip::new().seconds(4).write(folder, "in.mp4"), folder.path().join("out.mp4"));
    output_of(moofcast().arg("package").arg(input).args(["--copy", "-o"]).arg(&output));
    output
}

fn inspect(file: &Path) -> (Option<i32>, String) {
    let mut process = Process::spawn(moofcast().arg("inspect").arg(file));
    (process.wait().code(), process.log())
}

#[test]
fn boxes_and_tracks_are_shown_as_text_and_as_json() {
    let folder = tempdir().unwrap();
    let file = j124_file(&folder);
    let (status, text) = inspect(&file);
    assert_eq!(status, Some(0));
    assert!(
        text.contains("160x90, pixels 1:1, und, 100 samples") && text.contains("No broken rules"),
        "{text}"
    );

    let (json, _) = output_of(moofcast().args(["inspect", "--json"]).arg(&file));
    let report: Value = serde_json::from_str(&json).unwrap();
    let boxes: Vec<_> = report["boxes"].as_array().unwrap().iter().map(|top| &top["type"]).collect();
    assert_eq!(boxes, ["ftyp", "uuid", "moov", "mdat", "moof", "mdat", "mfra"]);
    assert_eq!(report["tracks"][1]["codec"], "mp4a.40.2");
}

#[test]
fn another_program_s_files_are_read() {
    let folder = tempdir().unwrap();
    for options in ["", "-movflags frag_keyframe+empty_moov", "-movflags frag_keyframe+default_base_moof"] {
        let (status, text) = inspect(&Clip::new().seconds(2).with(options).write(&folder, "other.mp4"));
        assert!(status == Some(0) && text.contains("50 samples"), "{options}: {text}");
    }
}

#[test]
fn a_broken_rule_or_an_unreadable_file_is_a_failure() {
    let folder = tempdir().unwrap();
    let file = j124_file(&folder);
    let whole = fs::read(&file).unwrap();
    let guard = whole.windows(4).position(|kind| kind == b"uuid").unwrap();
    let unguarded = [&whole[..guard], b"free", &whole[guard + 4..]].concat();
    for (bytes, fault) in [
        (&whole[..whole.len() - 100], "the file is cut off"),
        (&unguarded, "not in J.124's order"),
        (b"Good evening", "not an MP4 file"),
        (b"", "it is empty"),
    ] {
        fs::write(&file, bytes).unwrap();
        let (status, text) = inspect(&file);
        assert!(status == Some(1) && text.contains(fault), "{text}");
    }
}
