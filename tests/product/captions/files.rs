//! SubRip files through `package`, and `tx3g` to and from FFmpeg.

use std::fs;
use std::path::Path;

use serde_json::json;
use tempfile::tempdir;

use super::{cues_by_inspect, subrip_by_ffmpeg};
use crate::support::clip::Clip;
use crate::support::ffmpeg::ffmpeg;
use crate::support::process::{run, run_to_exit};
use crate::support::tools::moofcast;

const SUBRIP: &str = "1\n00:00:00,200 --> 00:00:01,500\né 打开 😀 <b>系统</b> ok\n\n\
                    2\n00:00:02,100 --> 00:00:03,000\n<i>one</i>\n<u>two</u>\n\n";

#[test]
fn tx3g_works_in_both_directions_with_ffmpeg() {
    let dir = tempdir().unwrap();
    let [captions, ours, unfragmented, theirs] =
        ["news.SRT", "ours.mp4", "whole.mp4", "theirs.mp4"].map(|name| dir.path().join(name));
    // With B-frames the first PTS is later than the first DTS, which must not move the cues.
    let input = Clip::new().seconds(4).with("-bf 2").write(&dir, "in.mp4");
    fs::write(&captions, SUBRIP).unwrap();

    let package = |options: &[&str], output: &Path| {
        let mut command = moofcast();
        command.args(["package", "--copy", "--captions"]).args([&captions, &input]);
        run(command.args(options).arg("-o").arg(output));
        subrip_by_ffmpeg(&["-i", output.to_str().unwrap()])
    };
    assert_eq!(package(&["--unfragmented"], &unfragmented), SUBRIP);
    // FFmpeg 5.1 gives no duration to text in fragments, not even its own.
    let without_ends = |cues: &str| -> Vec<String> {
        cues.lines().filter_map(|line| line.split(" --> ").next()).map(str::to_owned).collect()
    };
    assert_eq!(without_ends(&package(&[], &ours)), without_ends(SUBRIP));

    run(ffmpeg("error")
        .arg("-i")
        .arg(&input)
        .arg("-i")
        .arg(&captions)
        .args(["-c", "copy", "-c:s", "mov_text"])
        .arg(&theirs));
    for file in [ours, theirs] {
        let cues = cues_by_inspect(&file);
        let read: Vec<_> = cues.iter().map(|cue| json!([cue["start"], cue["end"], cue["text"]])).collect();
        assert_eq!(read, [json!([0.2, 1.5, "é 打开 😀 系统 ok"]), json!([2.1, 3.0, "one\ntwo"])]);
        assert_eq!(cues[0]["spans"], json!([{"start": 7, "end": 9, "bold": true}]));
    }
}

#[test]
fn cmaf_has_a_track_for_each_language_and_a_broken_file_gives_its_line() {
    let dir = tempdir().unwrap();
    Clip::new().seconds(4).write(&dir, "in.mp4");
    let package = |german: &[u8]| {
        fs::write(dir.path().join("news.en.srt"), SUBRIP).unwrap();
        fs::write(dir.path().join("news.de.srt"), german).unwrap();
        let options =
            "package in.mp4 -o out --copy --format cmaf --captions news.en.srt --captions news.de.srt";
        run_to_exit(moofcast().args(options.split(' ')).current_dir(&dir))
    };
    let (code, log) = package(b"1\n00:00:02,000 --> 00:00:01,000\nnein\n");
    assert!(code != 0 && log.contains("news.de.srt:2: the cue ends before it starts"), "{log}");

    assert_eq!(package(b"1\r\n00:00:00,500 --> 00:00:01,000\r\nSch\xf6ne Gr\xfc\xdfe --> & mehr\r\n").0, 0);
    let read = |name: &str| fs::read_to_string(dir.path().join("out").join(name)).unwrap();
    assert!(
        read("captions-de/0.vtt").contains("00:00:00.500 --> 00:00:01.000\nSchöne Grüße --&gt; &amp; mehr\n")
    );
    assert_eq!(read("master.m3u8").matches("TYPE=SUBTITLES").count(), 2);
    assert_eq!(read("manifest.mpd").matches("codecs=\"wvtt\"").count(), 2);
}
