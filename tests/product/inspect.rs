//! `moofcast inspect`.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::{TempDir, tempdir};

use crate::support::clip::Clip;
use crate::support::process::{run, run_to_exit};
use crate::support::tools::{inspect_json, moofcast};

fn j124_file(dir: &TempDir) -> PathBuf {
    let input = Clip::new().seconds(4).write(dir, "in.mp4");
    let output = dir.path().join("out.mp4");
    run(moofcast().arg("package").arg(input).args(["--copy", "-o"]).arg(&output));
    output
}

fn inspect(file: &Path) -> (i32, String) {
    run_to_exit(moofcast().arg("inspect").arg(file))
}

#[test]
fn boxes_and_tracks_are_shown_as_text_and_as_json() {
    let dir = tempdir().unwrap();
    let file = j124_file(&dir);
    let (code, text) = inspect(&file);
    assert_eq!(code, 0);
    assert!(
        text.contains("160x90, pixels 1:1, und, 100 samples") && text.contains("No broken rules"),
        "{text}"
    );

    let report = inspect_json(&file);
    let boxes: Vec<_> = report["boxes"].as_array().unwrap().iter().map(|top| &top["type"]).collect();
    assert_eq!(boxes, ["ftyp", "uuid", "moov", "mdat", "moof", "mdat", "mfra"]);
    assert_eq!(report["tracks"][1]["codec"], "mp4a.40.2");
}

#[test]
fn files_that_ffmpeg_made_are_read() {
    let dir = tempdir().unwrap();
    for options in ["", "-movflags frag_keyframe+empty_moov", "-movflags frag_keyframe+default_base_moof"] {
        let (code, text) = inspect(&Clip::new().seconds(2).with(options).write(&dir, "other.mp4"));
        assert!(code == 0 && text.contains("50 samples"), "{options}: {text}");
    }
}

#[test]
fn a_broken_rule_or_an_unreadable_file_is_a_failure() {
    let dir = tempdir().unwrap();
    let file = j124_file(&dir);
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
        let (code, text) = inspect(&file);
        assert!(code == 1 && text.contains(fault), "{text}");
    }
}
