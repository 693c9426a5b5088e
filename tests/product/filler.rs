//! The slate that fills the time in which a channel, or a copy's input, was away.

use rustix::process::Signal;
use tempfile::TempDir;

use crate::support::aired::PATIENT;
use crate::support::channel::{Channel, Origin, Witness};
use crate::support::clock::Clock;
use crate::support::feed::local;
use crate::support::media::Clip;
use crate::support::stream::{self, Recording};
use crate::support::{http, wait_for};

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
const COPY: &str = "[[video]]\ncodec = 'copy'\n[[audio]]\ncodec = 'copy'\n";

fn text(url: &str) -> String {
    String::from_utf8(http::fetch(url).unwrap()).unwrap()
}

/// For each spell of a track's segments, whether they have slate.
fn slate_spells(track: &Recording) -> Vec<bool> {
    let mut marks: Vec<bool> = track.segments.values().map(|segment| segment.parsed.slate).collect();
    marks.dedup();
    marks
}

/// No viewer can tell that the channel was away, but by the slate.
#[track_caller]
fn assert_seamless(stream: &str) {
    for track in Recording::all(stream) {
        track.assert_unbroken();
        track.assert_decodes();
        assert_eq!(track.files().len(), 1, "{} changed its init segment", track.name);
        assert!(track.segments.values().all(|segment| !segment.follows_discontinuity), "{}", track.name);
    }
    assert_eq!(text(&format!("{stream}manifest.mpd")).matches("<Period").count(), 1);
}

/// Waits until the newest segment has some chunks, and lacks others.
fn wait_until_mid_segment(channel: &Channel) {
    channel.wait_for_segments(1);
    let chunks = || channel.metric("moofcast_fragments_total{track=\"video\"}");
    let before = chunks();
    wait_for("a chunk", || (chunks() > before).then_some(()));
}

#[test]
fn no_way_of_stopping_an_encoding_channel_leaves_a_hole_or_changes_an_init_segment() {
    let (origin, witness) = (Origin::start(), Witness::new());
    let mut channel = Channel::start(&format!("{LADDER}{}{}", origin.table(), witness.table()));
    let stops: [fn(&mut Channel); 3] = [
        |channel| channel.process.kill(),
        |channel| channel.process.stop(),
        |channel| {
            channel.process.signal(Signal::INT);
            channel.process.stop();
        },
    ];
    for stop in stops {
        channel.wait_on_air("main");
        channel.wait_for_segments(2);
        wait_until_mid_segment(&channel);
        stop(&mut channel);
        channel.restart();
    }
    channel.wait_for_segments(2);
    channel.end();
    stream::wait_until_ended(&origin.stream_url());

    for stream in [origin.stream_url(), witness.stream_url()] {
        assert_seamless(&stream);
        let captions = stream::playlist(&stream, "captions-en").unwrap().segments;
        assert!(
            captions.iter().all(|entry| !stream::is_gap(entry) && (entry.duration - 1.001).abs() < 0.002)
        );
        let video = Recording::fetch(&stream, "video");
        assert!(slate_spells(&video).iter().filter(|&&is_slate| is_slate).count() >= 2);
    }
    let whole = stream::decoded_frames(&format!("{}live.mp4?begin=0", origin.stream_url()), "v:0");
    assert_eq!(whole, Recording::fetch(&origin.stream_url(), "video").samples().count());
}

#[test]
fn an_absence_is_filled_up_to_the_longest_window_and_a_new_presentation_starts_without_filler() {
    let (witness, clock) = (Witness::new(), Clock::new());
    let settings = "input = { uri = \"test://?size=160x90\" }\npackaging = { segment = \"1s\" }\n";
    let table = witness.table().replace("1h", "100s");
    let mut channel = Channel::start_with(&format!("{settings}{table}"), |run| clock.govern(run));
    let return_after = |channel: &mut Channel, seconds| {
        clock.set(seconds);
        channel.restart_with(|run| clock.govern(run));
        let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() + seconds as u64;
        stream::wait_until_all_listed(&witness.stream_url(), now + 1);
    };
    let first = channel.wait_for_segments(1);
    channel.process.kill();
    return_after(&mut channel, 60);
    channel.process.stop();
    assert_seamless(&witness.stream_url());
    let video = Recording::fetch(&witness.stream_url(), "video");
    assert!(video.segments.contains_key(&first) && video.segments.len() > 60);

    return_after(&mut channel, 86_400);
    let made = channel.metric("moofcast_segments_total{track=\"video\"}");
    assert!((100.0..130.0).contains(&made), "{made}");
    channel.end();
    assert_seamless(&witness.stream_url());

    return_after(&mut channel, 86_460);
    channel.process.stop();
    assert!(Recording::fetch(&witness.stream_url(), "video").segments.len() < 30);
}

#[test]
fn copied_audio_keeps_its_format_and_its_phase_while_the_source_is_away() {
    let uri = local("udp");
    let mut channel = Channel::on(&uri, &format!("{PATIENT}[[audio]]\ncodec = 'copy'\n"));
    let clip = Clip::new().with("-ar 44100 -ac 1");
    let sender = clip.send_ts(&uri);
    channel.wait_on_air("main");
    wait_until_mid_segment(&channel);
    channel.process.kill();
    drop(sender);
    channel.restart();
    channel.wait_on_air("slate");
    let _sender = clip.send_ts(&uri);
    channel.wait_on_air("main");
    channel.air(2.5);
    channel.served().assert_sound_delay("video", "audio", 0.0, 0.020);
    assert_seamless(&channel.stream_url());
}

