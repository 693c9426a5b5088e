//! Compares what a short channel sends to its origins with the files in `tests/golden/`.
//! `UPDATE_GOLDEN=1` rewrites them.

use std::fs;
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::composition::{FilePath, PAGE};

use super::harness::Simulation;
use super::origin::{Behaviour, FakeOrigin};
use crate::settings::Protocol;
use crate::upload::CompositionBundle;

/// In the year 2096. The MPD of a channel that is ahead of the wall clock does not depend on that clock.
const FIRST_NUMBER: u64 = 2_000_000_000;
const PUT_WITH_RETENTION: Protocol =
    Protocol::Put { window: Duration::from_secs(6), retention: Some(Duration::from_secs(16)) };

/// Runs a channel with captions and a composition for 27 s, and leaves it on air.
///
/// The origin stalls from 4.6 s to 19 s. A request that times out has outlasted its backoff, so no
/// jitter enters the times.
async fn run_through_an_outage(protocol: Protocol) -> (Simulation, FakeOrigin) {
    let origin = FakeOrigin::during(protocol, 4.6..19.0, Behaviour::Stalled);
    let mut sim = Simulation::new([origin.clone()]);
    sim.encoder.first_number = FIRST_NUMBER;
    sim.publisher().publish_composition(CompositionBundle {
        document: Bytes::from_static(b"<composition/>"),
        files: [(FilePath::literal(PAGE), Bytes::from_static(b"<!doctype html>"))].into(),
    });
    sim.run_for(1.0).await;
    sim.encoder.show_caption("Good evening.", 2);
    sim.run_for(21.5).await;
    sim.encoder.show_caption("That is all for tonight.", 3);
    sim.run_for(4.5).await;
    (sim, origin)
}

#[track_caller]
fn assert_golden(name: &str, actual: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(name);
    if std::env::var("UPDATE_GOLDEN").is_ok_and(|value| value == "1") {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, actual).unwrap();
    }
    let expected = fs::read_to_string(&path).unwrap();
    for (index, (expected, actual)) in expected.lines().zip(actual.lines()).enumerate() {
        assert_eq!(actual, expected, "line {} of {name}", index + 1);
    }
    assert_eq!(actual, expected, "{name}");
}

#[track_caller]
fn assert_manifests_golden(dir: &str, origin: &FakeOrigin) {
    for path in origin.paths().iter().filter(|path| path.ends_with(".mpd") || path.ends_with(".m3u8")) {
        assert_golden(&format!("{dir}/{path}"), &origin.text(path));
    }
}

#[tokio::test(start_paused = true)]
async fn cmaf_ingest() {
    let (mut sim, origin) = run_through_an_outage(Protocol::CmafIngest).await;
    assert_manifests_golden("cmaf-ingest/live", &origin);
    sim.end().await;
    assert_manifests_golden("cmaf-ingest/ended", &origin);
    assert_golden("cmaf-ingest/requests.txt", &origin.request_log());
}

#[tokio::test(start_paused = true)]
async fn cmaf_ingest_with_streams_urls() {
    let (mut sim, origin) = run_through_an_outage(Protocol::Streams).await;
    sim.end().await;
    assert_golden("streams/requests.txt", &origin.request_log());
}

#[tokio::test(start_paused = true)]
async fn put() {
    let (mut sim, origin) = run_through_an_outage(PUT_WITH_RETENTION).await;
    assert_manifests_golden("put/live", &origin);
    assert_golden("put/live/text/2000000011.vtt", &origin.text("text/2000000011.vtt"));
    sim.end().await;
    assert_manifests_golden("put/ended", &origin);
    assert_golden("put/ended/text/2000000012.vtt", &origin.text("text/2000000012.vtt"));
    assert_golden("put/requests.txt", &origin.request_log());
}
