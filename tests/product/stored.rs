//! What earlier releases stored still opens. The folders in `tests/stored` are never changed.

use std::path::Path;
use std::process::Command;

use crate::support::channel::{Channel, NO_INPUT};
use crate::support::origin::{FileOrigin, Origin};
use crate::support::process::run;
use crate::support::stream;
use crate::support::tools::in_checkout;
use crate::support::track_capture::TrackCapture;

fn replace_with_stored(dir: &Path, stored: &str) {
    std::fs::remove_dir_all(dir).unwrap();
    let stored = in_checkout("tests/stored").join(stored);
    run(Command::new("cp").arg("-r").arg(stored).arg(dir));
}

/// An origin with two segments, and its channel, killed in the third segment of an outage.
#[test]
fn a_spool_and_a_store_of_version_1_carry_on_where_they_stopped() {
    const FIRST: u64 = 1_797_869_913;
    let mut origin = Origin::start();
    let reference = FileOrigin::new();
    let mut channel = Channel::start(&format!("{NO_INPUT}{}{}", origin.config(), reference.config()));
    channel.process.stop();
    origin.process.stop();
    replace_with_stored(origin.dir(), "v1/origin");
    replace_with_stored(&channel.state_dir(), "v1/state");
    origin.restart();
    channel.restart();

    stream::wait_until_all_listed(&origin.stream_url(), FIRST + 4);
    for track in TrackCapture::all(&origin.stream_url()) {
        assert!(track.segments.keys().copied().eq(FIRST..=FIRST + 4));
        track.assert_unbroken();
        track.assert_decodes();
    }
    channel.process.stop();
    let resumed = TrackCapture::fetch(&reference.stream_url(), "video");
    assert!(resumed.segments.keys().eq(&[FIRST + 4]), "the other origin had all but the last");
    assert!(!channel.process.log().contains("ignoring"));
}

#[test]
fn a_composition_of_version_1_stays_on_air() {
    let mut channel = Channel::start(NO_INPUT);
    channel.process.stop();
    std::fs::copy(
        in_checkout("tests/stored/composition-v1.json"),
        channel.state_dir().join("composition.json"),
    )
    .unwrap();
    channel.restart();
    assert_eq!(channel.status()["composition"], serde_json::json!({ "version": 1, "views": ["kept"] }));
}
