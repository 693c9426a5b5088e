//! A channel that copies its video.

use tempfile::tempdir;

use crate::repairs::WRAP;
use crate::support::aired::{Aired, PATIENT};
use crate::support::channel::{Channel, configure};
use crate::support::feed::{AUDIO, Relay, Splice, VIDEO, local};
use crate::support::media::{Clip, decode, output_of};
use crate::support::moofcast;
use crate::support::stream::Recording;

const COPY: &str = "[[video]]\ncodec = 'copy'\n[[audio]]\ncodec = 'copy'\n";

/// It has a sync sample for each of the channel's segments.
fn clip() -> Clip {
    Clip::new().with("-g 10 -bf 2")
}

fn channel(more: &str) -> (String, Channel) {
    let uri = local("udp");
    let channel = Channel::on(&uri, &format!("{PATIENT}{COPY}{more}"));
    (uri, channel)
}

/// Copied sound moves by whole frames of 21 ms.
#[track_caller]
fn assert_in_step(aired: &Aired) {
    aired.assert_sound_delay("video", "audio", 0.0, 0.015);
}

/// Where a track's time does not go on: each is signalled, and none goes back.
#[track_caller]
fn gaps(track: &Recording) -> usize {
    assert!(track.samples().zip(track.samples().skip(1)).all(|(before, after)| before.end() <= after.dts));
    assert!(track.breaks().iter().all(|number| track.segments[number].follows_discontinuity));
    track.breaks().len()
}

#[test]
fn time_is_unwrapped_and_rebased_on_all_tracks() {
    let (uri, channel) = channel("[[video]]\nname = 'small'\nheight = 48");
    let _sender = clip().with(&format!("-output_ts_offset {}", WRAP - 4.5)).send_ts(&uri);
    channel.wait_for_repair("timestamp_wrap", 0.0);
    channel.air(2.5);
    let aired = channel.aired_unbroken();
    let mut shown: Vec<i64> = aired.track("video").samples().map(|sample| sample.pts()).collect();
    shown.sort();
    assert!(shown.windows(2).all(|pair| pair[1] - pair[0] == 3600), "{shown:?}");
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64;
    assert!((now - 120..now).contains(&(shown[0] / 90_000)), "time counts from the epoch");
    assert_in_step(&aired);

    let starts =
        |track| aired.track(track).segments.values().map(|segment| segment.parsed.tracks[0][0].pts());
    let apart: Vec<i64> =
        starts("video").zip(starts("small")).map(|(copied, encoded)| encoded - copied).collect();
    assert!(apart.iter().all(|&ticks| ticks == 0), "{apart:?}");
}

#[test]
fn a_jump_moves_all_tracks_together() {
    let (uri, channel) = channel("");
    let jump = "setts=ts=TS+90000*gte(TS\\,2*90000)*3600";
    let _sender =
        clip().with(&format!("-bf 0 -bsf:v {jump} -bsf:a {jump} -pes_payload_size 0")).send_ts(&uri);
    channel.wait_for_repair("timestamp_jump", 0.0);
    channel.air(2.5);
    assert_in_step(&channel.aired_unbroken());
}

#[test]
fn new_parameter_sets_give_a_new_init_segment_and_a_discontinuity() {
    let (uri, channel) = channel("");
    let splice = Splice::start(&uri, [clip(), clip().size("320x180").with("-output_ts_offset 100")]);
    channel.air(1.0);
    splice.cut();
    channel.wait_for_repair("format_change", 0.0);
    channel.air(3.0);
    // The cut is at no particular packet, so the frames around it may not decode.
    let aired = channel.served();
    let video = aired.track("video");
    let first_init = &video.segments.values().next().unwrap().init;
    let changed = video.segments.values().find(|segment| segment.init != *first_init).unwrap();
    assert!(changed.follows_discontinuity && changed.parsed.tracks[0][0].sync);
    assert_eq!(decode(aired.file("video").path())[0]["width"], 320);
    assert!(aired.tracks.iter().all(|track| gaps(track) <= 1));
    assert_in_step(&aired);
}

