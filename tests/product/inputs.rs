//! Each kind of input, against a real sender.

use std::fs;
use std::io::Read;
use std::process::Command;

use tempfile::tempdir;

use crate::support::channel::{Channel, LENIENT_FAILOVER, write_config};
use crate::support::clip::Clip;
use crate::support::http;
use crate::support::measure::{assert_live_audio_delay, audio_delays, audio_peaks, flash_times};
use crate::support::ports::{free_port, local_uri};
use crate::support::process::{Process, run};
use crate::support::tools::{in_checkout, moofcast};
use crate::support::udp_relay::UdpRelay;
use crate::support::wait::wait_until;

const SECRET: &str = "correct-horse-battery";

/// The sender is killed, and started again once the slate is on.
#[track_caller]
fn assert_survives_a_reconnect(channel: &Channel, send: impl Fn() -> Process) {
    let sender = send();
    channel.wait_until_on_air("main");
    channel.run_for(1.0);
    drop(sender);
    channel.wait_until_on_air("slate");
    let _sender = send();
    channel.wait_until_on_air("main");
    channel.run_for(3.0);
    let capture = channel.capture_unbroken();
    assert!(
        capture.track("video").slate_pattern().ends_with(&[true, false]),
        "{:?}",
        capture.track("video").slate_pattern()
    );
    capture.assert_lip_sync();
}

fn assert_keeps_its_secret(channel: &Channel) {
    let metrics = channel.get("metrics").text();
    for text in [channel.process.log(), channel.status().to_string(), metrics] {
        assert!(!text.contains(SECRET), "{text}");
    }
}

fn srt_metric(channel: &Channel, name: &str, labels: &str) -> f64 {
    channel.metric(&format!("moofcast_srt_{name}{{input=\"main\"{labels}}}"))
}

#[test]
#[ignore = "slow"]
fn udp_survives_a_reconnect() {
    let uri = local_uri("udp");
    // FFmpeg's default datagram size splits MPEG-TS packets.
    assert_survives_a_reconnect(&Channel::with_input(&uri, LENIENT_FAILOVER), || {
        Clip::new().send("mpegts", &uri)
    });
}

#[test]
#[ignore = "slow"]
fn rtp_survives_a_reconnect() {
    let uri = local_uri("rtp");
    // The port after it is for RTCP.
    free_port();
    assert_survives_a_reconnect(&Channel::with_input(&uri, LENIENT_FAILOVER), || {
        Clip::new().send("rtp_mpegts", &uri)
    });
}

#[test]
#[ignore = "slow"]
fn multicast_is_taken_from_the_named_interface_and_source() {
    let group = format!("udp://239.255.77.1:{}", free_port());
    let from = |address| format!("{group}?localaddr={address}&ttl=0");
    let channel =
        Channel::with_input(&format!("{group}?interface=127.0.0.1&source=127.0.0.2"), LENIENT_FAILOVER);
    let _stranger = Clip::new().video("color=gray:FORMAT").send_ts(&from("127.0.0.3"));
    assert_survives_a_reconnect(&channel, || Clip::new().send_ts(&from("127.0.0.2")));
    assert_eq!(channel.repairs("packet_loss"), 0.0);
}

#[test]
#[ignore = "slow"]
fn the_configured_program_is_selected() {
    let uri = local_uri("udp");
    let channel = Channel::with_input(&uri, &format!("{LENIENT_FAILOVER}programme = 7"));
    let two = Clip::new().audio(&["anullsrc", "aevalsrc='BEEP'"]).with("-map 0 -filter:v:0 negate");
    let _sender = two.with("-program program_num=3:st=0:st=1 -program program_num=7:st=3:st=2").send_ts(&uri);
    channel.run_for(3.0);
    channel.capture_unbroken().assert_lip_sync();
}

