//! When a segment group is committed and listed, and when a presentation ends.

use moofcast_packager::END_OF_TRACK;

use crate::encoder::{A, Encoder, LAST, TRACKS};
use crate::harness::{TestOrigin, pass_seconds};

const ALL_BUT_AUDIO: [&str; 3] = ["video", "en", "j124"];

#[tokio::test(start_paused = true)]
async fn a_number_is_listed_once_every_track_has_it() {
    let origin = TestOrigin::with_segments([1]).await;
    origin.send(A, &ALL_BUT_AUDIO, 2).await;
    pass_seconds(10).await;
    assert_eq!(origin.listed("video").await, "1");
    origin.send(A, &["audio"], 2).await;
    assert_eq!(origin.listed("video").await, "1 2");
}

#[tokio::test(start_paused = true)]
async fn a_segment_that_its_track_has_skipped_is_a_gap_and_is_still_stored_when_it_comes() {
    let origin = TestOrigin::with_segments([1]).await;
    origin.send(A, &ALL_BUT_AUDIO, 2).await;
    origin.send_all(A, [3]).await;
    origin.send(A, &["audio"], 2).await;
    assert_eq!(origin.listed("audio").await, "1 (2) 3");
    assert_eq!(origin.listed("video").await, "1 2 3");
    assert_eq!(origin.bytes("audio/2.m4s").await, A.segment("audio", 2));
    assert_eq!(origin.metric(r#"gaps_total{channel="news"}"#), Some(1));
    assert_eq!(origin.metric(r#"segments_total{channel="news",outcome="late",track="audio"}"#), Some(1));
}

#[tokio::test(start_paused = true)]
async fn a_segment_that_is_overtaken_on_its_way_is_waited_for() {
    let origin = TestOrigin::with_segments([1]).await;
    let slow = origin.upload_half("audio/2.m4s", A.segment("audio", 2)).await;
    origin.send(A, &ALL_BUT_AUDIO, 2).await;
    origin.send_all(A, [3]).await;
    assert_eq!(slow.finish().await, 200);
    assert_eq!(origin.listed("audio").await, "1 2 3");
}

#[tokio::test(start_paused = true)]
async fn a_silent_track_holds_up_the_others_for_five_numbers_and_only_once() {
    let origin = TestOrigin::with_segments([1]).await;
    for number in 2..=6 {
        origin.send(A, &ALL_BUT_AUDIO, number).await;
    }
    assert_eq!(origin.listed("video").await, "1");
    origin.send(A, &ALL_BUT_AUDIO, 7).await;
    assert_eq!(origin.listed("video").await, "1 2 3 4 5 6 7");
    origin.send(A, &["audio", "video", "en", "j124"], 8).await;
    assert_eq!(origin.listed("audio").await, "1 (2) (3) (4) (5) (6) (7) 8");
}

#[tokio::test(start_paused = true)]
async fn a_restart_of_the_sender_is_a_discontinuity_and_may_change_the_init_segment() {
    let origin = TestOrigin::with_segments([1, 2]).await;
    let wider = Encoder { width: 1280, ..A };
    origin.send_mpd_and_inits(wider).await;
    origin.send_all(wider, [5]).await;
    assert_eq!(origin.listed("video").await, "1 2 | 5");
    for init in [A.init("video"), wider.init("video")] {
        let file = format!("init-{}.mp4", init.id());
        assert!(origin.text("video/index.m3u8").await.contains(&file));
        assert_eq!(origin.bytes(&format!("video/{file}")).await, init.bytes());
    }
}

#[tokio::test(start_paused = true)]
async fn a_used_number_with_newer_media_is_rejected_and_not_silently_dropped() {
    let origin = TestOrigin::with_segments([1, 2]).await;
    let (status, reason) = origin.post("video/1.m4s", A.segment("video", 9)).await;
    assert_eq!((status, reason.contains("numbers must rise")), (409, true), "{reason}");
}

#[tokio::test(start_paused = true)]
async fn end_of_stream_marks_end_the_presentation_and_their_repeats_do_not_end_the_next() {
    let origin = TestOrigin::with_segments([1]).await;
    origin.send_all(LAST, [2, 2]).await;
    origin.post_ok("manifest.mpd", A.static_mpd()).await;
    assert_eq!(origin.listed("en").await, "1 2 end");
    assert!(origin.text("manifest.mpd").await.contains(r#"type="static""#));

    origin.send_all(A, [9]).await;
    origin.send_all(LAST, [2]).await;
    pass_seconds(10).await;
    assert_eq!(origin.listed("audio").await, "| 9");
}

#[tokio::test(start_paused = true)]
async fn a_static_mpd_ends_the_presentation_with_whatever_has_come() {
    let origin = TestOrigin::with_segments([1]).await;
    origin.send(A, &ALL_BUT_AUDIO, 2).await;
    origin.post_ok("manifest.mpd", A.static_mpd()).await;
    pass_seconds(3).await;
    assert_eq!(origin.listed("audio").await, "1 (2) end");
}

#[tokio::test(start_paused = true)]
async fn a_static_mpd_that_overtakes_the_last_uploads_ends_the_presentation_after_them() {
    let origin = TestOrigin::with_segments([1]).await;
    origin.post_ok("manifest.mpd", A.static_mpd()).await;
    origin.send_all(A, [2]).await;
    origin.post_ok("manifest.mpd", A.mpd()).await;
    pass_seconds(3).await;
    assert_eq!(origin.listed("video").await, "1 2 end");
}

#[tokio::test(start_paused = true)]
async fn a_static_mpd_is_forgotten_if_the_stream_goes_on() {
    let origin = TestOrigin::with_segments([1]).await;
    origin.post_ok("manifest.mpd", A.static_mpd()).await;
    origin.send_all(A, 2..=4).await;
    pass_seconds(3).await;
    assert_eq!(origin.listed("video").await, "1 2 3 4");
}

#[tokio::test(start_paused = true)]
async fn the_streams_form_numbers_by_mfhd_and_ends_with_mfra() {
    let origin = TestOrigin::empty();
    let url = |track| format!("Streams({track}.cmfv)");
    for track in TRACKS {
        origin.post_ok(&url(track), A.init(track).bytes().clone()).await;
    }
    for (number, track) in [7, 8].into_iter().flat_map(|number| TRACKS.map(|track| (number, track))) {
        origin.post_ok(&url(track), A.segment(track, number)).await;
    }
    for track in TRACKS {
        assert_eq!(origin.listed("video").await, "7 8");
        origin.post_ok(&url(track), END_OF_TRACK).await;
    }
    assert_eq!(origin.listed("video").await, "7 8 end");
}

#[tokio::test(start_paused = true)]
async fn a_sender_that_awaits_no_answer_loses_nothing() {
    let origin = TestOrigin::empty();
    let init = origin.upload_half("video/init.mp4", A.init("video").bytes().clone()).await;
    let segment = async { origin.upload_half("video/1.m4s", A.segment("video", 1)).await.hang_up().await };
    tokio::join!(segment, init.hang_up());
    pass_seconds(1).await;
    assert_eq!(origin.listed("video").await, "1");
}

#[tokio::test(start_paused = true)]
async fn with_short_segments_a_late_track_is_still_given_some_seconds() {
    let origin = TestOrigin::with_segments([1]).await;
    let short = Encoder { frames: 10, ..A };
    for number in 2..=13 {
        origin.send(short, &ALL_BUT_AUDIO, number).await;
    }
    assert_eq!(origin.listed("video").await, "1");
    origin.send(short, &ALL_BUT_AUDIO, 14).await;
    assert_ne!(origin.listed("video").await, "1");
}
