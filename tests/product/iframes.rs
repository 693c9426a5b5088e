//! I-frame playlists, from the built-in origin, at a `put` origin and in a packaged folder.

use std::fs;

use tempfile::{NamedTempFile, tempdir};

use crate::support::channel::{Channel, TEST_CARD};
use crate::support::media::{Clip, ffmpeg, output_of};
use crate::support::{http, moofcast, wait_for};

/// FFmpeg decodes exactly one frame from each range. `read` takes a path, and how many bytes are wanted.
#[track_caller]
fn assert_each_range_is_a_frame(read: impl Fn(&str, Option<usize>) -> Vec<u8>) {
    let master = m3u8_rs::parse_master_playlist_res(&read("master.m3u8", None)).unwrap();
    let variant = master.variants.iter().find(|variant| variant.is_i_frame).unwrap();
    let playlist = m3u8_rs::parse_media_playlist_res(&read(&variant.uri, None)).unwrap();
    assert!(playlist.i_frames_only && playlist.segments.len() > 1, "{playlist:?}");
    let init = read(&format!("video/{}", playlist.segments[0].map.as_ref().unwrap().uri), None);
    for entry in playlist.segments {
        let (path, length) = (format!("video/{}", entry.uri), entry.byte_range.unwrap().length as usize);
        let file = NamedTempFile::with_suffix(".mp4").unwrap();
        fs::write(&file, [init.clone(), read(&path, Some(length))].concat()).unwrap();
        let (frames, _) = output_of(ffmpeg("fatal").arg("-i").arg(file.path()).args(["-f", "framecrc", "-"]));
        assert_eq!(frames.lines().filter(|line| !line.starts_with('#')).count(), 1, "{path}");
    }
}

fn in_folder(folder: &std::path::Path) -> impl Fn(&str, Option<usize>) -> Vec<u8> {
    move |path, length| {
        let mut bytes = fs::read(folder.join(path)).unwrap();
        bytes.truncate(length.unwrap_or(usize::MAX));
        bytes
    }
}

#[test]
fn from_the_built_in_origin() {
    let channel = Channel::start(TEST_CARD);
    channel.wait_for_segments(3);
    assert_each_range_is_a_frame(|path, length| {
        let url = format!("{}{path}", channel.stream_url());
        let Some(length) = length else { return http::fetch(&url).unwrap() };
        let reply = http::request("GET", &url, &[("range", &format!("bytes=0-{}", length - 1))], b"");
        assert_eq!((reply.status, reply.body.len()), (206, length));
        reply.body
    });
}

#[test]
fn at_a_put_origin() {
    let folder = tempdir().unwrap();
    let _channel =
        Channel::start(&format!("{TEST_CARD}[[origin]]\nurl = 'file://{}'", folder.path().display()));
    let playlist = || fs::read_to_string(folder.path().join("video/iframes.m3u8")).unwrap_or_default();
    wait_for("three I-frames", || (playlist().matches("#EXTINF").count() >= 3).then_some(()));
    assert_each_range_is_a_frame(in_folder(folder.path()));
}

#[test]
fn in_a_packaged_folder() {
    let folder = tempdir().unwrap();
    let (input, output) = (Clip::new().seconds(5).write(&folder, "in.mp4"), folder.path().join("out"));
    output_of(moofcast().arg("package").arg(input).arg("-o").arg(&output).arg("--format=cmaf"));
    assert_each_range_is_a_frame(in_folder(&output));
}