#[test]
fn an_srt_listener_admits_only_its_passphrase_and_stream_id() {
    let uri = local_uri("srt");
    let channel = Channel::with_input(
        &format!("{uri}?mode=listener&latency=300&streamid=news&passphrase={SECRET}"),
        LENIENT_FAILOVER,
    );
    let call = |id: &str, passphrase: &str| {
        Clip::new().send_ts(&format!("{uri}?streamid={id}&passphrase={passphrase}"))
    };
    for (id, passphrase) in [("sport", SECRET), ("news", "not-the-passphrase")] {
        assert!(!call(id, passphrase).wait().success());
        channel.wait_for_input_error("rejected");
    }
    assert_survives_a_reconnect(&channel, || call("news", SECRET));
    assert_eq!(
        [srt_metric(&channel, "connected", ""), srt_metric(&channel, "latency_seconds", "")],
        [1.0, 0.3]
    );
    assert_keeps_its_secret(&channel);
}

#[test]
#[ignore = "slow"]
fn an_srt_caller_reconnects() {
    let uri = local_uri("srt");
    let channel = Channel::with_input(&format!("{uri}?passphrase={SECRET}"), LENIENT_FAILOVER);
    assert_survives_a_reconnect(&channel, || {
        Clip::new().send_ts(&format!("{uri}?mode=listener&passphrase={SECRET}"))
    });
    assert_keeps_its_secret(&channel);
}

#[test]
#[ignore = "slow"]
fn srt_recovers_from_a_period_of_20_percent_loss() {
    let uri = local_uri("srt");
    let channel = Channel::with_input(&format!("{uri}?mode=listener&latency=1500"), LENIENT_FAILOVER);
    let relay = UdpRelay::to(&uri);
    let _sender = Clip::new().with("-muxrate 500k").send_ts(&relay.uri);
    channel.wait_until_on_air("main");
    relay.drop_one_in(5);
    channel.run_for(4.0);
    relay.forward_all();
    channel.run_for(2.0);
    assert!(srt_metric(&channel, "packets_total", ",kind=\"lost\"") > 10.0);
    assert_eq!([srt_metric(&channel, "gaps_total", ""), channel.repairs("packet_loss")], [0.0, 0.0]);
    let capture = channel.capture_unbroken();
    assert_eq!(capture.track("video").slate_pattern(), [false]);
    capture.assert_lip_sync();
}

#[test]
#[ignore = "slow"]
fn rtmp_survives_a_reconnect() {
    let uri = format!("{}/live/{SECRET}", local_uri("rtmp"));
    let channel = Channel::with_input(&uri, LENIENT_FAILOVER);
    assert_survives_a_reconnect(&channel, || Clip::new().with("-listen 1").send("flv", &uri));
    assert_keeps_its_secret(&channel);
}

#[test]
#[ignore = "slow"]
fn http_survives_a_reconnect() {
    let uri = format!("{}/live.ts", local_uri("http"));
    let channel = Channel::with_input(&format!("{uri}?token={SECRET}"), LENIENT_FAILOVER);
    assert_survives_a_reconnect(&channel, || Clip::new().with("-listen 1").send("mpegts", &uri));
    assert_keeps_its_secret(&channel);
}

#[test]
#[ignore = "slow"]
fn rtsp_survives_a_reconnect() {
    let dir = tempdir().unwrap();
    let port = free_port().to_string();
    let file = Clip::new().seconds(60).with("-bf 2").write(&dir, "camera.mp4");
    let channel =
        Channel::with_input(&format!("rtsp://admin:{SECRET}@127.0.0.1:{port}/camera"), LENIENT_FAILOVER);
    let script = in_checkout("tests/rtsp_server.py");
    assert_survives_a_reconnect(&channel, || {
        Process::spawn(Command::new("/usr/bin/python3").arg(&script).arg(&port).arg(&file))
    });
    assert_keeps_its_secret(&channel);
}

#[test]
#[ignore = "slow"]
fn hls_with_separate_audio_survives_a_reconnect() {
    let dir = tempdir().unwrap();
    let port = free_port().to_string();
    let clip = Clip::new()
        .with("-b:v 200k -bf 2 -hls_time 1 -hls_list_size 20 -hls_flags temp_file -master_pl_name all.m3u8");
    let mut packager = clip.command(&["-re"]);
    packager.args(["-var_stream_map", "v:0,agroup:sound a:0,agroup:sound", "%v.m3u8"]).current_dir(&dir);
    let _packager = Process::spawn(&mut packager);
    wait_until("three segments", || dir.path().join("03.ts").exists());
    let channel = Channel::with_input(&format!("http://127.0.0.1:{port}/all.m3u8"), LENIENT_FAILOVER);
    let server = ["-m", "http.server", "--bind", "127.0.0.1", &port];
    assert_survives_a_reconnect(&channel, || {
        Process::spawn(Command::new("python3").args(server).current_dir(&dir))
    });
}

