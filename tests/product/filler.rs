//! The slate that fills the time in which a channel, or a copy's input, was down.

use rustix::process::Signal;
use tempfile::TempDir;

use crate::support::channel::{COPY_TRACKS, Channel, LENIENT_FAILOVER};
use crate::support::clip::Clip;
use crate::support::clock::FakeClock;
use crate::support::ffmpeg::count_decoded_frames;
use crate::support::origin::{FileOrigin, Origin};
use crate::support::ports::local_uri;
use crate::support::track_capture::TrackCapture;
use crate::support::wait::wait_until;
use crate::support::{http, stream};

/// B-frames, two frame rates and two codecs, at a rate whose segments are not whole seconds.
const LADDER: &str = r#"
input = { uri = "test://?size=160x90", frame_rate = "59.94" }
packaging = { segment = "1s" }
captions = [{ language = "en" }]
video = [
    { name = "video", b_frames = 2, frame_rate = "29.97" },
    { name = "hevc", codec = "hevc", preset = "ultrafast", temporal_layers = 2 },
]
"#;

/// No viewer can tell that the channel was down, except by the slate.
#[track_caller]
fn assert_seamless(stream: &str) {
    for track in TrackCapture::all(stream) {
        track.assert_unbroken();
        track.assert_decodes();
        assert_eq!(track.files().len(), 1, "{} changed its init segment", track.name);
        assert!(track.segments.values().all(|segment| !segment.follows_discontinuity), "{}", track.name);
    }
    assert_eq!(http::fetch_text(&format!("{stream}manifest.mpd")).matches("<Period").count(), 1);
}

/// Waits until the newest segment has some chunks, and lacks others.
fn wait_until_mid_segment(channel: &Channel) {
    channel.wait_for_segments(1);
    let chunks = || channel.metric("moofcast_fragments_total{track=\"video\"}");
    let before = chunks();
    wait_until("a chunk", || chunks() > before);
}

#[test]
fn no_way_of_stopping_an_encoding_channel_leaves_a_gap_or_changes_an_init_segment() {
    let origin = Origin::start();
    let reference = FileOrigin::new();
    let mut channel = Channel::start(&format!("{LADDER}{}{}", origin.config(), reference.config()));
    let stops: [fn(&mut Channel); 3] = [
        |channel| channel.process.kill(),
        |channel| channel.process.stop(),
        |channel| {
            channel.process.signal(Signal::INT);
            channel.process.stop();
        },
    ];
    for stop in stops {
        channel.wait_until_on_air("main");
        channel.wait_for_segments(2);
        wait_until_mid_segment(&channel);
        stop(&mut channel);
        channel.restart();
    }
    channel.wait_for_segments(2);
    channel.end();
    stream::wait_until_ended(&origin.stream_url());

    for stream in [origin.stream_url(), reference.stream_url()] {
        assert_seamless(&stream);
        let captions = stream::playlist(&stream, "captions-en").unwrap().segments;
        assert!(
            captions.iter().all(|entry| !stream::is_gap(entry) && (entry.duration - 1.001).abs() < 0.002)
        );
        let video = TrackCapture::fetch(&stream, "video");
        assert!(video.slate_pattern().iter().filter(|&&is_slate| is_slate).count() >= 2);
    }
    let decoded = count_decoded_frames(&format!("{}live.mp4?begin=0", origin.stream_url()), "v:0");
    assert_eq!(decoded, TrackCapture::fetch(&origin.stream_url(), "video").samples().count());
}

