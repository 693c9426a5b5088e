//! I-frame playlists, from the built-in origin, at a `put` origin and in a packaged folder.

use std::fs;

use tempfile::{NamedTempFile, tempdir};

use crate::support::channel::{Channel, TEST_CARD};
use crate::support::clip::Clip;
use crate::support::ffmpeg::ffmpeg;
use crate::support::http;
use crate::support::process::run;
use crate::support::tools::moofcast;
use crate::support::wait::wait_until;

/// FFmpeg decodes exactly one frame from each range. `read` takes a path, and how many bytes are wanted.
#[track_caller]
fn assert_each_range_is_a_frame(read: impl Fn(&str, Option<usize>) -> Vec<u8>) {
    let master = m3u8_rs::parse_master_playlist_res(&read("master.m3u8", None)).unwrap();
    let variant = master.variants.iter().find(|variant| variant.is_i_frame).unwrap();
    let playlist = m3u8_rs::parse_media_playlist_res(&read(&variant.uri, None)).unwrap();
    assert!(playlist.i_frames_only && playlist.segments.len() > 1, "{playlist:?}");
    let init = read(&format!("video/{}", playlist.segments[0].map.as_ref().unwrap().uri), None);
    for entry in playlist.segments {
        let path = format!("video/{}", entry.uri);
        let length = entry.byte_range.unwrap().length as usize;
        let file = NamedTempFile::with_suffix(".mp4").unwrap();
        fs::write(&file, [init.clone(), read(&path, Some(length))].concat()).unwrap();
        let frames = run(ffmpeg("fatal").arg("-i").arg(file.path()).args(["-f", "framecrc", "-"])).stdout;
        assert_eq!(frames.lines().filter(|line| !line.starts_with('#')).count(), 1, "{path}");
    }
}

fn read_from(dir: &std::path::Path) -> impl Fn(&str, Option<usize>) -> Vec<u8> {
    move |path, length| {
        let mut bytes = fs::read(dir.join(path)).unwrap();
        bytes.truncate(length.unwrap_or(usize::MAX));
        bytes
    }
}

#[test]
fn each_range_is_a_frame_at_the_built_in_origin() {
    let channel = Channel::start(TEST_CARD);
    channel.wait_for_segments(3);
    assert_each_range_is_a_frame(|path, length| {
        let url = format!("{}{path}", channel.stream_url());
        let Some(length) = length else { return http::fetch(&url).unwrap() };
        let response = http::request("GET", &url, &[("range", &format!("bytes=0-{}", length - 1))], b"");
        assert_eq!((response.status, response.body.len()), (206, length));
        response.body
    });
}

#[test]
fn each_range_is_a_frame_at_a_put_origin() {
    let dir = tempdir().unwrap();
    let _channel = Channel::start(&format!("{TEST_CARD}[[origin]]\nurl = 'file://{}'", dir.path().display()));
    let playlist = || fs::read_to_string(dir.path().join("video/iframes.m3u8")).unwrap_or_default();
    wait_until("three I-frames", || playlist().matches("#EXTINF").count() >= 3);
    assert_each_range_is_a_frame(read_from(dir.path()));
}

#[test]
fn each_range_is_a_frame_in_a_packaged_folder() {
    let dir = tempdir().unwrap();
    let input = Clip::new().seconds(5).write(&dir, "in.mp4");
    let output = dir.path().join("out");
    run(moofcast().arg("package").arg(input).arg("-o").arg(&output).arg("--format=cmaf"));
    assert_each_range_is_a_frame(read_from(&output));
}
