//! CEA-608 and CEA-708 in the picture, beside FFmpeg's own decoder.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::tempdir;

use super::{inspected, subrip};
use crate::support::channel::Channel;
use crate::support::media::{Clip, ffmpeg, output_of};
use crate::support::stream::{self, Recording};
use crate::support::{http, moofcast, wait_for};

/// A pop-on caption, two rolled-up lines and a painted one, at a pair of bytes for each frame.
const LINE_21: &str = "\x14\x20\x14\x20\x14\x60\x14\x60Good evening\x14\x2f\x14\x2f\0\0\0\0\0\0\0\0\0\0\x14\x2c\x14\x2c\
    \x14\x25\x14\x25\x14\x60\x14\x60Rain later\x14\x2d\x14\x2dthen sun\0\0\0\0\0\0\0\0\x14\x2d\x14\x2d\x14\x2c\x14\x2c\
    \x14\x29\x14\x29\x14\x60\x14\x60Good night\0\0\0\0\0\0\0\0\x14\x2c\x14\x2c";
const LINES: [&str; 4] = ["Good evening", "Rain later", "then sun", "Good night"];
/// A CEA-708 packet that writes "Hi" to service 1.
const CEA_708: [u8; 6] = [0xff, 0x02, 0x22, 0xfe, b'H', b'i'];

/// ATSC A/53's SEI message.
fn sei(pair: [u8; 2]) -> Vec<u8> {
    let [a, b] = pair.map(|byte| byte | u8::from(byte.count_ones().is_multiple_of(2)) << 7);
    let payload = [b"\xb5\0\x31GA94\x03\x43\xff", &[0xfc, a, b][..], &CEA_708, b"\xff"].concat();
    [&[0, 0, 0, 1, 6, 4, payload.len() as u8], &payload[..], b"\x80"].concat()
}

/// Four seconds of MPEG-TS. FFmpeg carries the captions into the codec that `options` choose.
fn captioned(folder: &Path, options: &str) -> PathBuf {
    let raw = Clip::new().rate(30, 1).sounds(&[]).seconds(4).write(folder, "plain.h264");
    let (plain, mut marked) = (fs::read(&raw).unwrap(), Vec::new());
    let mut pairs = LINE_21.as_bytes().as_chunks().0.iter().copied();
    for (at, &byte) in plain.iter().enumerate() {
        if matches!(plain[at..], [0, 0, 1, header, ..] if [1, 5].contains(&(header & 0x1f))) {
            marked.extend(sei(pairs.next().unwrap_or_default()));
        }
        marked.push(byte);
    }
    fs::write(&raw, marked).unwrap();
    let feed = folder.join("feed.ts");
    output_of(ffmpeg("error").arg("-i").arg(raw).args(options.split(' ')).arg(&feed));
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
    let text = subrip(&["-f", "lavfi", "-i", &format!("movie={}[out0+subcc]", file.display())]);
    whole_lines(text.lines().filter(|line| !line.starts_with(|c: char| c.is_ascii_digit())))
}

fn has_cea_708(file: &Path) -> bool {
    fs::read(file).unwrap().windows(CEA_708.len()).any(|bytes| bytes == CEA_708)
}

const H264: &str = "-c:v libx264 -preset veryfast -g 30 -x264-params bframes=2:b-adapt=0";

#[test]
fn the_words_are_those_of_ffmpeg_and_the_bytes_survive() {
    for (codec, way) in [
        (H264, "--copy"),
        (H264, "--codec=h264"),
        (H264, "--codec=hevc"),
        ("-c:v mpeg2video -bf 2", "--codec=h264"),
    ] {
        let folder = tempdir().unwrap();
        let (feed, output) = (captioned(folder.path(), codec), folder.path().join("out.mp4"));
        assert_eq!(lines_by_ffmpeg(&feed), LINES);
        output_of(moofcast().args(["package", way]).arg(&feed).arg("-o").arg(&output));

        let cues = inspected(&output);
        assert_eq!(
            whole_lines(cues.iter().flat_map(|cue| cue["text"].as_str().unwrap().lines())),
            LINES,
            "{codec} {way}"
        );
        assert_eq!(lines_by_ffmpeg(&output), LINES, "{codec} {way}");
        assert!(has_cea_708(&output), "{codec} {way}");
    }
}

#[test]
fn a_channel_decodes_carries_and_declares_them() {
    let folder = tempdir().unwrap();
    let channel = Channel::start(&format!(
        "input = {{ uri = \"file://{}\", loop = true }}\npackaging.segment = \"1s\"\ncaptions = [{{ language = \"en\" }}]\n\
         video = [{{ name = \"encoded\" }}]\naudio = []",
        captioned(folder.path(), H264).display()
    ));
    let stream = channel.stream_url();
    wait_for("the words in the caption track", || {
        let segments = stream::playlist(&stream, "captions-en")?.segments;
        let files = segments
            .iter()
            .filter_map(|segment| http::fetch(&format!("{stream}captions-en/{}", segment.uri)));
        String::from_utf8(files.flatten().collect()).unwrap().contains("Rain later\nthen sun").then_some(())
    });
    assert!(Recording::fetch(&stream, "encoded").files().iter().any(|file| has_cea_708(file.path())));
    let [hls, dash] =
        ["master.m3u8", "manifest.mpd"].map(|name| http::get(&format!("{stream}{name}")).text());
    assert!(["INSTREAM-ID=\"CC1\"", "INSTREAM-ID=\"SERVICE1\""].iter().all(|tag| hls.contains(tag)), "{hls}");
    assert!(["\"CC1=eng\"", "\"1=lang:eng\""].iter().all(|value| dash.contains(value)), "{dash}");
}
