//! The endless J.124 stream.

use bytes::Bytes;
use futures_util::StreamExt;
use moofcast_packager::{Segment, inspect, j124};

use crate::encoder::{A, Encoder, LAST};
use crate::harness::{Origin, body};

fn stream_of(numbers: &[u64]) -> Bytes {
    let init = A.init("j124");
    let mut stream = j124::Stream::live(&init);
    let fragments = numbers.iter().map(|&number| Segment::parse(&init, &A.segment("j124", number)).unwrap());
    fragments.flat_map(|fragment| stream.push(fragment.tracks)).flatten().collect()
}

#[tokio::test(start_paused = true)]
async fn a_viewer_starts_at_the_freshest_fragment_and_goes_on_across_a_gap_to_the_end() {
    let origin = Origin::holding([1, 2]).await;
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
    let origin = Origin::holding([1]).await;
    let viewer = origin.get("live.mp4").await;
    let wider = Encoder { width: 1280, ..A };
    origin.send_all(A, [2]).await;
    origin.introduce(wider).await;
    origin.send_all(wider, [3]).await;
    assert_eq!(body(viewer).await.unwrap(), stream_of(&[1, 2]));
}

#[tokio::test(start_paused = true)]
async fn a_long_silence_ends_the_response() {
    assert_eq!(Origin::holding([1]).await.bytes("live.mp4").await, stream_of(&[1]));
}

#[tokio::test(start_paused = true)]
async fn a_viewer_who_falls_behind_is_dropped() {
    let origin = Origin::holding([1]).await;
    let mut viewer = origin.get("live.mp4").await.into_body().into_data_stream();
    viewer.next().await.unwrap().unwrap();
    origin.send_all(A, 2..=32).await;
    assert!(viewer.any(async |part| part.is_err()).await);
    assert_eq!(origin.metric("dropped_viewers_total"), Some(1));
}

#[tokio::test(start_paused = true)]
async fn a_channel_of_only_j124_can_end_and_start_again() {
    let origin = Origin::empty();
    origin.accept("j124/init.mp4", A.init("j124").bytes().clone()).await;
    assert_eq!(origin.get("live.mp4").await.status(), 404);
    origin.send(LAST, &["j124"], 1).await;
    origin.send(A, &["j124"], 5).await;
    let viewer = tokio::spawn(body(origin.get("live.mp4").await));
    origin.send(LAST, &["j124"], 6).await;
    assert_eq!(viewer.await.unwrap().unwrap(), stream_of(&[5, 6]));
    assert_eq!(origin.get("master.m3u8").await.status(), 404);
}