#[test]
#[ignore = "slow"]
fn a_looped_file_joins_itself_without_a_lost_frame() {
    let dir = tempdir().unwrap();
    let file = Clip::new().seconds(2).with("-bf 2").write(&dir, "a #1 & more.mp4");
    let channel =
        Channel::with_input(&format!("file://{}", file.display()), &format!("{LENIENT_FAILOVER}loop = true"));
    channel.run_for(5.0);
    let capture = channel.capture_unbroken();
    let flashes = flash_times(capture.file("video").path());
    assert!(
        flashes.len() >= 5 && flashes.windows(2).all(|pair| (pair[1] - pair[0] - 1.0).abs() < 0.001),
        "{flashes:?}"
    );
    capture.assert_lip_sync();
}

#[test]
fn each_open_chain_of_a_gstreamer_pipeline_is_a_stream() {
    let video =
        "videotestsrc is-live=true pattern=white ! video/x-raw,width=160,height=90,framerate=25/1 ! jpegenc";
    let channel = Channel::with_input(&format!("gst:{video} audiotestsrc ! audioconvert"), LENIENT_FAILOVER);
    channel.run_for(1.0);
    let capture = channel.capture_unbroken();
    assert!(*capture.shades().last().unwrap() > 20, "the video is white");
    assert!(audio_peaks(capture.file("audio").path()).last().unwrap().value > -12.0);
}

#[test]
#[ignore = "slow"]
fn lip_sync_holds_in_the_tracks_and_in_live_mp4() {
    let uri = local_uri("udp");
    let dir = tempdir().unwrap();
    let channel = Channel::with_input(&uri, LENIENT_FAILOVER);
    let _sender =
        Clip::new().frame_rate(30_000, 1001).audio(&["aevalsrc='BEEP':s=44100"]).with("-bf 2").send_ts(&uri);
    channel.run_for(1.0);
    assert_live_audio_delay(0.0, 0.010, || {
        let mut viewer = http::agent()
            .get(format!("{}live.mp4", channel.stream_url()))
            .call()
            .unwrap()
            .into_body()
            .into_reader();
        let mut received = Vec::new();
        // Twelve boxes: the header, and a few fragments.
        for _ in 0..2 + 2 * 5 {
            let mut size = [0; 4];
            viewer.read_exact(&mut size).unwrap();
            received.extend(size);
            viewer.by_ref().take(u64::from(u32::from_be_bytes(size)) - 4).read_to_end(&mut received).unwrap();
        }
        let file = dir.path().join("live.mp4");
        fs::write(&file, received).unwrap();
        run(moofcast().arg("inspect").arg(&file));
        audio_delays(&file, &file)
    });
    channel.capture_unbroken().assert_lip_sync();
}

#[test]
fn what_devices_lists_can_be_pasted_into_a_configuration() {
    let listing = run(moofcast().arg("devices")).stdout;
    let line = |start: &str| listing.lines().find(|line| line.starts_with(start)).unwrap();
    let dir = tempdir().unwrap();
    let input = line("uri = \"test:");
    let encoder = line("encoder = \"x264enc\"");
    run(moofcast()
        .arg("check")
        .arg(write_config(dir.path(), &format!("[input]\n{input}\n[[video]]\n{encoder}\n"))));
}

/// libsrt's exit handlers crash the process if they run while an input is closing its socket. That race
/// is lost in a few of a hundred stops, so several channels stop many times.
#[test]
#[ignore = "stops 80 times"]
fn a_channel_with_an_srt_listener_always_stops_cleanly() {
    let stop_repeatedly = || {
        let uri = format!("{}?mode=listener", local_uri("srt"));
        for _ in 0..20 {
            let mut channel = Channel::with_input(&uri, "backup = 'test://?size=160x90'");
            channel.wait_for_segments(1);
            channel.process.stop();
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(stop_repeatedly);
        }
    });
}