/// A copy loses its input, then crashes, then is stopped. Returns its video.
fn copy_through_faults(options: &str) -> Recording {
    let uri = local("udp");
    let mut channel = Channel::on(&uri, &format!("{PATIENT}{COPY}"));
    let clip = Clip::new().with(&format!("{options} -g 10 -bf 2 -ar 44100 -ac 1"));
    let return_to_main = |channel: &Channel| {
        channel.wait_on_air("slate");
        let sender = clip.send_ts(&uri);
        channel.wait_on_air("main");
        channel.air(1.0);
        sender
    };
    let sender = clip.send_ts(&uri);
    channel.air(1.0);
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
    channel.air(1.5);

    let mut aired = channel.aired();
    aired.assert_sound_delay("video", "audio", 0.0, 0.015);
    for track in &aired.tracks {
        let numbers: Vec<u64> = track.segments.keys().copied().collect();
        assert!(numbers.is_sorted_by(|before, next| before + 1 == *next), "{numbers:?}");
        let timescale = track.segments[&numbers[0]].init.track().timescale;
        for (before, next) in track.samples().zip(track.samples().skip(1)) {
            let hole = timescale.time(next.dts - before.end()).seconds();
            assert!((0.0..0.2).contains(&hole), "{} has a hole of {hole} s", track.name);
        }
    }
    assert_eq!(aired.track("audio").files().len(), 1, "the silence is in the source's format");
    aired.tracks.remove(0)
}

fn assert_slate_fits_source(video: &Recording) {
    assert_eq!(slate_spells(video), [false, true, false, true, false, true, false]);
    let source = video.segments.values().next().unwrap().init.clone();
    let format = |init: &moofcast_packager::Init| {
        let (track, video) = (init.track(), init.track().video().unwrap());
        (video.width, video.height, video.frame_rate, track.timescale, track.codec_string()[..7].to_owned())
    };
    for (before, next) in video.segments.values().zip(video.segments.values().skip(1)) {
        assert_eq!(next.init == source, !next.parsed.slate, "only the slate has another init segment");
        assert_eq!(next.follows_discontinuity, next.init != before.init, "{:?}", next.parsed.extent);
        assert_eq!(format(&next.init), format(&source));
    }
}

#[test]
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
fn sources_with_and_without_b_frames_meet_a_copys_slate_in_every_rendition() {
    let uri = local("udp");
    let channel = Channel::on(&uri, &format!("{PATIENT}{COPY}[[video]]\nname = 'small'\nheight = 48"));
    for b_frames in [3, 0, 3] {
        let sender = Clip::new().with(&format!("-g 10 -bf {b_frames}")).send_ts(&uri);
        channel.wait_on_air("main");
        channel.air(1.0);
        drop(sender);
        channel.wait_on_air("slate");
    }
    let aired = channel.served();
    assert_eq!(slate_spells(aired.track("video")), [false, true, false, true, false, true]);
    aired.track("video").assert_unbroken();
    aired.track("small").assert_unbroken();
    // Copied audio keeps its source's phase.
    let audio = aired.track("audio");
    for (before, next) in audio.samples().zip(audio.samples().skip(1)) {
        let hole = next.dts - before.end();
        assert!((0..1024).contains(&hole), "the audio has a hole of {hole} ticks");
    }
}

#[test]
fn an_operator_can_hold_a_copy_on_its_slate_and_ffmpeg_decodes_across_it_with_one_init_segment() {
    // An MP4 has its parameter sets in its header alone.
    let folder = TempDir::new().unwrap();
    let file = Clip::new().seconds(60).with("-g 10 -bf 2").write(&folder, "news.mp4");
    let (origin, input) = (Origin::start(), format!("file://{}", file.display()));
    let mut channel = Channel::on(&input, &format!("{PATIENT}{COPY}{}", origin.table()));
    channel.air(1.0);
    for (pin, on_air) in [("\"slate\"", "slate"), ("null", "main")] {
        assert_eq!(channel.post("api/input", "application/json", &format!("{{\"pin\": {pin}}}")).status, 200);
        channel.wait_on_air(on_air);
        channel.air(1.0);
    }
    channel.end();
    stream::wait_until_ended(&origin.stream_url());

    let video = Recording::fetch(&origin.stream_url(), "video");
    assert_eq!(slate_spells(&video), [false, true, false]);
    let decoded = |path: &str| stream::decoded_frames(&format!("{}{path}", origin.stream_url()), "v:0");
    assert_eq!(decoded("live.mp4?begin=0"), video.samples().count());
    assert_eq!(decoded("live.mp4?begin=0&duration=100"), video.samples().count());
    let from_slate = || video.segments.values().skip_while(|segment| !segment.parsed.slate);
    let begin = from_slate().next().unwrap().parsed.tracks[0][1].pts() as f64 / 90_000.0;
    let frames: usize = from_slate().map(|segment| segment.parsed.tracks[0].len()).sum();
    assert_eq!(decoded(&format!("live.mp4?begin={begin}")), frames);
}
