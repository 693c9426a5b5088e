//! Each caption input, and each caption output as FFmpeg and real players read it.

mod embedded;
mod files;
mod live;

use std::path::Path;

use crate::support::ffmpeg::ffmpeg;
use crate::support::process::run;
use crate::support::tools::inspect_json;

/// The cues that FFmpeg reads from an input, as SubRip without its font tags.
fn subrip_by_ffmpeg(input: &[&str]) -> String {
    let text = run(ffmpeg("error").args(input).args(["-map", "0:s", "-f", "srt", "-"])).stdout;
    let untagged = text.replace('\r', "").replace("</font>", "");
    let mut parts = untagged.split("<font ");
    let mut subrip = parts.next().unwrap().to_owned();
    for part in parts {
        subrip += part.split_once('>').unwrap().1;
    }
    subrip
}

/// The cues that `inspect` reads from a file that breaks no rule.
fn cues_by_inspect(file: &Path) -> Vec<serde_json::Value> {
    inspect_json(file)["cues"].as_array().unwrap().clone()
}
