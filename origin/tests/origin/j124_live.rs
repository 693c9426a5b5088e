//! The endless J.124 stream.

use futures_util::StreamExt;
use moofcast_packager::inspect;
use moofcast_packager::j124::CopyGuard;

use crate::encoder::{A, Encoder, LAST};
use crate::harness::{TestOrigin, body};
use crate::j124_streams::{file_of, stream_of};

#[tokio::test(start_paused = true)]
async fn a_viewer_starts_at_the_newest_fragment_and_goes_on_across_a_gap_to_the_end() {
    let origin = TestOrigin::with_segments([1, 2]).await;
    let viewers = [origin.get("live.mp4").await, origin.get("/transfer.cgi?file=live:news").await];
    let viewers = viewers.map(|viewer| tokio::spawn(body(viewer)));
    assert_eq!(origin.metric("live_viewers"), Some(2));
    origin.send_all(A, [3, 50]).await;
    origin.send_all(LAST, [51]).await;
    for viewer in viewers {
        let received = viewer.await.unwrap().unwrap();
        assert_eq!(received, stream_of(&[2, 3, 50, 51]));
        assert_eq!(inspect(&received).unwrap().faults, [""; 0]);
    }
    assert_eq!(origin.metric("live_viewers"), Some(0));
}

#[tokio::test(start_paused = true)]
async fn a_changed_init_segment_ends_the_response() {
    let origin = TestOrigin::with_segments([1]).await;
    let viewer = origin.get("live.mp4").await;
    let wider = Encoder { width: 1280, ..A };
    origin.send_all(A, [2]).await;
    origin.send_mpd_and_inits(wider).await;
    origin.send_all(wider, [3]).await;
    assert_eq!(body(viewer).await.unwrap(), stream_of(&[1, 2]));
}

#[tokio::test(start_paused = true)]
async fn a_long_silence_ends_the_response() {
    assert_eq!(TestOrigin::with_segments([1]).await.bytes("live.mp4").await, stream_of(&[1]));
}

#[tokio::test(start_paused = true)]
async fn a_viewer_who_falls_behind_is_dropped() {
    let origin = TestOrigin::with_segments([1]).await;
    let mut viewer = origin.get("live.mp4").await.into_body().into_data_stream();
    viewer.next().await.unwrap().unwrap();
    origin.send_all(A, 2..=32).await;
    assert!(viewer.any(async |part| part.is_err()).await);
    assert_eq!(origin.metric("dropped_viewers_total"), Some(1));
}

#[tokio::test(start_paused = true)]
async fn a_channel_of_only_j124_can_end_and_start_again() {
    let origin = TestOrigin::empty();
    origin.post_ok("j124/init.mp4", A.init("j124").bytes().clone()).await;
    assert_eq!(origin.get("live.mp4").await.status(), 404);
    origin.send(LAST, &["j124"], 1).await;
    origin.send(A, &["j124"], 5).await;
    let viewer = tokio::spawn(body(origin.get("live.mp4").await));
    origin.send(LAST, &["j124"], 6).await;
    assert_eq!(viewer.await.unwrap().unwrap(), stream_of(&[5, 6]));
    assert_eq!(origin.get("master.m3u8").await.status(), 404);
}

#[tokio::test(start_paused = true)]
async fn a_viewer_may_start_at_any_time_that_the_store_holds() {
    let mut origin = TestOrigin::with_segments((1..=40).chain(50..52)).await;
    origin.restart();
    origin.send_all(LAST, [52]).await;
    std::fs::remove_file(origin.settings.dir.join("news/j124/1.m4s")).unwrap();
    let all: Vec<u64> = (2..=40).chain(50..=52).collect();
    for (begin, first) in [
        ("0", 2),
        ("-1h", 2),
        ("5s", 4),
        ("1970-01-01T00:01:30Z", 50),
        ("-3s", 51),
        ("-0s", 52),
        ("1970-01-01T00:01:48Z", 52),
    ] {
        let response = origin.get(&format!("/transfer.cgi?file=live:news&begin={begin}")).await;
        assert_eq!(response.headers()["moofcast-begin"], format!("{}.000", 2 * first), "{begin}");
        assert!(
            body(response).await.unwrap() == stream_of(&all[all.partition_point(|&n| n < first)..]),
            "{begin}"
        );
    }
    for (query, status) in
        [("begin=1970-01-01T00:00:01Z", 416), ("begin=1h", 416), ("begin=soon", 400), ("begin=9&end=8", 400)]
    {
        assert_eq!(origin.get(&format!("live.mp4?{query}")).await.status(), status, "{query}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_time_range_of_the_window_is_a_finished_file() {
    let origin = TestOrigin::with_segments([1, 2, 3, 7, 8]).await;
    for (query, numbers) in
        [("begin=3&end=14", &[2, 3, 7][..]), ("begin=-2s&duration=1h", &[8]), ("end=1", &[1])]
    {
        let response = origin.get(&format!("live.mp4?{query}")).await;
        let expected = file_of(A, numbers);
        assert_eq!(response.headers()["content-length"], expected.len().to_string());
        assert!(body(response).await.unwrap() == expected, "{query}");
    }
    assert_eq!(origin.get("live.mp4?begin=7&end=9").await.status(), 416, "it lies in the gap");
}

#[tokio::test(start_paused = true)]
async fn the_copy_guard_is_in_each_stream_until_it_expires() {
    let origin = TestOrigin::empty();
    for (number, text) in (1..).zip(["no-copy", "days=7", "plays=1", "expires=2040-01-01"]) {
        let encoder = Encoder { copy_guard: text.parse().unwrap(), ..A };
        origin.send_mpd_and_inits(encoder).await;
        origin.send_all(encoder, [number]).await;
        for query in ["", "?begin=-1s", "?begin=-1s&duration=1s"] {
            let stream = origin.bytes(&format!("live.mp4{query}")).await;
            assert_eq!(CopyGuard::of_file(&stream), Ok(encoder.copy_guard));
        }
    }
    let expired = Encoder { copy_guard: "expires=2020-01-01".parse().unwrap(), ..A };
    origin.send_mpd_and_inits(expired).await;
    origin.send_all(expired, [5]).await;
    for path in ["live.mp4", "live.mp4?begin=-1s&duration=1s", "master.m3u8", "j124/5.m4s"] {
        assert_eq!(origin.get(path).await.status(), 410, "{path}");
    }
    origin.send_mpd_and_inits(A).await;
    origin.send_all(A, [6]).await;
    assert_eq!(origin.get("master.m3u8").await.status(), 200);
    assert_eq!(origin.get("live.mp4?begin=-3s").await.status(), 410);
}