#[test]
#[ignore = "slow"]
fn an_absence_is_filled_up_to_the_longest_window_and_a_new_presentation_starts_without_filler() {
    let reference = FileOrigin::new();
    let clock = FakeClock::new();
    let settings = "input = { uri = \"test://?size=160x90\" }\npackaging = { segment = \"1s\" }\n";
    let origin_config = reference.config().replace("1h", "100s");
    let mut channel =
        Channel::start_with(&format!("{settings}{origin_config}"), |command| clock.apply_to(command));
    let restart_after = |channel: &mut Channel, seconds| {
        clock.set(seconds);
        channel.restart_with(|command| clock.apply_to(command));
        let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() + seconds as u64;
        stream::wait_until_all_listed(&reference.stream_url(), now + 1);
    };
    let first = channel.wait_for_segments(1);
    channel.process.kill();
    restart_after(&mut channel, 60);
    channel.process.stop();
    assert_seamless(&reference.stream_url());
    let video = TrackCapture::fetch(&reference.stream_url(), "video");
    assert!(video.segments.contains_key(&first) && video.segments.len() > 60);

    restart_after(&mut channel, 86_400);
    let made = channel.metric("moofcast_segments_total{track=\"video\"}");
    assert!((100.0..130.0).contains(&made), "{made}");
    channel.end();
    assert_seamless(&reference.stream_url());

    restart_after(&mut channel, 86_460);
    channel.process.stop();
    assert!(TrackCapture::fetch(&reference.stream_url(), "video").segments.len() < 30);
}

#[test]
#[ignore = "slow"]
fn copied_audio_keeps_its_format_and_its_phase_while_the_source_is_away() {
    let uri = local_uri("udp");
    let mut channel = Channel::with_input(&uri, &format!("{LENIENT_FAILOVER}[[audio]]\ncodec = 'copy'\n"));
    let clip = Clip::new().with("-ar 44100 -ac 1");
    let sender = clip.send_ts(&uri);
    channel.wait_until_on_air("main");
    wait_until_mid_segment(&channel);
    channel.process.kill();
    drop(sender);
    channel.restart();
    channel.wait_until_on_air("slate");
    let _sender = clip.send_ts(&uri);
    channel.wait_until_on_air("main");
    channel.run_for(2.5);
    channel.capture().assert_audio_delay("video", "audio", 0.0, 0.020);
    assert_seamless(&channel.stream_url());
}

/// A copy loses its input, then crashes, then is stopped. Returns its video.
fn copy_through_faults(options: &str) -> TrackCapture {
    let uri = local_uri("udp");
    let mut channel = Channel::with_input(&uri, &format!("{LENIENT_FAILOVER}{COPY_TRACKS}"));
    let clip = Clip::new().with(&format!("{options} -g 10 -bf 2 -ar 44100 -ac 1"));
    let return_to_main = |channel: &Channel| {
        channel.wait_until_on_air("slate");
        let sender = clip.send_ts(&uri);
        channel.wait_until_on_air("main");
        channel.run_for(1.0);
        sender
    };
    let sender = clip.send_ts(&uri);
    channel.run_for(1.0);
    drop(sender);
    let stops: [fn(&mut Channel); 2] = [|channel| channel.process.kill(), |channel| channel.process.stop()];
    for stop in stops {
        let sender = return_to_main(&channel);
        wait_until_mid_segment(&channel);
        stop(&mut channel);
        drop(sender);
        channel.restart();
    }
    let _sender = return_to_main(&channel);
    channel.run_for(1.5);

    let mut capture = channel.capture_decodable();
    capture.assert_audio_delay("video", "audio", 0.0, 0.015);
    for track in &capture.tracks {
        let numbers: Vec<u64> = track.segments.keys().copied().collect();
        assert!(numbers.is_sorted_by(|before, next| before + 1 == *next), "{numbers:?}");
        let timescale = track.segments[&numbers[0]].init.track().timescale;
        for (before, next) in track.sample_pairs() {
            let gap = timescale.time(next.dts - before.end()).seconds();
            assert!((0.0..0.2).contains(&gap), "{} has a gap of {gap} s", track.name);
        }
    }
    assert_eq!(capture.track("audio").files().len(), 1, "the silence is in the source's format");
    capture.tracks.remove(0)
}