#[test]
fn without_a_slate_a_gap_in_the_input_is_signalled_and_a_hole_in_the_sound_is_filled() {
    let uri = local("udp");
    let channel = Channel::on(&uri, &format!("{PATIENT}slate = false\n{COPY}"));
    let sender = clip().send_ts(&uri);
    channel.air(1.0);
    drop(sender);
    channel.wait_for_status("/on_air", ());
    assert_eq!(channel.post("api/input", "application/json", r#"{"pin": "slate"}"#).status, 409);
    let relay = Relay::to(&uri);
    let _sender = clip().send_ts(&relay.uri);
    channel.air(1.0);
    relay.lose_stream(AUDIO);
    channel.wait_for_repair("track_filled", 0.0);
    relay.heal();
    channel.air(3.0);
    let aired = channel.aired();
    assert_eq!(aired.tracks.iter().map(gaps).collect::<Vec<_>>(), [1, 1]);
    assert_eq!((aired.slate_spells("video"), channel.repairs("timestamp_jump")), (vec![false], 0.0));
    assert_in_step(&aired);
}

#[test]
fn the_backup_takes_over_at_its_next_sync_sample() {
    let (main, backup) = (local("udp"), local("udp"));
    let channel = Channel::on(&main, &format!("{PATIENT}backup = '{backup}'\n{COPY}"));
    let first = clip().send_ts(&main);
    channel.air(1.0);
    let _second = clip().size("320x180").send_ts(&backup);
    channel.wait_for_status("/inputs/1/up", true);
    drop(first);
    channel.wait_on_air("backup");
    channel.air(3.0);
    let aired = channel.aired();
    assert_eq!(
        (gaps(aired.track("video")), &decode(aired.file("video").path())[0]["width"]),
        (0, &320.into())
    );
    assert_eq!(aired.slate_spells("video"), [false, true, false]);
    assert_in_step(&aired);
}

#[test]
fn a_feed_that_cannot_be_copied_gets_a_clear_message() {
    let one_sync_sample = "-g 100000 -x264-params scenecut=0 -bsf:v noise=drop=eq(n\\,0)";
    let cases = [
        ("-c:v mpeg2video", "MPEG-2 video cannot be copied"),
        ("-c:a ac3", "ac3 cannot be copied"),
        ("-mpegts_flags latm", "LATM cannot be copied"),
        (one_sync_sample, "no sync samples"),
    ];
    let running = cases.map(|(options, words)| {
        let (uri, channel) = channel("");
        (channel, Clip::new().with(options).send_ts(&uri), words)
    });
    for (channel, _, words) in &running {
        channel.wait_for_fault(words);
        assert!(channel.process.log().contains(words));
    }
}

#[test]
fn check_says_that_there_is_no_slate() {
    let folder = tempdir().unwrap();
    let config =
        configure(folder.path(), &format!("input = {{ uri = '{}', slate = false }}\n{COPY}", local("udp")));
    assert!(output_of(moofcast().arg("check").arg(config)).0.contains("has no slate"));
}

#[test]
fn each_frame_of_a_variable_rate_keeps_its_own_duration() {
    let (uri, channel) = channel("");
    let uneven = Clip::new().picture("testsrc2=SHAPE,select='not(bitand(mod(n,7),2))*lt(mod(n,7),5)'");
    let _sender = uneven.with("-fps_mode passthrough -g 9").send_ts(&uri);
    channel.air(3.0);
    let aired = channel.aired_unbroken();
    let frames: Vec<_> =
        aired.track("video").samples().map(|s| (s.duration / 3600, s.composition_offset)).collect();
    assert!(frames.as_chunks().0.iter().all(|three| *three == [(1, 0), (3, 0), (3, 0)]), "{frames:?}");
}

/// Ends a PES packet in the middle of each frame, and joins every fourth frame to the one before.
fn repacketise(relay: &Relay) {
    let (mut counter, mut frames, mut packets_of_frame) = (0u8, 0, 0);
    relay.harm(move |datagram| {
        for mut packet in std::mem::take(datagram).chunks(188).map(<[u8]>::to_vec) {
            let mut extra = Vec::new();
            if u16::from_be_bytes([packet[1] & 0x1f, packet[2]]) != VIDEO || packet[3] & 0x10 == 0 {
                datagram.extend(packet);
                continue;
            }
            packets_of_frame += 1;
            if packet[1] & 0x40 != 0 {
                (frames, packets_of_frame) = (frames + 1, 0);
            }
            if packets_of_frame == 0 && frames % 4 == 0 {
                // Its PES header becomes stuffing.
                let header = if packet[3] & 0x20 == 0 { 4 } else { 5 + usize::from(packet[4]) };
                let end = header + 9 + usize::from(packet[header + 8]);
                packet[6..end].fill(0xff);
                packet[1..6].copy_from_slice(&[1, 0, 0x30, end as u8 - 5, 0]);
            } else if packets_of_frame == 1 {
                extra =
                    [&[0x47, 0x41, 0, 0x30, 174, 0][..], &[0xff; 173], &[0, 0, 1, 0xe0, 0, 0, 0x80, 0, 0]]
                        .concat();
            }
            for mut packet in [extra, packet].into_iter().filter(|packet| !packet.is_empty()) {
                counter = (counter + 1) % 16;
                packet[3] = packet[3] & 0xf0 | counter;
                datagram.extend(packet);
            }
        }
    });
}

#[test]
fn pes_packets_need_not_be_whole_frames() {
    let (uri, channel) = channel("");
    let relay = Relay::to(&uri);
    repacketise(&relay);
    let _sender = Clip::new().picture("testsrc2=SHAPE").with("-g 20").send_ts(&relay.uri);
    channel.air(3.0);
    let aired = channel.aired_unbroken();
    assert!(
        aired
            .track("video")
            .samples()
            .all(|sample| (sample.duration, sample.composition_offset) == (3600, 0))
    );
}
