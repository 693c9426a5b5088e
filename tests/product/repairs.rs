//! Whatever arrives, an encoding channel sends every track on one unbroken timeline.

use crate::support::Process;
use crate::support::aired::{PATIENT, SEGMENT};
use crate::support::channel::Channel;
use crate::support::feed::{AUDIO, Relay, Splice, VIDEO, local};
use crate::support::media::{Clip, beeps, brightness, decode, flashes};

/// 2^33 ticks of 90 kHz, in seconds.
pub const WRAP: f64 = 95_443.717_688;

fn channel() -> (String, Channel) {
    let uri = local("udp");
    let channel = Channel::on(&uri, PATIENT);
    (uri, channel)
}

#[track_caller]
fn assert_a_flash_each_second(flashes: &[f64]) {
    let is_regular = flashes.windows(2).all(|pair| (pair[1] - pair[0] - 1.0).abs() < 0.045);
    assert!(flashes.len() > 2 && is_regular, "{flashes:?}");
}

#[test]
fn the_33_bit_wrap_cannot_be_seen() {
    let (uri, channel) = channel();
    let _sender = Clip::new().with(&format!("-bf 2 -output_ts_offset {}", WRAP - 5.0)).send_ts(&uri);
    channel.wait_for_repair("timestamp_wrap", 0.0);
    channel.air(2.5);
    let aired = channel.aired_unbroken();
    assert_a_flash_each_second(&flashes(aired.file("video").path()));
    aired.assert_in_sync();
    assert_eq!(
        ["timestamp_wrap", "timestamp_jump", "sound_inserted"].map(|kind| channel.repairs(kind)),
        [1.0, 0.0, 0.0]
    );
}

#[test]
fn jumps_in_either_direction_are_taken_out_and_logged_once() {
    let (uri, channel) = channel();
    // FFmpeg writes no time that goes back, but one that goes forward by most of a wrap is the same.
    let jumps = format!("setts=ts=TS+90000*(gte(TS\\,3*90000)*3600+gte(TS\\,4*90000)*{})", WRAP - 600.0);
    let _sender =
        Clip::new().with(&format!("-bsf:v {jumps} -bsf:a {jumps} -pes_payload_size 0")).send_ts(&uri);
    channel.wait_for_repair("timestamp_jump", 1.0);
    channel.air(2.5);
    let aired = channel.aired_unbroken();
    assert_a_flash_each_second(&flashes(aired.file("video").path()));
    assert_eq!(aired.slate_spells("video"), [false]);
    // Sound can meet a jump first, and leave the pictures up to half a frame off the grid for a while.
    aired.assert_sound_delay("video", "audio", 0.0, 0.025);
    assert_eq!(
        (channel.repairs("timestamp_jump"), channel.process.log().matches("jumped").count()),
        (2.0, 1)
    );
}

#[test]
fn lost_packets_are_counted_and_leave_no_hole() {
    let (uri, channel) = channel();
    let relay = Relay::to(&uri);
    let _sender = Clip::new().with("-bf 2 -pat_period 0.04").send("mpegts", &relay.uri);
    channel.wait_on_air("main");
    relay.lose_one_in(7);
    channel.air(3.0);
    relay.heal();
    channel.air(3.5);
    channel.aired_unbroken().assert_in_sync();
    assert!(channel.repairs("packet_loss") > 3.0);
    assert_eq!(channel.repairs("format_change"), 0.0, "a lost table is no new programme");
    assert_eq!(channel.process.log().matches("were lost").count(), 1);
}

#[test]
fn sound_that_starts_late_and_picture_that_stops_are_filled() {
    let uri = local("udp");
    let channel = Channel::on(&uri, &format!("{PATIENT}[[audio]]"));
    let relay = Relay::to(&uri);
    relay.lose_stream(AUDIO);
    let _sender = Clip::new().send_ts(&relay.uri);
    channel.air(1.0);
    channel.wait_for_fault("missing");
    assert!(beeps(channel.aired_unbroken().file("audio").path()).is_empty());

    relay.heal();
    channel.wait_for_status("/inputs/0/error", ());
    relay.lose_stream(VIDEO);
    channel.wait_for_fault("missing");
    relay.heal();
    channel.wait_for_status("/inputs/0/error", ());
    channel.air(2.5);
    let aired = channel.aired_unbroken();
    assert_eq!(
        [aired.slate_spells("video"), aired.slate_spells("audio")],
        [vec![false, true, false], vec![false]]
    );
    assert!(channel.repairs("track_filled") > 0.0);
    aired.assert_in_sync();
}

