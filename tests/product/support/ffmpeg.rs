//! FFmpeg and FFprobe, as an independent reader of our output.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use super::process::run;

pub(crate) fn ffmpeg(log_level: &str) -> Command {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-nostats", "-hide_banner", "-y", "-v", log_level]);
    command
}

/// Decodes a file, which must give no warning, and returns FFprobe's description of each stream.
#[track_caller]
pub(crate) fn decode(file: &Path) -> Vec<Value> {
    let options = ["-v", "warning", "-count_frames", "-show_streams", "-of", "json"];
    let output = run(Command::new("ffprobe").args(options).arg(file));
    assert_eq!(output.stderr, "", "in {}", file.display());
    let mut probe: Value = serde_json::from_str(&output.stdout).unwrap();
    serde_json::from_value(probe["streams"].take()).unwrap()
}

/// `stream` is one of those that [`decode`] returns.
pub(crate) fn frame_count(stream: &Value) -> usize {
    stream["nb_read_frames"].as_str().unwrap().parse().unwrap()
}

/// How many frames FFmpeg decodes from one stream (such as `v:0`) of a file or a finished presentation.
#[track_caller]
pub(crate) fn count_decoded_frames(input: &str, stream: &str) -> usize {
    let mut ffprobe = Command::new("ffprobe");
    ffprobe.args(["-v", "error", "-count_frames", "-select_streams", stream]).env_remove("http_proxy");
    ffprobe.args(["-show_entries", "stream=nb_read_frames", "-of", "csv=p=0", input]);
    let output = run(&mut ffprobe);
    assert_eq!(output.stderr, "", "FFmpeg on {input}");
    let count = output.stdout.split_whitespace().next().unwrap();
    count.trim_end_matches(',').parse().unwrap()
}

/// A hash of each packet in one stream (such as `v` or `a`) of a file.
#[track_caller]
pub(crate) fn packet_hashes(file: &Path, stream: &str) -> Vec<String> {
    let mut ffprobe = Command::new("ffprobe");
    ffprobe.args(["-v", "error", "-select_streams", stream, "-show_data_hash", "md5"]);
    ffprobe.args(["-show_entries", "packet=data_hash", "-of", "default=nw=1"]).arg(file);
    run(&mut ffprobe).stdout.lines().filter(|line| line.starts_with("data_hash")).map(str::to_owned).collect()
}
