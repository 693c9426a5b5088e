//! Each kind of source, against a real sender.

use std::fs;
use std::io::Read;
use std::process::Command;

use tempfile::tempdir;

use crate::support::aired::PATIENT;
use crate::support::channel::{Channel, configure};
use crate::support::feed::{Relay, free_port, local};
use crate::support::media::{Clip, assert_live_delay, flashes, output_of, peaks, sound_delays};
use crate::support::{Process, http, in_checkout, moofcast, wait_for};

const SECRET: &str = "correct-horse-battery";

/// The sender is killed, and started again once the slate is on.
#[track_caller]
fn survives_a_reconnect(channel: &Channel, send: impl Fn() -> Process) {
    let sender = send();
    channel.wait_on_air("main");
    channel.air(1.0);
    drop(sender);
    channel.wait_on_air("slate");
    let _sender = send();
    channel.wait_on_air("main");
    channel.air(3.0);
    let aired = channel.aired_unbroken();
    assert!(aired.slate_spells("video").ends_with(&[true, false]), "{:?}", aired.slate_spells("video"));
    aired.assert_in_sync();
}

fn assert_keeps_its_secret(channel: &Channel) {
    let metrics = http::get(&format!("{}metrics", channel.url)).text();
    for text in [channel.process.log(), channel.status().to_string(), metrics] {
        assert!(!text.contains(SECRET), "{text}");
    }
}

fn srt_metric(channel: &Channel, name: &str, labels: &str) -> f64 {
    channel.metric(&format!("moofcast_srt_{name}{{input=\"main\"{labels}}}"))
}

#[test]
fn udp_survives_a_reconnect() {
    let uri = local("udp");
    // FFmpeg's own size of datagram cuts transport packets in two.
    survives_a_reconnect(&Channel::on(&uri, PATIENT), || Clip::new().send("mpegts", &uri));
}

#[test]
fn rtp_survives_a_reconnect() {
    let uri = local("rtp");
    // The port after it is for RTCP.
    free_port();
    survives_a_reconnect(&Channel::on(&uri, PATIENT), || Clip::new().send("rtp_mpegts", &uri));
}

#[test]
fn multicast_is_taken_from_the_named_interface_and_source() {
    let group = format!("udp://239.255.77.1:{}", free_port());
    let from = |address| format!("{group}?localaddr={address}&ttl=0");
    let channel = Channel::on(&format!("{group}?interface=127.0.0.1&source=127.0.0.2"), PATIENT);
    let _stranger = Clip::new().picture("color=gray:SHAPE").send_ts(&from("127.0.0.3"));
    survives_a_reconnect(&channel, || Clip::new().send_ts(&from("127.0.0.2")));
    assert_eq!(channel.repairs("packet_loss"), 0.0);
}

#[test]
fn the_chosen_programme_is_taken() {
    let uri = local("udp");
    let channel = Channel::on(&uri, &format!("{PATIENT}programme = 7"));
    let two = Clip::new().sounds(&["anullsrc", "aevalsrc='BEEP'"]).with("-map 0 -filter:v:0 negate");
    let _sender = two.with("-program program_num=3:st=0:st=1 -program program_num=7:st=3:st=2").send_ts(&uri);
    channel.air(3.0);
    channel.aired_unbroken().assert_in_sync();
}

#[test]
fn an_srt_listener_admits_only_its_passphrase_and_stream_id() {
    let uri = local("srt");
    let channel =
        Channel::on(&format!("{uri}?mode=listener&latency=300&streamid=news&passphrase={SECRET}"), PATIENT);
    let call = |id: &str, passphrase: &str| {
        Clip::new().send_ts(&format!("{uri}?streamid={id}&passphrase={passphrase}"))
    };
    for (id, passphrase) in [("sport", SECRET), ("news", "not-the-passphrase")] {
        assert!(!call(id, passphrase).wait().success());
        channel.wait_for_fault("refused");
    }
    survives_a_reconnect(&channel, || call("news", SECRET));
    assert_eq!(
        [srt_metric(&channel, "connected", ""), srt_metric(&channel, "latency_seconds", "")],
        [1.0, 0.3]
    );
    assert_keeps_its_secret(&channel);
}

#[test]
fn an_srt_caller_calls_again() {
    let uri = local("srt");
    let channel = Channel::on(&format!("{uri}?passphrase={SECRET}"), PATIENT);
    survives_a_reconnect(&channel, || {
        Clip::new().send_ts(&format!("{uri}?mode=listener&passphrase={SECRET}"))
    });
    assert_keeps_its_secret(&channel);
}

#[test]
fn srt_recovers_from_a_spell_of_20_percent_loss() {
    let uri = local("srt");
    let channel = Channel::on(&format!("{uri}?mode=listener&latency=1500"), PATIENT);
    let relay = Relay::to(&uri);
    let _sender = Clip::new().with("-muxrate 500k").send_ts(&relay.uri);
    channel.wait_on_air("main");
    relay.lose_one_in(5);
    channel.air(4.0);
    relay.heal();
    channel.air(2.0);
    assert!(srt_metric(&channel, "packets_total", ",kind=\"lost\"") > 10.0);
    assert_eq!([srt_metric(&channel, "gaps_total", ""), channel.repairs("packet_loss")], [0.0, 0.0]);
    let aired = channel.aired_unbroken();
    assert_eq!(aired.slate_spells("video"), [false]);
    aired.assert_in_sync();
}

