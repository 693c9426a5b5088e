//! CEA-608 and CEA-708 in the video stream, compared with FFmpeg's own decoder.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::tempdir;

use super::{cues_by_inspect, subrip_by_ffmpeg};
use crate::support::channel::Channel;
use crate::support::clip::Clip;
use crate::support::ffmpeg::ffmpeg;
use crate::support::process::run;
use crate::support::tools::moofcast;
use crate::support::track_capture::TrackCapture;
use crate::support::wait::wait_for;
use crate::support::{http, stream};

/// A pop-on caption, two roll-up lines and a paint-on caption, at a pair of bytes for each frame.
const LINE_21: &str = "\x14\x20\x14\x20\x14\x60\x14\x60Good evening\x14\x2f\x14\x2f\0\0\0\0\0\0\0\0\0\0\x14\x2c\x14\x2c\
    \x14\x25\x14\x25\x14\x60\x14\x60Rain later\x14\x2d\x14\x2dthen sun\0\0\0\0\0\0\0\0\x14\x2d\x14\x2d\x14\x2c\x14\x2c\
    \x14\x29\x14\x29\x14\x60\x14\x60Good night\0\0\0\0\0\0\0\0\x14\x2c\x14\x2c";
const LINES: [&str; 4] = ["Good evening", "Rain later", "then sun", "Good night"];
/// A CEA-708 packet that writes "Hi" to service 1.
const CEA_708: [u8; 6] = [0xff, 0x02, 0x22, 0xfe, b'H', b'i'];
const SLICE_NAL_TYPES: [u8; 2] = [1, 5];

/// ATSC A/53's SEI message, with one CEA-608 byte pair and [`CEA_708`].
fn sei(pair: [u8; 2]) -> Vec<u8> {
    let with_odd_parity = |byte: u8| if byte.count_ones().is_multiple_of(2) { byte | 0x80 } else { byte };
    let [a, b] = pair.map(with_odd_parity);
    let payload = [b"\xb5\0\x31GA94\x03\x43\xff", &[0xfc, a, b][..], &CEA_708, b"\xff"].concat();
    [&[0, 0, 0, 1, 6, 4, payload.len() as u8], &payload[..], b"\x80"].concat()
}

/// Four seconds of MPEG-TS. FFmpeg carries the captions into the codec that `options` choose.
fn captioned_feed(dir: &Path, options: &str) -> PathBuf {
    let raw = Clip::new().frame_rate(30, 1).without_audio().seconds(4).write(dir, "plain.h264");
    let plain = fs::read(&raw).unwrap();
    let mut with_sei = Vec::new();
    let mut pairs = LINE_21.as_bytes().as_chunks().0.iter().copied();
    for (at, &byte) in plain.iter().enumerate() {
        let starts_slice =
            matches!(plain[at..], [0, 0, 1, header, ..] if SLICE_NAL_TYPES.contains(&(header & 0x1f)));
        if starts_slice {
            with_sei.extend(sei(pairs.next().unwrap_or_default()));
        }
        with_sei.push(byte);
    }
    fs::write(&raw, with_sei).unwrap();
    let feed = dir.join("feed.ts");
    run(ffmpeg("error").arg("-i").arg(raw).args(options.split(' ')).arg(&feed));
    feed
}

/// Each line once, as it stood when it was complete.
fn whole_lines<'a>(shown: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for line in shown.map(|line| line.trim_start_matches("{\\an7}").trim()).filter(|line| !line.is_empty()) {
        lines.pop_if(|last| line.starts_with(last.as_str()));
        if !lines.iter().any(|earlier| earlier == line) {
            lines.push(line.to_owned());
        }
    }
    lines
}

fn lines_by_ffmpeg(file: &Path) -> Vec<String> {
    let text = subrip_by_ffmpeg(&["-f", "lavfi", "-i", &format!("movie={}[out0+subcc]", file.display())]);
    whole_lines(text.lines().filter(|line| !line.starts_with(|c: char| c.is_ascii_digit())))
}

fn has_cea_708(file: &Path) -> bool {
    fs::read(file).unwrap().windows(CEA_708.len()).any(|bytes| bytes == CEA_708)
}

const H264: &str = "-c:v libx264 -preset veryfast -g 30 -x264-params bframes=2:b-adapt=0";

#[test]
fn the_text_matches_ffmpegs_and_the_sei_survives_a_transcode() {
    for (codec, option) in [
        (H264, "--copy"),
        (H264, "--codec=h264"),
        (H264, "--codec=hevc"),
        ("-c:v mpeg2video -bf 2", "--codec=h264"),
    ] {
        let dir = tempdir().unwrap();
        let feed = captioned_feed(dir.path(), codec);
        let output = dir.path().join("out.mp4");
        assert_eq!(lines_by_ffmpeg(&feed), LINES);
        run(moofcast().args(["package", option]).arg(&feed).arg("-o").arg(&output));

        let cues = cues_by_inspect(&output);
        assert_eq!(
            whole_lines(cues.iter().flat_map(|cue| cue["text"].as_str().unwrap().lines())),
            LINES,
            "{codec} {option}"
        );
        assert_eq!(lines_by_ffmpeg(&output), LINES, "{codec} {option}");
        assert!(has_cea_708(&output), "{codec} {option}");
    }
}

#[test]
fn a_channel_decodes_carries_and_signals_embedded_captions() {
    let dir = tempdir().unwrap();
    let channel = Channel::start(&format!(
        "input = {{ uri = \"file://{}\", loop = true }}\npackaging.segment = \"1s\"\ncaptions = [{{ language = \"en\" }}]\n\
         video = [{{ name = \"encoded\" }}]\naudio = []",
        captioned_feed(dir.path(), H264).display()
    ));
    let stream = channel.stream_url();
    wait_for("the words in the caption track", || {
        let segments = stream::playlist(&stream, "captions-en")?.segments;
        let files = segments
            .iter()
            .filter_map(|segment| http::fetch(&format!("{stream}captions-en/{}", segment.uri)));
        let text = String::from_utf8(files.flatten().collect()).unwrap();
        text.contains("Rain later\nthen sun").then_some(())
    });
    assert!(TrackCapture::fetch(&stream, "encoded").files().iter().any(|file| has_cea_708(file.path())));
    let [hls, dash] =
        ["master.m3u8", "manifest.mpd"].map(|name| http::get(&format!("{stream}{name}")).text());
    assert!(["INSTREAM-ID=\"CC1\"", "INSTREAM-ID=\"SERVICE1\""].iter().all(|tag| hls.contains(tag)), "{hls}");
    assert!(["\"CC1=eng\"", "\"1=lang:eng\""].iter().all(|value| dash.contains(value)), "{dash}");
}
