//! A channel that copies (passes through) its video.

use tempfile::tempdir;

use crate::support::capture::Capture;
use crate::support::channel::{COPY_TRACKS, Channel, LENIENT_FAILOVER, write_config};
use crate::support::clip::Clip;
use crate::support::ffmpeg::decode;
use crate::support::mpegts::{
    AUDIO_PID, PACKET_SIZE, PTS_WRAP_SECONDS, VIDEO_PID, has_payload, payload_offset, pid_of, starts_pes,
};
use crate::support::ports::local_uri;
use crate::support::process::run;
use crate::support::tools::moofcast;
use crate::support::track_capture::TrackCapture;
use crate::support::udp_relay::{SwitchedFeed, UdpRelay};

/// It has a keyframe at each of the channel's segment boundaries.
fn clip() -> Clip {
    Clip::new().with("-g 10 -bf 2")
}

/// Returns the URI to send to, and the channel. `more` may add renditions.
fn copy_channel(more: &str) -> (String, Channel) {
    let uri = local_uri("udp");
    let channel = Channel::with_input(&uri, &format!("{LENIENT_FAILOVER}{COPY_TRACKS}{more}"));
    (uri, channel)
}

/// Copied audio moves by whole frames of 21 ms.
#[track_caller]
fn assert_lip_sync_within_a_frame(capture: &Capture) {
    capture.assert_audio_delay("video", "audio", 0.0, 0.015);
}

/// Asserts that each gap in the timeline has a discontinuity, and that DTS never goes back.
#[track_caller]
fn count_signalled_gaps(track: &TrackCapture) -> usize {
    track.assert_monotonic();
    assert!(track.breaks().iter().all(|number| track.segments[number].follows_discontinuity));
    track.breaks().len()
}

#[test]
fn timestamps_are_unwrapped_and_rebased_on_all_tracks() {
    let (uri, channel) = copy_channel("[[video]]\nname = 'small'\nheight = 48");
    let _sender = clip().with(&format!("-output_ts_offset {}", PTS_WRAP_SECONDS - 4.5)).send_ts(&uri);
    channel.wait_for_repairs("timestamp_wrap", 1);
    channel.run_for(2.5);
    let capture = channel.capture_unbroken();
    let mut pts_values: Vec<i64> = capture.track("video").samples().map(|sample| sample.pts()).collect();
    pts_values.sort();
    assert!(pts_values.windows(2).all(|pair| pair[1] - pair[0] == 3600), "{pts_values:?}");
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64;
    assert!((now - 120..now).contains(&(pts_values[0] / 90_000)), "time counts from the epoch");
    assert_lip_sync_within_a_frame(&capture);

    let starts = |track| capture.track(track).segments.values().map(|segment| segment.samples()[0].pts());
    let offsets: Vec<i64> =
        starts("video").zip(starts("small")).map(|(copied, encoded)| encoded - copied).collect();
    assert!(offsets.iter().all(|&ticks| ticks == 0), "{offsets:?}");
}

#[test]
#[ignore = "slow"]
fn a_timestamp_jump_moves_all_tracks_together() {
    let (uri, channel) = copy_channel("");
    let jump = "setts=ts=TS+90000*gte(TS\\,2*90000)*3600";
    let _sender =
        clip().with(&format!("-bf 0 -bsf:v {jump} -bsf:a {jump} -pes_payload_size 0")).send_ts(&uri);
    channel.wait_for_repairs("timestamp_jump", 1);
    channel.run_for(2.5);
    assert_lip_sync_within_a_frame(&channel.capture_unbroken());
}

#[test]
#[ignore = "slow"]
fn new_parameter_sets_give_a_new_init_segment_and_a_discontinuity() {
    let (uri, channel) = copy_channel("");
    let feed =
        SwitchedFeed::start(&uri, [clip(), clip().resolution("320x180").with("-output_ts_offset 100")]);
    channel.run_for(1.0);
    feed.switch();
    channel.wait_for_repairs("format_change", 1);
    channel.run_for(3.0);
    // The switch is at no particular packet, so the frames around it may not decode.
    let capture = channel.capture();
    let video = capture.track("video");
    let first_init = &video.segments.values().next().unwrap().init;
    let changed = video.segments.values().find(|segment| segment.init != *first_init).unwrap();
    assert!(changed.follows_discontinuity && changed.samples()[0].sync);
    assert_eq!(decode(capture.file("video").path())[0]["width"], 320);
    assert!(capture.tracks.iter().all(|track| count_signalled_gaps(track) <= 1));
    assert_lip_sync_within_a_frame(&capture);
}

#[test]
#[ignore = "slow"]
fn without_a_slate_a_gap_in_the_input_is_signalled_and_a_gap_in_the_audio_is_filled() {
    let uri = local_uri("udp");
    let channel = Channel::with_input(&uri, &format!("{LENIENT_FAILOVER}slate = false\n{COPY_TRACKS}"));
    let sender = clip().send_ts(&uri);
    channel.run_for(1.0);
    drop(sender);
    channel.wait_for_status("/on_air", ());
    assert_eq!(channel.pin(Some("slate")), 409);
    let relay = UdpRelay::to(&uri);
    let _sender = clip().send_ts(&relay.uri);
    channel.run_for(1.0);
    relay.drop_pid(AUDIO_PID);
    channel.wait_for_repairs("track_filled", 1);
    relay.forward_all();
    channel.run_for(3.0);
    let capture = channel.capture_decodable();
    assert_eq!(capture.tracks.iter().map(count_signalled_gaps).collect::<Vec<_>>(), [1, 1]);
    assert_eq!(
        (capture.track("video").slate_pattern(), channel.repairs("timestamp_jump")),
        (vec![false], 0.0)
    );
    assert_lip_sync_within_a_frame(&capture);
}

