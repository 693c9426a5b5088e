//! Each way in for captions, and what FFmpeg and real players make of each way out.

mod embedded;
mod files;
mod live;

use std::path::Path;

use crate::support::media::{ffmpeg, output_of};
use crate::support::moofcast;

/// The cues that FFmpeg reads from an input, as SubRip without its font tags.
fn subrip(input: &[&str]) -> String {
    let (text, _) = output_of(ffmpeg("error").args(input).args(["-map", "0:s", "-f", "srt", "-"]));
    let untagged = text.replace('\r', "").replace("</font>", "");
    let mut parts = untagged.split("<font ");
    parts.next().into_iter().chain(parts.map(|rest| rest.split_once('>').unwrap().1)).collect()
}

/// The cues that `inspect` reads from a file that breaks no rule.
fn inspected(file: &Path) -> Vec<serde_json::Value> {
    let (report, _) = output_of(moofcast().args(["inspect", "--json"]).arg(file));
    serde_json::from_str::<serde_json::Value>(&report).unwrap()["cues"].as_array().unwrap().clone()
}
