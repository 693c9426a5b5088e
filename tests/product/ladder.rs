//! The ABR ladder: several renditions from one decode.

use std::time::UNIX_EPOCH;

use tempfile::tempdir;

use crate::support::channel::{Channel, LENIENT_FAILOVER, write_config};
use crate::support::clip::Clip;
use crate::support::ffmpeg::decode;
use crate::support::http;
use crate::support::measure::luma_range;
use crate::support::ports::local_uri;
use crate::support::process::run_to_exit;
use crate::support::tools::moofcast;
use crate::support::track_capture::{CapturedSegment, TrackCapture};

/// Only rate control keeps the bitrate of this down.
const NOISE: &str = "testsrc2=FORMAT,noise=alls=40:allf=t";

const LADDER: &str = r#"
[[video]]
name = "high"
bitrate = "400k"
preset = "faster"
b_frames = 2
[[video]]
name = "low"
height = 48
bitrate = "100k"
frame_rate = 25
profile = "baseline"
[[video]]
name = "other"
height = 72
bitrate = "200k"
encoder = "openh264enc"
encoder_options = { rate-control = "bitrate" }
[[audio]]
name = "rich"
[[audio]]
name = "thin"
channels = 1
bitrate = "32k"
"#;

/// The highest bitrate of any segment.
fn peak_bitrate(track: &TrackCapture) -> f64 {
    let rates = track.segments.values().map(|segment| {
        8.0 * segment.bytes.len() as f64
            / segment.init.track().timescale.time(segment.parsed.extent.duration).seconds()
    });
    rates.fold(0.0, f64::max)
}

#[test]
fn renditions_are_as_configured_aligned_and_true_to_their_bandwidth() {
    let uri = local_uri("udp");
    let channel = Channel::start(&format!("[input]\nuri = '{uri}'\n{LENIENT_FAILOVER}{LADDER}"));
    let _sender = Clip::new().video(NOISE).frame_rate(50, 1).with("-crf 32").send_ts(&uri);
    channel.wait_for_segments(2);
    let capture = channel.capture_unbroken();
    let master = http::fetch(&format!("{}master.m3u8", channel.stream_url())).unwrap();
    let variants = m3u8_rs::parse_master_playlist_res(&master).unwrap().variants;

    for (name, height, profile, frame_rate, bitrate) in [
        ("high", 90, "High", 50, 400e3),
        ("low", 48, "Constrained Baseline", 25, 100e3),
        ("other", 72, "Constrained Baseline", 50, 200e3),
    ] {
        let track = capture.track(name);
        let stream = &decode(capture.file(name).path())[0];
        assert_eq!((&stream["height"], &stream["profile"]), (&height.into(), &profile.into()));
        assert_eq!(track.samples().map(|sample| sample.duration).min(), Some(90_000 / frame_rate));
        assert_eq!(track.samples().any(|sample| sample.composition_offset != 0), name == "high");
        let on_grid = |(number, segment): (&u64, &CapturedSegment)| {
            let keyframes = segment.samples().iter().filter(|sample| sample.sync);
            keyframes.map(|sample| sample.pts()).eq([*number as i64 * 2 * 90_000])
        };
        assert!(track.segments.iter().all(on_grid), "{name} has one keyframe, at each boundary");
        assert!(
            (0.5 * bitrate..1.45 * bitrate).contains(&peak_bitrate(track)),
            "{name}: {}",
            peak_bitrate(track)
        );
        let variant = variants.iter().find(|variant| variant.uri.starts_with(name)).unwrap();
        let needed = peak_bitrate(track) + peak_bitrate(capture.track("rich"));
        assert!(
            (needed..2.0 * (bitrate + 128e3)).contains(&(variant.bandwidth as f64)),
            "{name}: {variant:?}"
        );
    }
}

#[test]
fn downscaled_video_has_no_ringing_at_its_edges() {
    let uri = local_uri("udp");
    let channel = Channel::with_input(
        &uri,
        &format!("{LENIENT_FAILOVER}[[video]]\nname = 'small'\nheight = 48\nbitrate = '1M'"),
    );
    let edge = "nullsrc=FORMAT,geq=lum='if(lt(X,64),50,200)':cb=128:cr=128";
    let _sender = Clip::new().resolution("192x96").video(edge).with("-qp 1").send_ts(&uri);
    channel.wait_until_on_air("main");
    channel.run_for(1.0);
    let [lowest, highest] = luma_range(channel.capture_decodable().file("small").path());
    assert!((45.0..=50.0).contains(&lowest) && (200.0..=205.0).contains(&highest), "{lowest} to {highest}");
}

#[test]
#[ignore = "slow"]
fn a_machine_that_cannot_keep_up_drops_frames_and_stays_on_time() {
    let uri = local_uri("udp");
    let too_much = "[[video]]\nname = 'video'\nheight = 360\nbitrate = '20M'\npreset = 'placebo'\nencoder_options = { threads = 1 }";
    let channel = Channel::start(&format!("[input]\nuri = '{uri}'\n{LENIENT_FAILOVER}{too_much}"));
    let _sender = Clip::new().video(NOISE).frame_rate(50, 1).with("-crf 32").send_ts(&uri);
    let segment = channel.wait_for_segments(4);
    let behind = UNIX_EPOCH.elapsed().unwrap().as_secs() - 2 * segment;
    // With every frame encoded, it would be minutes.
    assert!(behind < 15, "{behind} s");
    assert!(channel.repairs("encoder_overload") > 100.0);
    let capture = channel.capture_unbroken();
    assert!(
        capture.track("video").segments.values().all(|segment| segment.parsed.extent.duration == 2 * 90_000)
    );
}

#[test]
fn an_invalid_encoder_setting_is_named() {
    let dir = tempdir().unwrap();
    for (setting, message) in [
        ("encoder = 'nosuchenc'", "no element nosuchenc"),
        ("encoder = 'fakesink'", "not an encoder"),
        ("encoder = 'jpegenc'", "not an encoder"),
        ("preset = 'warp'", "speed-preset"),
        ("encoder_options = { qp-max = 999 }", "qp-max"),
        ("encoder_options = { colour = 'red' }", "no setting colour"),
    ] {
        let config = write_config(dir.path(), &format!("input.uri = 'test://'\n[[video]]\n{setting}"));
        let (code, log) = run_to_exit(moofcast().arg("check").arg(config));
        assert!(code != 0 && log.contains(message), "{setting}: {log}");
    }
}
