//! One kind of failure at an origin at a time.

use std::time::Duration;

use super::encoder::FIRST_NUMBER;
use super::harness::Simulation;
use super::origin::{Behaviour, FakeOrigin, PUT};
use crate::settings::{Protocol, SpoolLimits};
use crate::transport::FailureCause;

/// Both are in seconds.
fn put(window: u64, retention: u64) -> Protocol {
    Protocol::Put { window: Duration::from_secs(window), retention: Some(Duration::from_secs(retention)) }
}

/// The numbers of a track's segments in the order that they were stored, counted from the first.
fn arrival_order(origin: &FakeOrigin, track: &str) -> Vec<u64> {
    origin.arrivals(track).into_iter().map(|(_, number)| number - FIRST_NUMBER).collect()
}

#[tokio::test(start_paused = true)]
async fn a_backlog_goes_oldest_first_at_full_speed_after_the_init_segment() {
    let origin = FakeOrigin::during(Protocol::CmafIngest, 3.0..63.0, Behaviour::Down);
    let mut sim = Simulation::new([origin.clone()]);
    sim.run_for(62.5).await;
    let status = sim.status();
    assert_eq!((status.up, status.will_not_heal, status.backlog_seconds), (false, false, 60.0));
    sim.run_for(3.0).await;
    assert_eq!((sim.status().up, sim.status().backlog_seconds), (true, 0.0));

    let attempts = origin.attempts();
    let longest_wait = attempts.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(0.0, f64::max);
    assert!(longest_wait <= 2.0, "{longest_wait}");
    let after_the_outage = attempts.iter().filter(|(time, _)| *time >= 62.975).map(|(_, path)| path.as_str());
    let mut paths: Vec<&str> =
        after_the_outage.filter(|path| *path == "manifest.mpd" || path.starts_with("main/")).collect();
    paths.dedup();
    assert_eq!(paths[..3], ["manifest.mpd", "main/init.mp4", "main/900000001.m4s"]);

    sim.end().await;
    sim.assert_nothing_lost();
    assert_eq!(arrival_order(&origin, "main"), (0..33).collect::<Vec<_>>());
    assert!(origin.text("manifest.mpd").contains("type=\"static\""));
    assert_eq!(std::fs::read_dir(sim.spool_dir()).unwrap().count(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_path_that_breaks_only_segments_does_not_put_them_out_of_order() {
    for recovers_at in 20..40 {
        let is_broken =
            move |path: &str, now| path.ends_with(".m4s") && (3.0..recovers_at.into()).contains(&now);
        let script = move |path: &str, now| {
            if is_broken(path, now) { Behaviour::ResetInBody } else { Behaviour::Healthy }
        };
        let origin = FakeOrigin::new(Protocol::CmafIngest, script);
        let mut sim = Simulation::new([origin.clone()]);
        sim.run_for(41.0).await;
        sim.end().await;
        let mut order = arrival_order(&origin, "main");
        // If it recovers just between a failure and the attempt at a newer segment, that one arrives first.
        let just_before = f64::from(recovers_at) - 0.07..recovers_at.into();
        if origin.attempts().iter().any(|(at, path)| just_before.contains(at) && path == "main/900000001.m4s")
        {
            order.sort();
        }
        assert_eq!(order, (0..21).collect::<Vec<_>>(), "recovered at {recovers_at} s");
    }
}

#[tokio::test(start_paused = true)]
async fn a_reported_loss_is_no_acknowledgement_and_a_reset_brings_the_init_segment() {
    for (behaviour, uploads) in
        [(Behaviour::Healthy, [1, 1]), (Behaviour::ReportsLoss, [2, 2]), (Behaviour::AsksForReset, [2, 1])]
    {
        const SECOND: &str = "main/900000001.m4s";
        let script =
            move |path: &str, now| if path == SECOND && now < 4.05 { behaviour } else { Behaviour::Healthy };
        let origin = FakeOrigin::new(Protocol::CmafIngest, script);
        let mut sim = Simulation::new([origin.clone()]);
        sim.run_for(9.0).await;
        sim.end().await;
        sim.assert_nothing_lost();
        let count = |wanted| origin.attempts().iter().filter(|(_, path)| path == wanted).count();
        assert_eq!(["main/init.mp4", SECOND].map(count), uploads, "{behaviour:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn retry_after_is_honoured() {
    let origin = FakeOrigin::during(PUT, 3.0..4.0, Behaviour::RetryAfter(9));
    let mut sim = Simulation::new([origin.clone()]);
    sim.run_for(16.0).await;
    sim.end().await;
    sim.assert_nothing_lost();
    assert_eq!(origin.attempts().iter().find(|(time, _)| (4.1..12.0).contains(time)), None);
}

#[tokio::test(start_paused = true)]
async fn wrong_credentials_are_shown_as_such_and_cost_nothing_once_fixed() {
    let origin = FakeOrigin::during(PUT, 0.0..20.0, Behaviour::Status(403));
    let mut sim = Simulation::new([origin.clone()]);
    sim.run_for(15.0).await;
    let status = sim.status();
    assert_eq!((status.up, status.will_not_heal, status.refused_segments), (false, true, 0));
    assert_eq!(status.fault.unwrap().to_string(), "the credentials were rejected: HTTP 403 Forbidden");
    sim.run_for(10.0).await;
    sim.end().await;
    sim.assert_nothing_lost();
    assert!(!origin.text("main/index.m3u8").contains("GAP"));
}

#[tokio::test(start_paused = true)]
async fn one_rejected_segment_is_a_gap_and_is_retried_at_intervals() {
    for (behaviour, cause) in
        [(Behaviour::Status(413), FailureCause::Refused), (Behaviour::Status(500), FailureCause::Server)]
    {
        let is_rejected = |path: &str, now| path == "main/900000002.m4s" && now < 60.0;
        let origin =
            FakeOrigin::new(
                PUT,
                move |path, now| if is_rejected(path, now) { behaviour } else { Behaviour::Healthy },
            );
        let mut sim = Simulation::new([origin.clone()]);
        sim.run_for(59.0).await;
        let status = sim.status();
        assert_eq!((status.up, status.refused_segments, status.fault.unwrap().cause), (true, 1, cause));
        assert!(origin.text("main/index.m3u8").contains("#EXT-X-GAP\n#EXTINF:2.00000,\n900000001.m4s"));
        assert!(origin.text("main/index.m3u8").contains("900000028.m4s"));
        assert!(!origin.text("other/index.m3u8").contains("GAP"));
        let is_backfill_attempt =
            |(time, path): &&(f64, String)| *time > 29.0 && path == "main/900000002.m4s";
        assert_eq!(origin.attempts().iter().filter(is_backfill_attempt).count(), 3);

        sim.run_for(12.0).await;
        assert_eq!((sim.status().refused_segments, sim.status().fault), (0, None));
        sim.end().await;
        sim.assert_nothing_lost();
    }
}

#[tokio::test(start_paused = true)]
async fn a_run_of_failing_segments_in_one_track_blocks_neither_it_nor_the_others() {
    let is_failing = |path: &str| path.starts_with("main/90000001");
    let origin = FakeOrigin::new(Protocol::CmafIngest, move |path, _| {
        if is_failing(path) { Behaviour::Status(500) } else { Behaviour::Healthy }
    });
    let mut sim = Simulation::new([origin.clone()]);
    sim.run_for(60.5).await;
    assert_eq!(arrival_order(&origin, "other"), (0..30).collect::<Vec<_>>());
    assert_eq!(arrival_order(&origin, "main"), (0..10).chain(20..30).collect::<Vec<_>>());
    assert_eq!((sim.status().refused_segments, sim.status().refusing), (10, false));
}

#[tokio::test(start_paused = true)]
async fn a_window_shorter_than_a_segment_still_gets_manifests_and_a_failed_end_of_stream_is_retried() {
    let origins = [
        FakeOrigin::healthy(put(1, 3600)),
        FakeOrigin::new(Protocol::CmafIngest, |path, now| {
            if path == "manifest.mpd" && (9.0..11.0).contains(&now) {
                Behaviour::Status(500)
            } else {
                Behaviour::Healthy
            }
        }),
    ];
    let mut sim = Simulation::new(origins.clone());
    sim.run_for(9.0).await;
    assert!(origins[0].text("main/index.m3u8").contains("900000003.m4s"));
    sim.end().await;
    sim.assert_nothing_lost();
    assert!(origins[1].text("manifest.mpd").contains("type=\"static\""));
}

#[tokio::test(start_paused = true)]
async fn a_track_that_is_rejected_outright_holds_up_no_other() {
    // After an outage the other tracks race ahead, and then have nothing to send.
    let origin = FakeOrigin::new(Protocol::CmafIngest, |path, now| {
        if now < 20.0 {
            Behaviour::Down
        } else if path.starts_with("text/") {
            Behaviour::Status(415)
        } else {
            Behaviour::Healthy
        }
    });
    let mut sim = Simulation::new([origin.clone()]);
    sim.run_for(120.5).await;
    assert_eq!(arrival_order(&origin, "main"), (0..60).collect::<Vec<_>>());
    let status = sim.status();
    assert!(status.will_not_heal && status.refusing && status.refused_segments > 50);
}

#[tokio::test(start_paused = true)]
async fn after_a_long_outage_the_window_goes_first_and_then_what_retention_keeps() {
    let origin = FakeOrigin::during(put(10, 40), 4.5..100.5, Behaviour::Down);
    let mut sim = Simulation::new([origin.clone()]);
    sim.run_for(103.0).await;
    let after_the_outage = &arrival_order(&origin, "main")[2..];
    assert_eq!(after_the_outage[..5], [45, 46, 47, 48, 49]);
    let backfilled: Vec<u64> = after_the_outage.iter().copied().filter(|&number| number < 45).collect();
    assert!(backfilled.is_sorted() && (30..=31).contains(&backfilled[0]), "{backfilled:?}");
    assert_eq!(backfilled.len() as u64, 45 - backfilled[0]);
    assert_eq!((sim.status().expired_segments, sim.status().dropped_segments), (4 * (backfilled[0] - 2), 0));
    origin.assert_no_violations();
}

#[tokio::test(start_paused = true)]
async fn retention_deletes_old_segments_and_unused_init_segments_across_a_restart() {
    let origin = FakeOrigin::new(put(6, 20), |path, now| match now as u32 {
        50..55 => Behaviour::Down,
        _ if path == "main/900000001.m4s" && (10.0..40.0).contains(&now) => Behaviour::Status(500),
        _ => Behaviour::Healthy,
    });
    let mut sim = Simulation::new([origin.clone()]);
    sim.run_for(30.0).await;
    sim.crash().await;
    sim.encoder.bitrate += 1;
    sim.start().unwrap();
    sim.run_for(5.0).await;
    assert_eq!(origin.paths().iter().filter(|path| path.starts_with("main/init-")).count(), 2);

    sim.run_for(46.0).await;
    origin.assert_no_violations();
    let count = |part: &str| origin.paths().iter().filter(|path| path.contains(part)).count();
    assert_eq!((count("main/init-"), count("900000001")), (1, 0));
    for files in ["main/9", "j124/9", ".vtt"] {
        assert!((10..=13).contains(&count(files)), "{files}: {:?}", origin.paths());
    }
}

#[tokio::test(start_paused = true)]
async fn past_its_limit_the_spool_drops_the_oldest_and_counts_them() {
    let origin = FakeOrigin::during(Protocol::CmafIngest, 0.0..40.5, Behaviour::Down);
    let limits =
        SpoolLimits { duration: Duration::from_secs(10), disk_reserve: 0.0, ..SpoolLimits::default() };
    let mut sim = Simulation::with_limits([origin.clone()], limits);
    sim.run_for(40.5).await;
    assert_eq!(sim.publisher().status().spool.seconds, 10.0);
    sim.run_for(1.25).await;
    sim.end().await;
    assert_eq!(arrival_order(&origin, "main"), [15, 16, 17, 18, 19, 20]);
    assert_eq!(sim.status().dropped_segments, 15 * 4);
}