#[test]
fn a_track_that_never_decodes_does_not_hold_up_the_other() {
    for (spoilt, whole) in [(AUDIO, "video"), (VIDEO, "audio")] {
        let uri = local("udp");
        let channel =
            Channel::on(&uri, &format!("{PATIENT}[[video]]\nname = 'video'\nheight = 90\n[[audio]]"));
        let relay = Relay::to(&uri);
        relay.harm_stream(spoilt, |packet| {
            let payload = if packet[3] & 0x20 == 0 { 4 } else { 5 + usize::from(packet[4]) };
            let pes_header = if packet[1] & 0x40 == 0 { 0 } else { 14 };
            packet[payload + pes_header..].fill(0x55);
        });
        let _sender = Clip::new().send_ts(&relay.uri);
        channel.air(2.5);
        let file = channel.aired_unbroken().file(whole);
        assert!(if whole == "video" { flashes(file.path()) } else { beeps(file.path()) }.len() >= 2);
        assert!(channel.status()["inputs"][0]["error"].is_string());
    }
}

/// The channel keeps its format, and the second programme, which is the only one with flashes, comes through.
#[track_caller]
fn survives_a_change_to(second: Clip) {
    let (uri, channel) = channel();
    let first = Clip::new().picture("color=black:SHAPE").sounds(&["anullsrc=r=48000"]);
    let splice = Splice::start(&uri, [first, second.with("-output_ts_offset 100")]);
    channel.air(1.0);
    splice.cut();
    channel.wait_for_repair("format_change", 0.0);
    channel.air(1.5);
    channel.wait_on_air("main");
    channel.air(3.5);
    let aired = channel.aired_unbroken();
    let [video, audio] = ["video", "audio"].map(|track| aired.track(track).files());
    assert_eq!([video.len(), audio.len()], [1, 1], "no init segment has changed");
    assert_eq!([&decode(video[0].path())[0]["width"], &decode(audio[0].path())[0]["channels"]], [160, 2]);
    // The source's pictures do not all fall on the channel's.
    aired.assert_sound_delay("video", "audio", 0.0, 0.04);
}

#[test]
fn size_rate_and_channel_layout_can_change_in_mid_stream() {
    survives_a_change_to(Clip::new().size("320x180").rate(30, 1).sounds(&["aevalsrc='BEEP':s=44100:c=5.1"]));
}

#[test]
fn codecs_can_change_in_mid_stream() {
    survives_a_change_to(Clip::new().with("-c:v mpeg2video -c:a mp2"));
}

#[test]
fn interlaced_pictures_are_deinterlaced() {
    let (uri, channel) = channel();
    // Each flash ends between the two fields of a frame, which woven together would be grey.
    let _sender = Clip::new()
        .size("160x96")
        .rate(50, 1)
        .with("-vf tinterlace=interleave_top -flags +ildct+ilme")
        .send_ts(&uri);
    channel.air(3.0);
    let aired = channel.aired_unbroken();
    let pictures = brightness(aired.file("video").path());
    assert!(pictures.iter().all(|(_, luma)| !(70.0..190.0).contains(luma)), "{pictures:?}");
    aired.assert_in_sync();
}

fn send_at_speed(speed: f64, uri: &str) -> Process {
    Process::spawn(Clip::new().command(&["-readrate", &speed.to_string()]).args(["-f", "mpegts", uri]))
}

#[test]
fn a_clock_that_is_too_far_off_to_follow_is_anchored_again() {
    let channels = [0.75, 1.3].map(|speed| {
        let (uri, channel) = channel();
        (channel, send_at_speed(speed, &uri))
    });
    for (channel, _) in &channels {
        channel.wait_for_repair("reanchored", 0.0);
        channel.air(2.0);
        channel.aired_unbroken();
    }
}

#[test]
fn a_burst_does_not_take_the_channel_into_the_future() {
    let (uri, channel) = channel();
    let _sender = send_at_speed(10.0, &uri);
    channel.air(3.0);
    let encoded = SEGMENT * channel.status()["segment"].as_f64().unwrap();
    let ahead = encoded - std::time::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    assert!(ahead < 2.5, "{ahead} s");
    channel.aired_unbroken();
}

#[test]
fn a_frame_rate_that_is_not_stated_is_measured() {
    let (uri, channel) = channel();
    // As many cameras do, it states the rate of its clock instead.
    let _sender = Clip::new().rate(30_000, 1001).with("-bsf:v h264_metadata=tick_rate=180000").send_ts(&uri);
    channel.air(1.0);
    assert!(channel.aired_unbroken().track("video").samples().any(|sample| sample.duration == 3003));
}
