//! Origins that fail and channels that crash. What arrives is compared, sample by sample, with
//! what was sent.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::channel::{Channel, NO_INPUT, Origin, TEST_CARD, Witness};
use crate::support::media::{Clip, output_of};
use crate::support::relay::{Relay, Trouble};
use crate::support::stream::{self, Recording};
use crate::support::wait_for;

/// The checksum of each packet in one stream of a file, as FFmpeg reads it.
fn packets(file: &Path, stream: &str) -> Vec<String> {
    let mut ffprobe = Command::new("ffprobe");
    ffprobe.args(["-v", "error", "-select_streams", stream, "-show_data_hash", "crc32"]);
    ffprobe.args(["-show_entries", "packet=data_hash", "-of", "default=nw=1:nk=1"]).arg(file);
    output_of(&mut ffprobe).0.lines().map(str::to_owned).collect()
}

#[test]
fn nothing_is_lost_through_refusals_503s_a_stall_or_a_reset() {
    let folder = TempDir::new().unwrap();
    let source = Clip::new().seconds(14).with("-g 25").write(&folder, "news.mp4");
    let (origin, mut killed) = (Origin::start(), Origin::start());
    let troubles = [
        ("busy", Trouble::Unavailable),
        ("stalled", Trouble::Stall),
        ("reset", Trouble::Reset),
        ("hasty", Trouble::Hasty),
    ];
    let relays = troubles.map(|(name, trouble)| (name, trouble, Relay::to(origin.address())));
    let mut settings = format!(
        "input = {{ uri = \"file://{}\" }}\npackaging = {{ segment = \"1s\" }}
        video = [{{ codec = \"copy\" }}]\naudio = [{{ codec = \"copy\" }}]{}",
        source.display(),
        killed.table()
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
    relays.iter().for_each(|(_, trouble, relay)| relay.set(*trouble));
    for (index, cause) in ["connection", "unavailable", "timeout", "connection"].into_iter().enumerate() {
        channel.wait_for_status(&format!("/origins/{index}/fault/cause"), cause);
    }
    let failures = || channel.metric("moofcast_origin_failures_total{origin=\"hasty\"}");
    wait_for("a hasty answer", || (failures() > 0.0).then_some(()));
    let behind =
        || (channel.metric("moofcast_origin_backlog_seconds{origin=\"stalled\"}") >= 4.0).then_some(());
    wait_for("a backlog", behind);
    assert_eq!(channel.metric("moofcast_origin_up{origin=\"busy\"}"), 0.0);
    stream::wait_until_all_listed(&format!("{}well/", origin.url), channel.wait_for_segments(0));
    killed.restart();
    relays.iter().for_each(|(_, _, relay)| relay.set(Trouble::None));
    assert!(channel.process.wait().success());

    let [sent_video, sent_audio] = [packets(&source, "v"), packets(&source, "a")];
    let streams = ["busy", "stalled", "reset", "hasty", "well"].map(|name| format!("{}{name}/", origin.url));
    for url in streams.into_iter().chain([killed.stream_url()]) {
        assert!(stream::playlist(&url, "video").unwrap().end_list, "{url}");
        let [video, audio] = ["video", "audio"].map(|name| {
            let track = Recording::fetch(&url, name);
            track.assert_unbroken();
            packets(track.files()[0].path(), "0")
        });
        // The first picture gains parameter sets, and the sound's edit list hides its first and last frames.
        assert!(video[1..] == sent_video[1..], "{} of {} pictures at {url}", video.len(), sent_video.len());
        let (heard, said) = (audio.len(), sent_audio.len());
        assert!(audio.starts_with(&sent_audio[1..said - 1]), "{heard} of {said} frames of sound at {url}");
    }
}

#[test]
fn nothing_is_lost_or_replaced_through_sigkill_during_an_outage() {
    let (origin, witness) = (Origin::start(), Witness::new());
    let relay = Relay::to(origin.address());
    let table = format!("[[origin]]\nurl = \"http://{}/test\"\n", relay.address);
    let mut channel = Channel::start(&format!("{TEST_CARD}{table}{}", witness.table()));
    stream::wait_until_all_listed(&origin.stream_url(), channel.wait_for_segments(1));
    relay.set(Trouble::Unavailable);
    let last = channel.wait_for_segments(4);
    stream::wait_until_all_listed(&witness.stream_url(), last - 1);
    channel.process.kill();
    let sent_before = Recording::all(&witness.stream_url());

    channel.restart();
    channel.wait_for_segments(2);
    relay.set(Trouble::None);
    channel.end();
    stream::wait_until_ended(&origin.stream_url());
    let (sent, received) = (Recording::all(&witness.stream_url()), Recording::all(&origin.stream_url()));
    for ((before, sent), received) in sent_before.iter().zip(&sent).zip(&received) {
        for (number, segment) in &before.segments {
            assert!(received.segments[number].bytes == segment.bytes, "segment {number} of {}", before.name);
        }
        received.assert_same_as(sent);
        received.assert_decodes();
    }
    received.iter().for_each(Recording::assert_unbroken);
}

#[test]
fn a_channel_whose_disk_takes_nothing_stays_on_air_and_loses_nothing() {
    let origin = Origin::start();
    let relay = Relay::to(origin.address());
    let mut channel =
        Channel::start(&format!("{TEST_CARD}[[origin]]\nurl = \"http://{}/test\"\n", relay.address));
    let first = channel.wait_for_segments(1);
    relay.set(Trouble::Unavailable);
    // Room for the log, which is a file too, and not for a segment.
    output_of(Command::new("prlimit").args(["--fsize=8000", "--pid", &channel.process.id().to_string()]));
    wait_for("the alarm", || (channel.metric("moofcast_spool_disk_ok") == 0.0).then_some(()));
    wait_for("its cause", || channel.status()["alarms"].to_string().contains("File too large").then_some(()));
    let last = channel.wait_for_segments(3);
    relay.set(Trouble::None);
    channel.end();
    stream::wait_until_ended(&origin.stream_url());
    for track in Recording::all(&origin.stream_url()) {
        track.assert_unbroken();
        assert!(track.segments.contains_key(&first) && track.segments.contains_key(&last));
    }
}

#[test]
fn a_channel_with_no_input_can_still_end_what_an_earlier_run_began() {
    let origin = Origin::start();
    let table = format!("{}url_form = \"streams\"\n", origin.table());
    let mut channel = Channel::start(&format!("{TEST_CARD}{table}"));
    channel.wait_for_segments(1);
    channel.process.stop();
    channel.reconfigure(&format!("{NO_INPUT}{table}"));
    channel.restart();
    channel.end();
    stream::wait_until_ended(&origin.stream_url());
}

#[test]
fn one_encoder_of_a_pair_is_killed_and_the_stream_has_no_hole() {
    let (origin, witnesses) = (Origin::start(), [Witness::new(), Witness::new()]);
    let start =
        |witness: &Witness| Channel::start(&format!("{TEST_CARD}{}{}", origin.table(), witness.table()));
    let mut first = start(&witnesses[0]);
    let began = first.wait_for_segments(1);
    let mut second = start(&witnesses[1]);
    let shared = second.wait_for_segments(2);
    stream::wait_until_all_listed(&witnesses[0].stream_url(), shared);
    first.process.kill();
    let last = second.wait_for_segments(3);
    second.end();
    stream::wait_until_ended(&origin.stream_url());

    for track in Recording::all(&origin.stream_url()) {
        track.assert_unbroken();
        assert!(track.segments.contains_key(&began) && track.segments.contains_key(&last));
        let [a, b] = witnesses.each_ref().map(|witness| Recording::fetch(&witness.stream_url(), &track.name));
        let (a, b) = (&a.segments[&shared], &b.segments[&shared]);
        assert_eq!(a.init, b.init);
        assert_eq!(
            (a.parsed.extent.start, a.parsed.extent.end()),
            (b.parsed.extent.start, b.parsed.extent.end())
        );
        track.assert_decodes();
    }
}