#[test]
fn rtmp_is_pulled_again() {
    let uri = format!("{}/live/{SECRET}", local("rtmp"));
    let channel = Channel::on(&uri, PATIENT);
    survives_a_reconnect(&channel, || Clip::new().with("-listen 1").send("flv", &uri));
    assert_keeps_its_secret(&channel);
}

#[test]
fn http_is_pulled_again() {
    let uri = format!("{}/live.ts", local("http"));
    let channel = Channel::on(&format!("{uri}?token={SECRET}"), PATIENT);
    survives_a_reconnect(&channel, || Clip::new().with("-listen 1").send("mpegts", &uri));
    assert_keeps_its_secret(&channel);
}

#[test]
fn rtsp_is_pulled_again() {
    let (folder, port) = (tempdir().unwrap(), free_port().to_string());
    let file = Clip::new().seconds(60).with("-bf 2").write(&folder, "camera.mp4");
    let channel = Channel::on(&format!("rtsp://admin:{SECRET}@127.0.0.1:{port}/camera"), PATIENT);
    let script = in_checkout("tests/rtsp_server.py");
    survives_a_reconnect(&channel, || {
        Process::spawn(Command::new("/usr/bin/python3").arg(&script).arg(&port).arg(&file))
    });
    assert_keeps_its_secret(&channel);
}

#[test]
fn hls_with_its_sound_apart_is_pulled_again() {
    let (folder, port) = (tempdir().unwrap(), free_port().to_string());
    let clip = Clip::new()
        .with("-b:v 200k -bf 2 -hls_time 1 -hls_list_size 20 -hls_flags temp_file -master_pl_name all.m3u8");
    let mut packager = clip.command(&["-re"]);
    packager.args(["-var_stream_map", "v:0,agroup:sound a:0,agroup:sound", "%v.m3u8"]).current_dir(&folder);
    let _packager = Process::spawn(&mut packager);
    wait_for("three segments", || folder.path().join("03.ts").exists().then_some(()));
    let channel = Channel::on(&format!("http://127.0.0.1:{port}/all.m3u8"), PATIENT);
    let server = ["-m", "http.server", "--bind", "127.0.0.1", &port];
    survives_a_reconnect(&channel, || {
        Process::spawn(Command::new("python3").args(server).current_dir(&folder))
    });
}

#[test]
fn a_looped_file_joins_itself_without_a_lost_frame() {
    let folder = tempdir().unwrap();
    let file = Clip::new().seconds(2).with("-bf 2").write(&folder, "a #1 & more.mp4");
    let channel = Channel::on(&format!("file://{}", file.display()), &format!("{PATIENT}loop = true"));
    channel.air(5.0);
    let aired = channel.aired_unbroken();
    let flashes = flashes(aired.file("video").path());
    assert!(
        flashes.len() >= 5 && flashes.windows(2).all(|pair| (pair[1] - pair[0] - 1.0).abs() < 0.001),
        "{flashes:?}"
    );
    aired.assert_in_sync();
}

#[test]
fn each_open_chain_of_a_description_is_a_stream() {
    let picture =
        "videotestsrc is-live=true pattern=white ! video/x-raw,width=160,height=90,framerate=25/1 ! jpegenc";
    let channel = Channel::on(&format!("gst:{picture} audiotestsrc ! audioconvert"), PATIENT);
    channel.air(1.0);
    let aired = channel.aired_unbroken();
    assert!(aired.shades().last().unwrap().0 > 20, "the picture is white");
    assert!(peaks(aired.file("audio").path()).last().unwrap().1 > -12.0);
}

#[test]
fn a_flash_and_a_beep_stay_together_in_the_tracks_and_in_live_mp4() {
    let (uri, folder) = (local("udp"), tempdir().unwrap());
    let channel = Channel::on(&uri, PATIENT);
    let _sender =
        Clip::new().rate(30_000, 1001).sounds(&["aevalsrc='BEEP':s=44100"]).with("-bf 2").send_ts(&uri);
    channel.air(1.0);
    assert_live_delay(0.0, 0.010, || {
        let mut viewer = http::agent()
            .get(format!("{}live.mp4", channel.stream_url()))
            .call()
            .unwrap()
            .into_body()
            .into_reader();
        let mut capture = Vec::new();
        for _box in 0..2 + 2 * 5 {
            let mut size = [0; 4];
            viewer.read_exact(&mut size).unwrap();
            capture.extend(size);
            viewer.by_ref().take(u64::from(u32::from_be_bytes(size)) - 4).read_to_end(&mut capture).unwrap();
        }
        let file = folder.path().join("live.mp4");
        fs::write(&file, capture).unwrap();
        output_of(moofcast().arg("inspect").arg(&file));
        sound_delays(&file, &file)
    });
    channel.aired_unbroken().assert_in_sync();
}

#[test]
fn what_devices_lists_can_be_pasted_into_a_configuration() {
    let (listing, _) = output_of(moofcast().arg("devices"));
    let line = |start: &str| listing.lines().find(|line| line.starts_with(start)).unwrap();
    let (folder, input, encoder) = (tempdir().unwrap(), line("uri = \"test:"), line("encoder = \"x264enc\""));
    output_of(
        moofcast()
            .arg("check")
            .arg(configure(folder.path(), &format!("[input]\n{input}\n[[video]]\n{encoder}\n"))),
    );
}
