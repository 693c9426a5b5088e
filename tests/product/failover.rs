//! Main, then backup, then slate.

use rustix::process::Signal;
use tempfile::tempdir;

use crate::support::aired::PATIENT;
use crate::support::channel::Channel;
use crate::support::feed::local;
use crate::support::media::{Clip, peaks};
use crate::support::wait_for;

/// Luma in tens.
const MAIN: u8 = 20;
const BACKUP: u8 = 10;
const CARD: u8 = 5;

fn plain(shade: u8) -> Clip {
    Clip::new().picture(&format!("color=black:SHAPE,lutyuv=y={}", 10 * shade))
}

fn order(shades: &[(u8, f64)]) -> Vec<u8> {
    shades.iter().map(|&(shade, _)| shade).collect()
}

#[test]
fn main_gives_way_to_backup_then_slate_and_comes_back_when_it_is_steady() {
    let (main, backup) = (local("udp"), local("udp"));
    let channel = Channel::on(&main, &format!("backup = '{backup}'\nlost_after = '2s'"));
    let first = plain(MAIN).send_ts(&main);
    channel.wait_on_air("main");
    let second = plain(BACKUP).size("320x180").rate(30, 1).send_ts(&backup);
    channel.wait_for_status("/inputs/1/up", true);
    channel.air(1.0);
    drop(first);
    channel.wait_on_air("backup");
    channel.air(1.0);
    // Its tracks may end a moment apart, and the first to go is enough for the switch.
    wait_for("main to be down", || {
        (channel.metric("moofcast_input_up{input=\"main\"}") == 0.0).then_some(())
    });
    drop(second);
    channel.wait_on_air("slate");
    let _first = plain(MAIN).send_ts(&main);
    channel.wait_on_air("main");
    channel.air(1.0);

    let aired = channel.aired_unbroken();
    let shades = aired.shades();
    assert_eq!(order(&shades), [MAIN, BACKUP, CARD, MAIN]);
    assert!(shades[2].1 > 4.5, "the slate covers the loss and the wait: {shades:?}");
    for track in ["video", "audio"] {
        assert_eq!(aired.slate_spells(track), [false, true, false]);
    }
    let mut inits: Vec<_> = aired.track("video").segments.values().map(|segment| segment.init.id()).collect();
    inits.dedup();
    assert_eq!(inits.len(), 1, "the encoder was never started again");
}

/// The last picture is held until the backup takes over, so the hold is the time that the switch took.
#[test]
fn the_last_good_picture_is_held_no_longer_than_lost_after() {
    let (main, backup) = (local("udp"), local("udp"));
    let channel = Channel::on(&main, &format!("backup = '{backup}'\nsteady_for = '0s'"));
    let _second = plain(BACKUP).send_ts(&backup);
    channel.wait_on_air("backup");
    let flicker = Clip::new().picture("color=black:SHAPE,geq=lum='200+20*mod(N,2)':cb=128:cr=128");
    let first = flicker.send_ts(&main);
    channel.wait_on_air("main");
    channel.air(1.0);
    drop(first);
    channel.wait_on_air("backup");
    channel.air(1.0);
    let shades = channel.aired_unbroken().shades();
    let (_, held) = shades.iter().rfind(|(shade, _)| *shade >= MAIN).unwrap();
    println!("the last picture was held for {held:.2} s");
    // It is 0.8 s; the rest is room for a loaded machine.
    assert!(*held < 1.6, "{shades:?}");
}

#[test]
fn a_source_that_is_absent_at_the_start_is_covered_by_the_image_and_silence() {
    let (uri, folder) = (local("udp"), tempdir().unwrap());
    let image = plain(15).sounds(&[]).with("-frames:v 1 -c:v png -pix_fmt rgb24").write(&folder, "slate.png");
    let settings = format!("frame_rate = 25\nlost_after = '3s'\nsteady_for = '1h'\nslate = {image:?}\n");
    let channel = Channel::on(&uri, &format!("{settings}[[video]]\nname = 'video'\nheight = 90"));
    channel.wait_on_air("slate");
    channel.air(1.0);
    assert!(peaks(channel.aired_unbroken().file("audio").path()).iter().all(|&(_, peak)| peak < -90.0));
    // The first time, main need not be steady.
    let _sender = plain(MAIN).send_ts(&uri);
    channel.wait_on_air("main");
    channel.air(1.0);
    assert_eq!(order(&channel.aired_unbroken().shades()), [15, MAIN]);
}

#[test]
fn the_api_pins_each_choice() {
    let (uri, folder) = (local("udp"), tempdir().unwrap());
    let _sender = plain(MAIN).send_ts(&uri);
    let file = plain(BACKUP).seconds(2).write(&folder, "standby.mp4");
    let channel = Channel::on(&uri, &format!("{PATIENT}backup = 'file://{}'", file.display()));
    channel.wait_on_air("main");
    for (pin, on_air) in [
        ("\"slate\"", "slate"),
        ("\"backup\"", "backup"),
        ("\"main\"", "main"),
        ("\"slate\"", "slate"),
        ("null", "main"),
    ] {
        channel.air(1.0);
        assert_eq!(channel.post("api/input", "application/json", &format!("{{\"pin\": {pin}}}")).status, 200);
        channel.wait_on_air(on_air);
    }
    channel.air(1.0);
    let order = order(&channel.aired_unbroken().shades());
    assert!(order.ends_with(&[MAIN, CARD, BACKUP, MAIN, CARD, MAIN]), "{order:?}");
}

#[test]
fn a_sender_that_stays_connected_and_sends_nothing_makes_room_for_another() {
    let uri = local("srt");
    let channel = Channel::on(&format!("{uri}?mode=listener"), PATIENT);
    let mut hung = plain(MAIN).send_ts(&uri);
    channel.air(1.0);
    hung.signal(Signal::STOP);
    // It calls at once, long before SRT would give up on the first.
    let _second = plain(BACKUP).send_ts(&uri);
    channel.wait_on_air("slate");
    channel.wait_on_air("main");
    channel.air(1.0);
    assert_eq!(order(&channel.aired_unbroken().shades()), [MAIN, CARD, BACKUP]);
}

#[test]
fn a_server_that_stays_connected_and_sends_nothing_is_called_again() {
    let uri = format!("{}/live.ts", local("http"));
    let channel = Channel::on(&uri, PATIENT);
    let mut hung = plain(MAIN).with("-listen 1").send("mpegts", &uri);
    channel.air(1.0);
    let rebuilds = || channel.metric("moofcast_input_rebuilds_total{input=\"main\"}");
    let before = rebuilds();
    hung.signal(Signal::STOP);
    wait_for("the source to be built again", || (rebuilds() > before).then_some(()));
    // The frames that the demuxer held may come out as it closes.
    assert!(order(&channel.aired_unbroken().shades()).starts_with(&[MAIN, CARD]));
}