fn assert_slate_fits_source(video: &TrackCapture) {
    assert_eq!(video.slate_pattern(), [false, true, false, true, false, true, false]);
    let source = video.segments.values().next().unwrap().init.clone();
    let format = |init: &moofcast_packager::Init| {
        let track = init.track();
        let video = init.track().video().unwrap();
        (video.width, video.height, video.frame_rate, track.timescale, track.codec_string()[..7].to_owned())
    };
    for (before, next) in video.segments.values().zip(video.segments.values().skip(1)) {
        assert_eq!(next.init == source, !next.parsed.slate, "only the slate has another init segment");
        assert_eq!(next.follows_discontinuity, next.init != before.init, "{:?}", next.parsed.extent);
        assert_eq!(format(&next.init), format(&source));
    }
}

#[test]
#[ignore = "slow"]
fn a_copy_has_a_slate_in_its_sources_format_after_a_lost_input_a_crash_and_a_stop() {
    assert_slate_fits_source(&copy_through_faults("-profile:v main"));
}

#[test]
#[ignore = "slow"]
fn a_copy_of_hevc_has_a_slate_in_its_sources_format() {
    assert_slate_fits_source(&copy_through_faults(
        "-c:v libx265 -pix_fmt yuv420p10le -x265-params open-gop=0:rc-lookahead=3",
    ));
}

#[test]
#[ignore = "slow"]
fn sources_with_and_without_b_frames_join_a_copys_slate_in_every_rendition() {
    let uri = local_uri("udp");
    let channel = Channel::with_input(
        &uri,
        &format!("{LENIENT_FAILOVER}{COPY_TRACKS}[[video]]\nname = 'small'\nheight = 48"),
    );
    for b_frames in [3, 0, 3] {
        let sender = Clip::new().with(&format!("-g 10 -bf {b_frames}")).send_ts(&uri);
        channel.wait_until_on_air("main");
        channel.run_for(1.0);
        drop(sender);
        channel.wait_until_on_air("slate");
    }
    let capture = channel.capture();
    assert_eq!(capture.track("video").slate_pattern(), [false, true, false, true, false, true]);
    capture.track("video").assert_unbroken();
    capture.track("small").assert_unbroken();
    // Copied audio keeps its source's phase.
    let audio = capture.track("audio");
    for (before, next) in audio.sample_pairs() {
        let gap = next.dts - before.end();
        assert!((0..1024).contains(&gap), "the audio has a gap of {gap} ticks");
    }
}

#[test]
#[ignore = "slow"]
fn an_operator_can_pin_a_copy_to_its_slate_and_ffmpeg_decodes_across_it_with_one_init_segment() {
    // An MP4 has its parameter sets in its header alone.
    let dir = TempDir::new().unwrap();
    let file = Clip::new().seconds(60).with("-g 10 -bf 2").write(&dir, "news.mp4");
    let origin = Origin::start();
    let input = format!("file://{}", file.display());
    let mut channel =
        Channel::with_input(&input, &format!("{LENIENT_FAILOVER}{COPY_TRACKS}{}", origin.config()));
    channel.run_for(1.0);
    for (pin, on_air) in [(Some("slate"), "slate"), (None, "main")] {
        assert_eq!(channel.pin(pin), 200);
        channel.wait_until_on_air(on_air);
        channel.run_for(1.0);
    }
    channel.end();
    stream::wait_until_ended(&origin.stream_url());

    let video = TrackCapture::fetch(&origin.stream_url(), "video");
    assert_eq!(video.slate_pattern(), [false, true, false]);
    let decoded = |path: &str| count_decoded_frames(&format!("{}{path}", origin.stream_url()), "v:0");
    assert_eq!(decoded("live.mp4?begin=0"), video.samples().count());
    assert_eq!(decoded("live.mp4?begin=0&duration=100"), video.samples().count());
    let from_slate = || video.segments.values().skip_while(|segment| !segment.parsed.slate);
    let begin = from_slate().next().unwrap().samples()[1].pts() as f64 / 90_000.0;
    let frames: usize = from_slate().map(|segment| segment.samples().len()).sum();
    assert_eq!(decoded(&format!("live.mp4?begin={begin}")), frames);
}