#[test]
#[ignore = "slow"]
fn the_backup_takes_over_at_its_next_keyframe() {
    let main = local_uri("udp");
    let backup = local_uri("udp");
    let channel =
        Channel::with_input(&main, &format!("{LENIENT_FAILOVER}backup = '{backup}'\n{COPY_TRACKS}"));
    let first = clip().send_ts(&main);
    channel.run_for(1.0);
    let _second = clip().resolution("320x180").send_ts(&backup);
    channel.wait_for_status("/inputs/1/up", true);
    drop(first);
    channel.wait_until_on_air("backup");
    channel.run_for(3.0);
    let capture = channel.capture_decodable();
    assert_eq!(
        (count_signalled_gaps(capture.track("video")), &decode(capture.file("video").path())[0]["width"]),
        (0, &320.into())
    );
    assert_eq!(capture.track("video").slate_pattern(), [false, true, false]);
    assert_lip_sync_within_a_frame(&capture);
}

#[test]
fn a_feed_that_cannot_be_copied_gets_a_clear_message() {
    let one_keyframe = "-g 100000 -x264-params scenecut=0 -bsf:v noise=drop=eq(n\\,0)";
    let cases = [
        ("-c:v mpeg2video", "MPEG-2 video cannot be copied"),
        ("-c:a ac3", "ac3 cannot be copied"),
        ("-mpegts_flags latm", "LATM cannot be copied"),
        (one_keyframe, "no keyframes"),
    ];
    let running = cases.map(|(options, message)| {
        let (uri, channel) = copy_channel("");
        (channel, Clip::new().with(options).send_ts(&uri), message)
    });
    for (channel, _, message) in &running {
        channel.wait_for_input_error(message);
        assert!(channel.process.log().contains(message));
    }
}

#[test]
fn check_says_that_there_is_no_slate() {
    let dir = tempdir().unwrap();
    let config = write_config(
        dir.path(),
        &format!("input = {{ uri = '{}', slate = false }}\n{COPY_TRACKS}", local_uri("udp")),
    );
    assert!(run(moofcast().arg("check").arg(config)).stdout.contains("has no slate"));
}

#[test]
fn each_frame_of_a_variable_frame_rate_keeps_its_own_duration() {
    let (uri, channel) = copy_channel("");
    let uneven = Clip::new().video("testsrc2=FORMAT,select='not(bitand(mod(n,7),2))*lt(mod(n,7),5)'");
    let _sender = uneven.with("-fps_mode passthrough -g 9").send_ts(&uri);
    channel.run_for(3.0);
    let capture = channel.capture_unbroken();
    let frames: Vec<_> =
        capture.track("video").samples().map(|s| (s.duration / 3600, s.composition_offset)).collect();
    assert!(frames.as_chunks().0.iter().all(|three| *three == [(1, 0), (3, 0), (3, 0)]), "{frames:?}");
}

/// Ends a PES packet in the middle of each frame, and joins every fourth frame to the one before.
fn repacketise(relay: &UdpRelay) {
    /// An MPEG-TS packet of stuffing, and then the header of a video PES packet that has no PTS.
    fn empty_pes_start() -> Vec<u8> {
        [&[0x47, 0x41, 0, 0x30, 174, 0][..], &[0xff; 173], &[0, 0, 1, 0xe0, 0, 0, 0x80, 0, 0]].concat()
    }

    fn replace_pes_header_with_stuffing(packet: &mut [u8]) {
        let header = payload_offset(packet);
        let end = header + 9 + usize::from(packet[header + 8]);
        packet[6..end].fill(0xff);
        packet[1..6].copy_from_slice(&[1, 0, 0x30, end as u8 - 5, 0]);
    }

    let mut continuity_counter = 0u8;
    let mut frames = 0;
    let mut index_in_frame = 0;
    relay.impair(move |datagram| {
        let received = std::mem::take(datagram);
        for mut packet in received.chunks(PACKET_SIZE).map(<[u8]>::to_vec) {
            if pid_of(&packet) != VIDEO_PID || !has_payload(&packet) {
                datagram.extend(packet);
                continue;
            }
            if starts_pes(&packet) {
                frames += 1;
                index_in_frame = 0;
            } else {
                index_in_frame += 1;
            }
            let mut send = |mut packet: Vec<u8>| {
                continuity_counter = (continuity_counter + 1) % 16;
                packet[3] = packet[3] & 0xf0 | continuity_counter;
                datagram.extend(packet);
            };
            if index_in_frame == 0 && frames % 4 == 0 {
                replace_pes_header_with_stuffing(&mut packet);
            } else if index_in_frame == 1 {
                send(empty_pes_start());
            }
            send(packet);
        }
    });
}

#[test]
fn pes_packets_need_not_be_whole_frames() {
    let (uri, channel) = copy_channel("");
    let relay = UdpRelay::to(&uri);
    repacketise(&relay);
    let _sender = Clip::new().video("testsrc2=FORMAT").with("-g 20").send_ts(&relay.uri);
    channel.run_for(3.0);
    let capture = channel.capture_unbroken();
    assert!(
        capture
            .track("video")
            .samples()
            .all(|sample| (sample.duration, sample.composition_offset) == (3600, 0))
    );
}
