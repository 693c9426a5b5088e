//! SubRip files through `package`, and `tx3g` to and from FFmpeg.

use std::fs;
use std::path::Path;

use serde_json::json;
use tempfile::tempdir;

use super::{inspected, subrip};
use crate::support::media::{Clip, ffmpeg, output_of};
use crate::support::{Process, moofcast};

const FILE: &str = "1\n00:00:00,200 --> 00:00:01,500\né 打开 😀 <b>系统</b> ok\n\n\
                    2\n00:00:02,100 --> 00:00:03,000\n<i>one</i>\n<u>two</u>\n\n";

#[test]
fn ffmpeg_reads_our_timed_text_and_we_read_its() {
    let folder = tempdir().unwrap();
    let [captions, ours, whole, theirs] =
        ["news.SRT", "ours.mp4", "whole.mp4", "theirs.mp4"].map(|name| folder.path().join(name));
    // Reordered pictures start later than they are decoded, which must not move the cues.
    let input = Clip::new().seconds(4).with("-bf 2").write(&folder, "in.mp4");
    fs::write(&captions, FILE).unwrap();

    let package = |options: &[&str], output: &Path| {
        let mut command = moofcast();
        command.args(["package", "--copy", "--captions"]).args([&captions, &input]);
        output_of(command.args(options).arg("-o").arg(output));
        subrip(&["-i", output.to_str().unwrap()])
    };
    assert_eq!(package(&["--unfragmented"], &whole), FILE);
    // FFmpeg 5.1 gives no duration to text in fragments, not even its own.
    let without_ends = |cues: &str| -> Vec<String> {
        cues.lines().filter_map(|line| line.split(" --> ").next()).map(str::to_owned).collect()
    };
    assert_eq!(without_ends(&package(&[], &ours)), without_ends(FILE));

    output_of(
        ffmpeg("error")
            .arg("-i")
            .arg(&input)
            .arg("-i")
            .arg(&captions)
            .args(["-c", "copy", "-c:s", "mov_text"])
            .arg(&theirs),
    );
    for file in [ours, theirs] {
        let cues = inspected(&file);
        let read: Vec<_> = cues.iter().map(|cue| json!([cue["start"], cue["end"], cue["text"]])).collect();
        assert_eq!(read, [json!([0.2, 1.5, "é 打开 😀 系统 ok"]), json!([2.1, 3.0, "one\ntwo"])]);
        assert_eq!(cues[0]["spans"], json!([{"start": 7, "end": 9, "bold": true}]));
    }
}

#[test]
fn cmaf_has_a_track_for_each_language_and_a_broken_file_gives_its_line() {
    let folder = tempdir().unwrap();
    Clip::new().seconds(4).write(&folder, "in.mp4");
    let package = |german: &[u8]| {
        fs::write(folder.path().join("news.en.srt"), FILE).unwrap();
        fs::write(folder.path().join("news.de.srt"), german).unwrap();
        let options =
            "package in.mp4 -o out --copy --format cmaf --captions news.en.srt --captions news.de.srt";
        let mut process = Process::spawn(moofcast().args(options.split(' ')).current_dir(&folder));
        (process.wait().success(), process.log())
    };
    let (is_done, log) = package(b"1\n00:00:02,000 --> 00:00:01,000\nnein\n");
    assert!(!is_done && log.contains("news.de.srt:2: the cue ends before it starts"), "{log}");

    assert!(package(b"1\r\n00:00:00,500 --> 00:00:01,000\r\nSch\xf6ne Gr\xfc\xdfe --> & mehr\r\n").0);
    let read = |name: &str| fs::read_to_string(folder.path().join("out").join(name)).unwrap();
    assert!(
        read("captions-de/0.vtt").contains("00:00:00.500 --> 00:00:01.000\nSchöne Grüße --&gt; &amp; mehr\n")
    );
    assert_eq!(read("master.m3u8").matches("TYPE=SUBTITLES").count(), 2);
    assert_eq!(read("manifest.mpd").matches("codecs=\"wvtt\"").count(), 2);
}
