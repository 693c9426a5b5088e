//! Failover from main to backup to slate, and back.

use rustix::process::Signal;
use tempfile::tempdir;

use crate::support::channel::{Channel, LENIENT_FAILOVER};
use crate::support::clip::Clip;
use crate::support::measure::audio_peaks;
use crate::support::ports::local_uri;
use crate::support::wait::wait_until;

/// Each input has one flat shade, which is its luma in tens.
const MAIN: u8 = 20;
const BACKUP: u8 = 10;
const SLATE: u8 = 5;

fn flat_clip(shade: u8) -> Clip {
    Clip::new().video(&format!("color=black:FORMAT,lutyuv=y={}", 10 * shade))
}

#[test]
fn main_fails_over_to_backup_then_slate_and_returns_when_it_is_steady() {
    let main = local_uri("udp");
    let backup = local_uri("udp");
    let channel = Channel::with_input(&main, &format!("backup = '{backup}'\nlost_after = '2s'"));
    let first = flat_clip(MAIN).send_ts(&main);
    channel.wait_until_on_air("main");
    let second = flat_clip(BACKUP).resolution("320x180").frame_rate(30, 1).send_ts(&backup);
    channel.wait_for_status("/inputs/1/up", true);
    channel.run_for(1.0);
    drop(first);
    channel.wait_until_on_air("backup");
    channel.run_for(1.0);
    // Its tracks may end a moment apart, and the first to go is enough for the switch.
    wait_until("main to be down", || channel.metric("moofcast_input_up{input=\"main\"}") == 0.0);
    drop(second);
    channel.wait_until_on_air("slate");
    let _first = flat_clip(MAIN).send_ts(&main);
    channel.wait_until_on_air("main");
    channel.run_for(1.0);

    let capture = channel.capture_unbroken();
    let shots = capture.shots();
    assert_eq!(shots.iter().map(|shot| shot.shade).collect::<Vec<_>>(), [MAIN, BACKUP, SLATE, MAIN]);
    assert!(shots[2].seconds > 4.5, "the slate covers the loss and the wait: {shots:?}");
    for track in ["video", "audio"] {
        assert_eq!(capture.track(track).slate_pattern(), [false, true, false]);
    }
    let mut inits: Vec<_> =
        capture.track("video").segments.values().map(|segment| segment.init.id()).collect();
    inits.dedup();
    assert_eq!(inits.len(), 1, "the encoder was never restarted");
}

/// The last frame is repeated until the backup takes over, so the freeze is the time that failover took.
#[test]
#[ignore = "slow"]
fn the_last_good_frame_is_repeated_no_longer_than_lost_after() {
    let main = local_uri("udp");
    let backup = local_uri("udp");
    let channel = Channel::with_input(&main, &format!("backup = '{backup}'\nsteady_for = '0s'"));
    let _second = flat_clip(BACKUP).send_ts(&backup);
    channel.wait_until_on_air("backup");
    let flicker = Clip::new().video("color=black:FORMAT,geq=lum='200+20*mod(N,2)':cb=128:cr=128");
    let first = flicker.send_ts(&main);
    channel.wait_until_on_air("main");
    channel.run_for(1.0);
    drop(first);
    channel.wait_until_on_air("backup");
    channel.run_for(1.0);
    let shots = channel.capture_unbroken().shots();
    let frozen = shots.iter().rfind(|shot| shot.shade >= MAIN).unwrap().seconds;
    println!("the last frame was repeated for {frozen:.2} s");
    // It is 0.8 s; the rest is room for a loaded machine.
    assert!(frozen < 1.6, "{shots:?}");
}

#[test]
#[ignore = "slow"]
fn a_source_that_is_absent_at_the_start_is_covered_by_the_image_and_silence() {
    let uri = local_uri("udp");
    let dir = tempdir().unwrap();
    let image =
        flat_clip(15).without_audio().with("-frames:v 1 -c:v png -pix_fmt rgb24").write(&dir, "slate.png");
    let settings = format!("frame_rate = 25\nlost_after = '3s'\nsteady_for = '1h'\nslate = {image:?}\n");
    let channel = Channel::with_input(&uri, &format!("{settings}[[video]]\nname = 'video'\nheight = 90"));
    channel.wait_until_on_air("slate");
    channel.run_for(1.0);
    assert!(
        audio_peaks(channel.capture_unbroken().file("audio").path()).iter().all(|peak| peak.value < -90.0)
    );
    // The first time, main need not be steady.
    let _sender = flat_clip(MAIN).send_ts(&uri);
    channel.wait_until_on_air("main");
    channel.run_for(1.0);
    assert_eq!(channel.capture_unbroken().shades(), [15, MAIN]);
}

#[test]
#[ignore = "slow"]
fn the_api_pins_each_input_and_the_slate() {
    let uri = local_uri("udp");
    let dir = tempdir().unwrap();
    let _sender = flat_clip(MAIN).send_ts(&uri);
    let file = flat_clip(BACKUP).seconds(2).write(&dir, "standby.mp4");
    let channel =
        Channel::with_input(&uri, &format!("{LENIENT_FAILOVER}backup = 'file://{}'", file.display()));
    channel.wait_until_on_air("main");
    for (pin, on_air) in [
        (Some("slate"), "slate"),
        (Some("backup"), "backup"),
        (Some("main"), "main"),
        (Some("slate"), "slate"),
        (None, "main"),
    ] {
        channel.run_for(1.0);
        assert_eq!(channel.pin(pin), 200);
        channel.wait_until_on_air(on_air);
    }
    channel.run_for(1.0);
    let shades = channel.capture_unbroken().shades();
    assert!(shades.ends_with(&[MAIN, SLATE, BACKUP, MAIN, SLATE, MAIN]), "{shades:?}");
}

#[test]
#[ignore = "slow"]
fn a_sender_that_stays_connected_and_sends_nothing_makes_room_for_another() {
    let uri = local_uri("srt");
    let channel = Channel::with_input(&format!("{uri}?mode=listener"), LENIENT_FAILOVER);
    let mut hung = flat_clip(MAIN).send_ts(&uri);
    channel.run_for(1.0);
    hung.signal(Signal::STOP);
    // It connects at once, long before SRT would time the first out.
    let _second = flat_clip(BACKUP).send_ts(&uri);
    channel.wait_until_on_air("slate");
    channel.wait_until_on_air("main");
    channel.run_for(1.0);
    assert_eq!(channel.capture_unbroken().shades(), [MAIN, SLATE, BACKUP]);
}

#[test]
#[ignore = "slow"]
fn an_input_reconnects_to_a_server_that_stays_connected_and_sends_nothing() {
    let uri = format!("{}/live.ts", local_uri("http"));
    let channel = Channel::with_input(&uri, LENIENT_FAILOVER);
    let mut hung = flat_clip(MAIN).with("-listen 1").send("mpegts", &uri);
    channel.run_for(1.0);
    let reconnects = || channel.metric("moofcast_input_rebuilds_total{input=\"main\"}");
    let before = reconnects();
    hung.signal(Signal::STOP);
    wait_until("the input to reconnect", || reconnects() > before);
    // The frames that the demuxer held may come out as it closes.
    assert!(channel.capture_unbroken().shades().starts_with(&[MAIN, SLATE]));
}
