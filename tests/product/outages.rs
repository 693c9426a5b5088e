//! Origins that fail and channels that crash. What arrives is compared, sample by sample, with
//! what was sent.

use std::process::Command;

use tempfile::TempDir;

use crate::support::channel::{Channel, NO_INPUT, TEST_CARD};
use crate::support::clip::Clip;
use crate::support::ffmpeg::packet_hashes;
use crate::support::origin::{FileOrigin, Origin};
use crate::support::process::run;
use crate::support::stream;
use crate::support::tcp_relay::{RelayFault, TcpRelay};
use crate::support::track_capture::TrackCapture;
use crate::support::wait::wait_until;

#[test]
fn nothing_is_lost_through_refused_connections_503s_a_stall_or_a_reset() {
    let dir = TempDir::new().unwrap();
    let source = Clip::new().seconds(14).with("-g 25").write(&dir, "news.mp4");
    let origin = Origin::start();
    let mut killed = Origin::start();
    let faults = [
        ("busy", RelayFault::Unavailable),
        ("stalled", RelayFault::Stall),
        ("reset", RelayFault::Reset),
        ("hasty", RelayFault::EarlyResponse),
    ];
    let relays = faults.map(|(name, fault)| (name, fault, TcpRelay::to(origin.address())));
    let mut settings = format!(
        "input = {{ uri = \"file://{}\" }}\npackaging = {{ segment = \"1s\" }}
        video = [{{ codec = \"copy\" }}]\naudio = [{{ codec = \"copy\" }}]{}",
        source.display(),
        killed.config()
    );
    for (name, _, relay) in &relays {
        settings += &format!(
            "[[origin]]\nname = \"{name}\"\nurl = \"http://{}/{name}\"\ntimeout = \"2s\"\n",
            relay.address
        );
    }
    settings +=
        &format!("[[origin]]\nname = \"well\"\nurl = \"{}well\"\nurl_form = \"streams\"\n", origin.url);
    let mut channel = Channel::start(&settings);

    channel.wait_for_segments(2);
    killed.process.kill();
    for (_, fault, relay) in &relays {
        relay.set(*fault);
    }
    for (index, cause) in ["connection", "unavailable", "timeout", "connection"].into_iter().enumerate() {
        channel.wait_for_status(&format!("/origins/{index}/fault/cause"), cause);
    }
    let failures = || channel.metric("moofcast_origin_failures_total{origin=\"hasty\"}");
    wait_until("an early response", || failures() > 0.0);
    wait_until("a backlog", || channel.metric("moofcast_origin_backlog_seconds{origin=\"stalled\"}") >= 4.0);
    assert_eq!(channel.metric("moofcast_origin_up{origin=\"busy\"}"), 0.0);
    stream::wait_until_all_listed(&format!("{}well/", origin.url), channel.wait_for_segments(0));
    killed.restart();
    for (_, _, relay) in &relays {
        relay.set(RelayFault::None);
    }
    assert!(channel.process.wait().success());

    let [sent_video, sent_audio] = [packet_hashes(&source, "v"), packet_hashes(&source, "a")];
    let streams = ["busy", "stalled", "reset", "hasty", "well"].map(|name| format!("{}{name}/", origin.url));
    for url in streams.into_iter().chain([killed.stream_url()]) {
        assert!(stream::playlist(&url, "video").unwrap().end_list, "{url}");
        let [video, audio] = ["video", "audio"].map(|name| {
            let track = TrackCapture::fetch(&url, name);
            track.assert_unbroken();
            packet_hashes(track.files()[0].path(), "0")
        });
        // The first video frame gains parameter sets, and the audio's edit list hides its first and last frames.
        assert!(
            video[1..] == sent_video[1..],
            "{} of {} video frames at {url}",
            video.len(),
            sent_video.len()
        );
        let received = audio.len();
        let sent = sent_audio.len();
        assert!(audio.starts_with(&sent_audio[1..sent - 1]), "{received} of {sent} audio frames at {url}");
    }
}

#[test]
#[ignore = "slow"]
fn nothing_is_lost_or_replaced_through_sigkill_during_an_outage() {
    let origin = Origin::start();
    let reference = FileOrigin::new();
    let relay = TcpRelay::to(origin.address());
    let origin_config = format!("[[origin]]\nurl = \"http://{}/test\"\n", relay.address);
    let mut channel = Channel::start(&format!("{TEST_CARD}{origin_config}{}", reference.config()));
    stream::wait_until_all_listed(&origin.stream_url(), channel.wait_for_segments(1));
    relay.set(RelayFault::Unavailable);
    let last = channel.wait_for_segments(4);
    stream::wait_until_all_listed(&reference.stream_url(), last - 1);
    channel.process.kill();
    let sent_before = TrackCapture::all(&reference.stream_url());

    channel.restart();
    channel.wait_for_segments(2);
    relay.set(RelayFault::None);
    channel.end();
    stream::wait_until_ended(&origin.stream_url());
    let sent = TrackCapture::all(&reference.stream_url());
    let received = TrackCapture::all(&origin.stream_url());
    for ((before, sent), received) in sent_before.iter().zip(&sent).zip(&received) {
        for (number, segment) in &before.segments {
            assert!(received.segments[number].bytes == segment.bytes, "segment {number} of {}", before.name);
        }
        received.assert_same_as(sent);
        received.assert_decodes();
    }
    received.iter().for_each(TrackCapture::assert_unbroken);
}

#[test]
#[ignore = "slow"]
fn a_channel_that_cannot_write_to_its_disk_stays_on_air_and_loses_nothing() {
    let origin = Origin::start();
    let relay = TcpRelay::to(origin.address());
    let mut channel =
        Channel::start(&format!("{TEST_CARD}[[origin]]\nurl = \"http://{}/test\"\n", relay.address));
    let first = channel.wait_for_segments(1);
    relay.set(RelayFault::Unavailable);
    // Room for the log, which is a file too, and not for a segment.
    run(Command::new("prlimit").args(["--fsize=8000", "--pid", &channel.process.id().to_string()]));
    wait_until("the alarm", || channel.metric("moofcast_spool_disk_ok") == 0.0);
    wait_until("its cause", || channel.status()["alarms"].to_string().contains("File too large"));
    let last = channel.wait_for_segments(3);
    relay.set(RelayFault::None);
    channel.end();
    stream::wait_until_ended(&origin.stream_url());
    for track in TrackCapture::all(&origin.stream_url()) {
        track.assert_unbroken();
        assert!(track.segments.contains_key(&first) && track.segments.contains_key(&last));
    }
}

#[test]
fn a_channel_with_no_input_can_still_end_what_an_earlier_run_began() {
    let origin = Origin::start();
    let origin_config = format!("{}url_form = \"streams\"\n", origin.config());
    let mut channel = Channel::start(&format!("{TEST_CARD}{origin_config}"));
    channel.wait_for_segments(1);
    channel.process.stop();
    channel.reconfigure(&format!("{NO_INPUT}{origin_config}"));
    channel.restart();
    channel.end();
    stream::wait_until_ended(&origin.stream_url());
}

#[test]
#[ignore = "slow"]
fn one_encoder_of_a_pair_is_killed_and_the_stream_has_no_gap() {
    let origin = Origin::start();
    let references = [FileOrigin::new(), FileOrigin::new()];
    let start = |reference: &FileOrigin| {
        Channel::start(&format!("{TEST_CARD}{}{}", origin.config(), reference.config()))
    };
    let mut first = start(&references[0]);
    let began = first.wait_for_segments(1);
    let mut second = start(&references[1]);
    let shared = second.wait_for_segments(2);
    stream::wait_until_all_listed(&references[0].stream_url(), shared);
    first.process.kill();
    let last = second.wait_for_segments(3);
    second.end();
    stream::wait_until_ended(&origin.stream_url());

    for track in TrackCapture::all(&origin.stream_url()) {
        track.assert_unbroken();
        assert!(track.segments.contains_key(&began) && track.segments.contains_key(&last));
        let [a, b] =
            references.each_ref().map(|reference| TrackCapture::fetch(&reference.stream_url(), &track.name));
        let a = &a.segments[&shared];
        let b = &b.segments[&shared];
        assert_eq!(a.init, b.init);
        assert_eq!(
            (a.parsed.extent.start, a.parsed.extent.end()),
            (b.parsed.extent.start, b.parsed.extent.end())
        );
        track.assert_decodes();
    }
}
