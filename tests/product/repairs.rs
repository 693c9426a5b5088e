//! Whatever arrives, an encoding channel sends every track on one unbroken timeline.

use crate::support::channel::{Channel, LENIENT_FAILOVER, SEGMENT_SECONDS};
use crate::support::clip::Clip;
use crate::support::ffmpeg::decode;
use crate::support::measure::{average_luma, beep_times, flash_times};
use crate::support::mpegts::{AUDIO_PID, PTS_WRAP_SECONDS, VIDEO_PID, payload_offset, starts_pes};
use crate::support::ports::local_uri;
use crate::support::process::Process;
use crate::support::udp_relay::{SwitchedFeed, UdpRelay};

/// Returns the URI to send to, and the channel.
fn udp_channel() -> (String, Channel) {
    let uri = local_uri("udp");
    let channel = Channel::with_input(&uri, LENIENT_FAILOVER);
    (uri, channel)
}

#[track_caller]
fn assert_a_flash_each_second(flashes: &[f64]) {
    let is_regular = flashes.windows(2).all(|pair| (pair[1] - pair[0] - 1.0).abs() < 0.045);
    assert!(flashes.len() > 2 && is_regular, "{flashes:?}");
}

#[test]
fn the_33_bit_pts_wrap_is_seamless() {
    let (uri, channel) = udp_channel();
    let _sender =
        Clip::new().with(&format!("-bf 2 -output_ts_offset {}", PTS_WRAP_SECONDS - 5.0)).send_ts(&uri);
    channel.wait_for_repairs("timestamp_wrap", 1);
    channel.run_for(2.5);
    let capture = channel.capture_unbroken();
    assert_a_flash_each_second(&flash_times(capture.file("video").path()));
    capture.assert_lip_sync();
    assert_eq!(
        ["timestamp_wrap", "timestamp_jump", "sound_inserted"].map(|kind| channel.repairs(kind)),
        [1.0, 0.0, 0.0]
    );
}

#[test]
#[ignore = "slow"]
fn timestamp_jumps_in_either_direction_are_removed_and_logged_once() {
    let (uri, channel) = udp_channel();
    // FFmpeg will not write a timestamp that goes back, but a jump forward by most of a wrap is the same.
    let jumps =
        format!("setts=ts=TS+90000*(gte(TS\\,3*90000)*3600+gte(TS\\,4*90000)*{})", PTS_WRAP_SECONDS - 600.0);
    let _sender =
        Clip::new().with(&format!("-bsf:v {jumps} -bsf:a {jumps} -pes_payload_size 0")).send_ts(&uri);
    channel.wait_for_repairs("timestamp_jump", 2);
    channel.run_for(2.5);
    let capture = channel.capture_unbroken();
    assert_a_flash_each_second(&flash_times(capture.file("video").path()));
    assert_eq!(capture.track("video").slate_pattern(), [false]);
    // The audio can reach a jump first, and leave the video up to half a frame off the grid for a while.
    capture.assert_audio_delay("video", "audio", 0.0, 0.025);
    assert_eq!(
        (channel.repairs("timestamp_jump"), channel.process.log().matches("jumped").count()),
        (2.0, 1)
    );
}

#[test]
#[ignore = "slow"]
fn lost_packets_are_counted_and_leave_no_gap() {
    let (uri, channel) = udp_channel();
    let relay = UdpRelay::to(&uri);
    let _sender = Clip::new().with("-bf 2 -pat_period 0.04").send("mpegts", &relay.uri);
    channel.wait_until_on_air("main");
    relay.drop_one_in(7);
    channel.run_for(3.0);
    relay.forward_all();
    channel.run_for(3.5);
    channel.capture_unbroken().assert_lip_sync();
    assert!(channel.repairs("packet_loss") > 3.0);
    assert_eq!(channel.repairs("format_change"), 0.0, "a lost table is no new program");
    assert_eq!(channel.process.log().matches("were lost").count(), 1);
}

#[test]
#[ignore = "slow"]
fn audio_that_starts_late_and_video_that_stops_are_filled() {
    let uri = local_uri("udp");
    let channel = Channel::with_input(&uri, &format!("{LENIENT_FAILOVER}[[audio]]"));
    let relay = UdpRelay::to(&uri);
    relay.drop_pid(AUDIO_PID);
    let _sender = Clip::new().send_ts(&relay.uri);
    channel.run_for(1.0);
    channel.wait_for_input_error("missing");
    assert!(beep_times(channel.capture_unbroken().file("audio").path()).is_empty());

    relay.forward_all();
    channel.wait_for_status("/inputs/0/error", ());
    relay.drop_pid(VIDEO_PID);
    channel.wait_for_input_error("missing");
    relay.forward_all();
    channel.wait_for_status("/inputs/0/error", ());
    channel.run_for(2.5);
    let capture = channel.capture_unbroken();
    assert_eq!(
        [capture.track("video").slate_pattern(), capture.track("audio").slate_pattern()],
        [vec![false, true, false], vec![false]]
    );
    assert!(channel.repairs("track_filled") > 0.0);
    capture.assert_lip_sync();
}

