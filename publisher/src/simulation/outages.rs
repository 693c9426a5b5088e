//! One kind of trouble with an origin at a time.

use std::time::Duration;

use super::origin::{FakeOrigin, Mood};
use super::{FIRST, PUT, Studio};
use crate::{FailureCause, Protocol, SpoolLimits};

fn put(window: u64, retention: u64) -> Protocol {
    Protocol::Put { window: Duration::from_secs(window), retention: Some(Duration::from_secs(retention)) }
}

/// The numbers of a track's segments in the order that they were stored, counted from the first.
fn order(origin: &FakeOrigin, track: &str) -> Vec<u64> {
    origin.arrivals(track).into_iter().map(|(_, number)| number - FIRST).collect()
}

#[tokio::test(start_paused = true)]
async fn a_backlog_goes_oldest_first_at_full_speed_after_the_init_segment() {
    let origin = FakeOrigin::during(Protocol::CmafIngest, 3.0..63.0, Mood::Down);
    let mut studio = Studio::new(std::slice::from_ref(&origin));
    studio.broadcast(62.5).await;
    let status = studio.status();
    assert_eq!((status.up, status.will_not_heal, status.backlog_seconds), (false, false, 60.0));
    studio.broadcast(3.0).await;
    assert_eq!((studio.status().up, studio.status().backlog_seconds), (true, 0.0));

    let attempts = origin.attempts();
    let longest_wait = attempts.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(0.0, f64::max);
    assert!(longest_wait <= 2.0, "{longest_wait}");
    let back = attempts.iter().filter(|(time, path)| *time >= 62.975 && !path.starts_with(['j', 'o', 't']));
    let mut back: Vec<&str> = back.map(|(_, path)| path.as_str()).collect();
    back.dedup();
    assert_eq!(back[..3], ["manifest.mpd", "main/init.mp4", "main/900000001.m4s"]);

    studio.end().await;
    studio.assert_nothing_lost();
    assert_eq!(order(&origin, "main"), (0..33).collect::<Vec<_>>());
    assert!(origin.text("manifest.mpd").contains("type=\"static\""));
    assert_eq!(std::fs::read_dir(studio.state.path().join("spool")).unwrap().count(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_path_that_breaks_only_segments_does_not_put_them_out_of_order() {
    for heals_at in 20..40 {
        let is_broken =
            move |path: &str, now| path.ends_with(".m4s") && (3.0..heals_at.into()).contains(&now);
        let moods = move |path: &str, now| if is_broken(path, now) { Mood::ResetInBody } else { Mood::Well };
        let origin = FakeOrigin::new(Protocol::CmafIngest, moods);
        let mut studio = Studio::new(std::slice::from_ref(&origin));
        studio.broadcast(41.0).await;
        studio.end().await;
        let mut order = order(&origin, "main");
        // A path that heals just between a failure and the trial of a later segment lets that one ahead.
        let just_before = f64::from(heals_at) - 0.07..heals_at.into();
        if origin.attempts().iter().any(|(at, path)| just_before.contains(at) && path == "main/900000001.m4s")
        {
            order.sort();
        }
        assert_eq!(order, (0..21).collect::<Vec<_>>(), "healed at {heals_at} s");
    }
}

#[tokio::test(start_paused = true)]
async fn a_reported_loss_is_no_acknowledgement_and_a_reset_brings_the_init_segment() {
    for (mood, uploads) in [(Mood::Well, [1, 1]), (Mood::ReportsLoss, [2, 2]), (Mood::AsksForReset, [2, 1])] {
        const SECOND: &str = "main/900000001.m4s";
        let moods = move |path: &str, now| if path == SECOND && now < 4.05 { mood } else { Mood::Well };
        let origin = FakeOrigin::new(Protocol::CmafIngest, moods);
        let mut studio = Studio::new(std::slice::from_ref(&origin));
        studio.broadcast(9.0).await;
        studio.end().await;
        studio.assert_nothing_lost();
        let count = |wanted| origin.attempts().iter().filter(|(_, path)| path == wanted).count();
        assert_eq!(["main/init.mp4", SECOND].map(count), uploads, "{mood:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn retry_after_is_honoured() {
    let origin = FakeOrigin::during(PUT, 3.0..4.0, Mood::RetryAfter(9));
    let mut studio = Studio::new(std::slice::from_ref(&origin));
    studio.broadcast(16.0).await;
    studio.end().await;
    studio.assert_nothing_lost();
    assert_eq!(origin.attempts().iter().find(|(time, _)| (4.1..12.0).contains(time)), None);
}

#[tokio::test(start_paused = true)]
async fn wrong_credentials_are_shown_as_such_and_cost_nothing_once_mended() {
    let origin = FakeOrigin::during(PUT, 0.0..20.0, Mood::Status(403));
    let mut studio = Studio::new(std::slice::from_ref(&origin));
    studio.broadcast(15.0).await;
    let status = studio.status();
    assert_eq!((status.up, status.will_not_heal, status.refused_segments), (false, true, 0));
    assert_eq!(status.fault.unwrap().to_string(), "the credentials were rejected: HTTP 403 Forbidden");
    studio.broadcast(10.0).await;
    studio.end().await;
    studio.assert_nothing_lost();
    assert!(!origin.text("main/index.m3u8").contains("GAP"));
}

#[tokio::test(start_paused = true)]
async fn one_refused_segment_is_a_gap_and_is_tried_again_at_intervals() {
    for (mood, cause) in
        [(Mood::Status(413), FailureCause::Refused), (Mood::Status(500), FailureCause::Server)]
    {
        let is_refused = |path: &str, now| path == "main/900000002.m4s" && now < 60.0;
        let origin =
            FakeOrigin::new(PUT, move |path, now| if is_refused(path, now) { mood } else { Mood::Well });
        let mut studio = Studio::new(std::slice::from_ref(&origin));
        studio.broadcast(59.0).await;
        let status = studio.status();
        assert_eq!((status.up, status.refused_segments, status.fault.unwrap().cause), (true, 1, cause));
        assert!(origin.text("main/index.m3u8").contains("#EXT-X-GAP\n#EXTINF:2.00000,\n900000001.m4s"));
        assert!(origin.text("main/index.m3u8").contains("900000028.m4s"));
        assert!(!origin.text("other/index.m3u8").contains("GAP"));
        let is_late_try = |(time, path): &&(f64, String)| *time > 29.0 && path == "main/900000002.m4s";
        assert_eq!(origin.attempts().iter().filter(is_late_try).count(), 3);

        studio.broadcast(12.0).await;
        assert_eq!((studio.status().refused_segments, studio.status().fault), (0, None));
        studio.end().await;
        studio.assert_nothing_lost();
    }
}

#[tokio::test(start_paused = true)]
async fn a_run_of_failing_segments_in_one_track_blocks_neither_it_nor_the_others() {
    let is_failing = |path: &str| path.starts_with("main/90000001");
    let origin =
        FakeOrigin::new(
            Protocol::CmafIngest,
            move |path, _| if is_failing(path) { Mood::Status(500) } else { Mood::Well },
        );
    let mut studio = Studio::new(std::slice::from_ref(&origin));
    studio.broadcast(60.5).await;
    assert_eq!(order(&origin, "other"), (0..30).collect::<Vec<_>>());
    assert_eq!(order(&origin, "main"), (0..10).chain(20..30).collect::<Vec<_>>());
    assert_eq!((studio.status().refused_segments, studio.status().refusing), (10, false));
}

#[tokio::test(start_paused = true)]
async fn a_window_shorter_than_a_segment_still_gets_manifests_and_a_failed_end_mark_goes_again() {
    let origins = [
        FakeOrigin::new(put(1, 3600), |_, _| Mood::Well),
        FakeOrigin::new(Protocol::CmafIngest, |path, now| {
            if path == "manifest.mpd" && (9.0..11.0).contains(&now) { Mood::Status(500) } else { Mood::Well }
        }),
    ];
    let mut studio = Studio::new(&origins);
    studio.broadcast(9.0).await;
    assert!(origins[0].text("main/index.m3u8").contains("900000003.m4s"));
    studio.end().await;
    studio.assert_nothing_lost();
    assert!(origins[1].text("manifest.mpd").contains("type=\"static\""));
}

#[tokio::test(start_paused = true)]
async fn a_track_that_is_refused_outright_holds_up_no_other() {
    let moods = |path: &str, _| if path.starts_with("text/") { Mood::Status(415) } else { Mood::Well };
    // After an outage the other tracks race ahead, and then have nothing to send.
    let origin =
        FakeOrigin::new(
            Protocol::CmafIngest,
            move |path, now| if now < 20.0 { Mood::Down } else { moods(path, now) },
        );
    let mut studio = Studio::new(std::slice::from_ref(&origin));
    studio.broadcast(120.5).await;
    assert_eq!(order(&origin, "main"), (0..60).collect::<Vec<_>>());
    assert!(
        studio.status().will_not_heal && studio.status().refusing && studio.status().refused_segments > 50
    );
}

#[tokio::test(start_paused = true)]
async fn after_a_long_outage_the_window_goes_first_and_then_what_retention_keeps() {
    let origin = FakeOrigin::during(put(10, 40), 4.5..100.5, Mood::Down);
    let mut studio = Studio::new(std::slice::from_ref(&origin));
    studio.broadcast(103.0).await;
    let after_the_outage = &order(&origin, "main")[2..];
    assert_eq!(after_the_outage[..5], [45, 46, 47, 48, 49]);
    let filled_in: Vec<u64> = after_the_outage.iter().copied().filter(|&number| number < 45).collect();
    assert!(filled_in.is_sorted() && (30..=31).contains(&filled_in[0]), "{filled_in:?}");
    assert_eq!(filled_in.len() as u64, 45 - filled_in[0]);
    assert_eq!(
        (studio.status().expired_segments, studio.status().dropped_segments),
        (4 * (filled_in[0] - 2), 0)
    );
    origin.assert_rules_kept();
}

#[tokio::test(start_paused = true)]
async fn retention_deletes_old_segments_and_unused_init_segments_across_a_restart() {
    let origin = FakeOrigin::new(put(6, 20), |path, now| match now as u32 {
        50..55 => Mood::Down,
        _ if path == "main/900000001.m4s" && (10.0..40.0).contains(&now) => Mood::Status(500),
        _ => Mood::Well,
    });
    let mut studio = Studio::new(std::slice::from_ref(&origin));
    studio.broadcast(30.0).await;
    studio.crash().await;
    studio.encoder.bitrate += 1;
    studio.start().unwrap();
    studio.broadcast(5.0).await;
    assert_eq!(origin.paths().iter().filter(|path| path.starts_with("main/init-")).count(), 2);

    studio.broadcast(46.0).await;
    origin.assert_rules_kept();
    let count = |part: &str| origin.paths().iter().filter(|path| path.contains(part)).count();
    assert_eq!((count("main/init-"), count("900000001")), (1, 0));
    for files in ["main/9", "j124/9", ".vtt"] {
        assert!((10..=13).contains(&count(files)), "{files}: {:?}", origin.paths());
    }
}

#[tokio::test(start_paused = true)]
async fn past_its_limit_the_spool_drops_the_oldest_and_counts_them() {
    let origin = FakeOrigin::during(Protocol::CmafIngest, 0.0..40.5, Mood::Down);
    let limits =
        SpoolLimits { duration: Duration::from_secs(10), disk_reserve: 0.0, ..SpoolLimits::default() };
    let mut studio = Studio::with_limits(std::slice::from_ref(&origin), limits);
    studio.broadcast(40.5).await;
    assert_eq!(studio.publisher().status().spool.seconds, 10.0);
    studio.broadcast(1.25).await;
    studio.end().await;
    assert_eq!(order(&origin, "main"), [15, 16, 17, 18, 19, 20]);
    assert_eq!(studio.status().dropped_segments, 15 * 4);
}
