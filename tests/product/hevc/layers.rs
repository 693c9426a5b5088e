//! Temporal layers: two frame rates from one encode.

use std::fs;
use std::path::Path;
use std::process::Command;

use moofcast_backchannel::MEDIA_TYPE;
use tempfile::tempdir;

use super::{HeaderTrace, join_track, package, syntax_values};
use crate::support::channel::Channel;
use crate::support::clip::Clip;
use crate::support::ffmpeg::{decode, ffmpeg, frame_count};
use crate::support::process::run;
use crate::support::track_capture::TrackCapture;
use crate::support::wait::wait_for;
use crate::support::{http, stream};

#[derive(Debug)]
struct DecodedFrame {
    /// In hundredths of a second.
    pts: i64,
    checksum: String,
}

fn decoded_frames(file: &Path) -> Vec<DecodedFrame> {
    let options = "-copyts -fps_mode passthrough -enc_time_base 1/100 -f framecrc -".split(' ');
    let output = run(ffmpeg("warning").arg("-i").arg(file).args(options));
    assert_eq!(output.stderr, "");
    let parse = |line: &str| {
        let fields: Vec<&str> = line.split(',').collect();
        DecodedFrame { pts: fields[2].trim().parse().unwrap(), checksum: fields[5].to_owned() }
    };
    output.stdout.lines().filter(|line| !line.starts_with('#')).map(parse).collect()
}

#[track_caller]
fn assert_is_lower_layer(half: &Path, full: &Path) {
    let layers = |file| {
        let samples = HeaderTrace::of(file).samples.concat();
        std::collections::BTreeSet::from_iter(syntax_values(&samples, "nuh_temporal_id_plus1"))
    };
    assert_eq!((layers(half), layers(full)), ([1].into(), [1, 2].into()));
    let half = decoded_frames(half);
    let full = decoded_frames(full);
    assert!(half.windows(2).all(|pair| pair[1].pts - pair[0].pts == 2), "{half:?}");
    assert!(half.iter().zip(full.iter().step_by(2)).all(|(half, full)| half.checksum == full.checksum));
}

#[track_caller]
fn assert_layers_signalled(mpd: &str) {
    let document = roxmltree::Document::parse(mpd).unwrap();
    for (id, rate, layer) in [("video", "100", "1"), ("video-half", "50", "0")] {
        let node = document.descendants().find(|node| node.attribute("id") == Some(id)).unwrap();
        let scheme = Some("urn:dvb:dash:highest_temporal_id:2017");
        let property = node.children().find(|child| child.attribute("schemeIdUri") == scheme).unwrap();
        assert_eq!([node.attribute("frameRate"), property.attribute("value")], [Some(rate), Some(layer)]);
    }
}

#[test]
#[ignore = "slow"]
fn a_file_at_100_fps_gains_a_whole_track_at_50() {
    let dir = tempdir().unwrap();
    let input = Clip::new().video("testsrc2=FORMAT").frame_rate(100, 1).seconds(5).write(&dir, "in.mp4");
    let output = package(&input, "out", "--format cmaf --codec hevc --hdr hlg10 --temporal-layers 2");
    let [full, half] = ["video", "video-half"].map(|track| join_track(&output, track));
    assert_is_lower_layer(&half, &full);
    assert_eq!([&full, &half].map(|file| frame_count(&decode(file)[0])), [500, 250]);
    let rate = "-v error -show_entries stream=r_frame_rate -of csv=p=0".split(' ');
    assert_eq!(run(Command::new("ffprobe").args(rate).arg(&half)).stdout.trim(), "50/1");
    assert_layers_signalled(&fs::read_to_string(output.join("manifest.mpd")).unwrap());
}

#[test]
#[ignore = "slow"]
fn forced_keyframes_keep_the_half_frame_rate_constant() {
    let video = "[[video]]\ncodec = 'hevc'\npreset = 'ultrafast'\ntemporal_layers = 2";
    // An odd number of frames, which the half rate cannot have.
    let settings =
        "packaging.segment = '790ms'\naudio = []\ninput = { uri = 'test://?size=64x64', frame_rate = 100 }";
    let channel = Channel::start(&format!("{settings}\n{video}"));
    let url = channel.stream_url();
    let reset = format!("{}api/backchannel/video-half", channel.url);
    let first = channel.wait_for_segments(0);
    // A busy machine drops frames, so only a stretch in which it did not is checked.
    let [half, full] = wait_for("forced keyframes in a stretch with every frame", || {
        assert_eq!(
            http::request("POST", &reset, &[("content-type", MEDIA_TYPE)], b"\x05\x01\x80").status,
            200
        );
        let last = channel.wait_for_segments(1).max(first + 1);
        let tracks = ["video-half", "video"].map(|track| {
            stream::wait_until_listed(&url, track, last);
            let mut capture = TrackCapture::fetch(&url, track);
            capture.assert_unbroken();
            capture.segments.retain(|&number, _| (last - 3..=last).contains(&number));
            capture
        });
        let forced = tracks[0].keyframe_count() - tracks[0].segments.len();
        let has_every_frame = tracks[1].samples().all(|sample| sample.duration == 900);
        (forced >= 2 && has_every_frame).then_some(tracks)
    });
    assert!(half.samples().all(|sample| sample.duration == 1800));
    assert_is_lower_layer(half.files()[0].path(), full.files()[0].path());
    assert_layers_signalled(&http::get(&format!("{url}manifest.mpd")).text());
    channel.capture_unbroken();
}