#[test]
#[ignore = "slow"]
fn a_track_that_never_decodes_does_not_hold_up_the_other() {
    for (corrupt_pid, intact) in [(AUDIO_PID, "video"), (VIDEO_PID, "audio")] {
        let uri = local_uri("udp");
        let channel = Channel::with_input(
            &uri,
            &format!("{LENIENT_FAILOVER}[[video]]\nname = 'video'\nheight = 90\n[[audio]]"),
        );
        let relay = UdpRelay::to(&uri);
        relay.corrupt_pid(corrupt_pid, |packet| {
            let payload = payload_offset(packet);
            let pes_header = if starts_pes(packet) { 14 } else { 0 };
            packet[payload + pes_header..].fill(0x55);
        });
        let _sender = Clip::new().send_ts(&relay.uri);
        channel.run_for(2.5);
        let file = channel.capture_unbroken().file(intact);
        let marks = if intact == "video" { flash_times(file.path()) } else { beep_times(file.path()) };
        assert!(marks.len() >= 2);
        assert!(channel.status()["inputs"][0]["error"].is_string());
    }
}

/// The channel keeps its format, and the second clip, which is the only one with flashes, comes through.
#[track_caller]
fn assert_survives_a_change_to(second: Clip) {
    let (uri, channel) = udp_channel();
    let first = Clip::new().video("color=black:FORMAT").audio(&["anullsrc=r=48000"]);
    let feed = SwitchedFeed::start(&uri, [first, second.with("-output_ts_offset 100")]);
    channel.run_for(1.0);
    feed.switch();
    channel.wait_for_repairs("format_change", 1);
    channel.run_for(1.5);
    channel.wait_until_on_air("main");
    channel.run_for(3.5);
    let capture = channel.capture_unbroken();
    let [video, audio] = ["video", "audio"].map(|track| capture.track(track).files());
    assert_eq!([video.len(), audio.len()], [1, 1], "no init segment has changed");
    assert_eq!([&decode(video[0].path())[0]["width"], &decode(audio[0].path())[0]["channels"]], [160, 2]);
    // The source's frames do not all fall on the channel's frame grid.
    capture.assert_audio_delay("video", "audio", 0.0, 0.04);
}

#[test]
#[ignore = "slow"]
fn resolution_frame_rate_and_channel_layout_can_change_in_mid_stream() {
    assert_survives_a_change_to(
        Clip::new().resolution("320x180").frame_rate(30, 1).audio(&["aevalsrc='BEEP':s=44100:c=5.1"]),
    );
}

#[test]
#[ignore = "slow"]
fn codecs_can_change_in_mid_stream() {
    assert_survives_a_change_to(Clip::new().with("-c:v mpeg2video -c:a mp2"));
}

#[test]
#[ignore = "slow"]
fn interlaced_video_is_deinterlaced() {
    let (uri, channel) = udp_channel();
    // Each flash ends between the two fields of a frame, which woven together would be grey.
    let _sender = Clip::new()
        .resolution("160x96")
        .frame_rate(50, 1)
        .with("-vf tinterlace=interleave_top -flags +ildct+ilme")
        .send_ts(&uri);
    channel.run_for(3.0);
    let capture = channel.capture_unbroken();
    let frames = average_luma(capture.file("video").path());
    assert!(frames.iter().all(|luma| !(70.0..190.0).contains(&luma.value)), "{frames:?}");
    capture.assert_lip_sync();
}

fn send_at_speed(speed: f64, uri: &str) -> Process {
    Process::spawn(Clip::new().command(&["-readrate", &speed.to_string()]).args(["-f", "mpegts", uri]))
}

#[test]
#[ignore = "slow"]
fn a_source_clock_that_is_too_far_off_to_follow_is_reanchored() {
    let channels = [0.75, 1.3].map(|speed| {
        let (uri, channel) = udp_channel();
        (channel, send_at_speed(speed, &uri))
    });
    for (channel, _) in &channels {
        channel.wait_for_repairs("reanchored", 1);
        channel.run_for(2.0);
        channel.capture_unbroken();
    }
}

#[test]
#[ignore = "slow"]
fn a_burst_does_not_take_the_channel_into_the_future() {
    let (uri, channel) = udp_channel();
    let _sender = send_at_speed(10.0, &uri);
    channel.run_for(3.0);
    let encoded = SEGMENT_SECONDS * channel.status()["segment"].as_f64().unwrap();
    let ahead = encoded - std::time::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    assert!(ahead < 2.5, "{ahead} s");
    channel.capture_unbroken();
}

#[test]
#[ignore = "slow"]
fn a_frame_rate_that_is_not_stated_is_measured() {
    let (uri, channel) = udp_channel();
    // As many cameras do, it states the rate of its clock instead.
    let _sender =
        Clip::new().frame_rate(30_000, 1001).with("-bsf:v h264_metadata=tick_rate=180000").send_ts(&uri);
    channel.run_for(1.0);
    assert!(channel.capture_unbroken().track("video").samples().any(|sample| sample.duration == 3003));
}
