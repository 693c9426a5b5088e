//! A redundant pair: two senders of one channel.

use futures_util::StreamExt;

use crate::encoder::{A, B, Encoder, TRACKS};
use crate::harness::{TestOrigin, body, pass_seconds};

const SLATE: Encoder = Encoder { slate: true, ..A };
const FILLER: Encoder = Encoder { captions: false, ..SLATE };
const SHORT: Encoder = Encoder { frames: 20, ..A };

#[tokio::test(start_paused = true)]
async fn the_first_copy_is_kept_unless_the_second_is_better() {
    let slate_b = Encoder { slate: true, ..B };
    for (first, second, kept) in [
        (A, B, A),
        (SLATE, B, B),
        (B, SLATE, B),
        (SLATE, slate_b, SLATE),
        (SHORT, B, B),
        (SHORT, slate_b, slate_b),
    ] {
        let origin = TestOrigin::with_segments([1]).await;
        origin.send_all(first, [2]).await;
        origin.send_all(second, [2]).await;
        pass_seconds(1).await;
        assert_eq!(origin.listed("video").await, "1 2");
        for track in ["video", "audio", "j124"] {
            assert_eq!(origin.bytes(&format!("{track}/2.m4s")).await, kept.segment(track, 2));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn slate_waits_for_a_copy_that_is_on_its_way() {
    let origin = TestOrigin::with_segments([1]).await;
    let peer = origin.upload_half("Streams(video.cmfv)", B.segment("video", 2)).await;
    origin.send_all(SLATE, [2]).await;
    pass_seconds(1).await;
    assert_eq!(origin.get("video/2.m4s").await.headers()["cache-control"], "no-store");
    assert_eq!(peer.finish().await, 200);
    assert_eq!(origin.bytes("video/2.m4s").await, B.segment("video", 2));
}

/// An origin that has had number 1 from both senders.
async fn paired() -> TestOrigin {
    let origin = TestOrigin::with_segments([1]).await;
    origin.send_all(B, [1]).await;
    origin
}

#[tokio::test(start_paused = true)]
async fn filler_does_not_replace_the_content_of_a_peer_that_is_catching_up() {
    let mut origin = paired().await;
    origin.restart();
    origin.send_all(FILLER, 2..=41).await;
    origin.restart();
    origin.send_all(A, [42]).await;
    for number in 2..=41 {
        pass_seconds(3).await;
        origin.send_all(B, [number]).await;
    }
    assert!(origin.listed("video").await.ends_with("40 41 42"));
    for (number, track) in (2..=41).flat_map(|number| TRACKS.map(|track| (number, track))) {
        assert_eq!(
            origin.bytes(&format!("{track}/{number}.m4s")).await,
            B.segment(track, number),
            "{track} {number}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_silent_peer_is_waited_for_once() {
    let origin = paired().await;
    origin.send_all(FILLER, 2..=3).await;
    pass_seconds(3).await;
    assert_eq!(origin.listed("video").await, "1");
    pass_seconds(2).await;
    origin.send_all(FILLER, [4]).await;
    origin.send_all(A, [5]).await;
    assert_eq!(origin.listed("video").await, "1 2 3 4 5");
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_stays_far_behind_is_not_waited_for_without_end() {
    let origin = paired().await;
    origin.send_all(FILLER, 2..=3).await;
    for second in 1..=15 {
        pass_seconds(1).await;
        origin.send_all(B, [1]).await;
        assert!(second > 13 || origin.listed("video").await == "1", "{second}");
    }
    assert_eq!(origin.listed("video").await, "1 2 3");
}

#[tokio::test(start_paused = true)]
async fn slate_from_both_senders_waits_no_longer() {
    let origin = paired().await;
    origin.send_all(SLATE, 2..=3).await;
    origin.send_all(SLATE, [2]).await;
    assert_eq!(origin.listed("video").await, "1 2");
}

#[tokio::test(start_paused = true)]
async fn a_lone_senders_filler_is_not_delayed_even_if_it_has_repeated_itself() {
    let origin = TestOrigin::with_segments([1, 1]).await;
    origin.send_all(SHORT, [1]).await;
    origin.send_all(FILLER, 2..=3).await;
    origin.send_all(A, [4]).await;
    assert_eq!(origin.listed("video").await, "1 2 3 4");
}

#[tokio::test(start_paused = true)]
async fn listed_bytes_never_change() {
    let origin = TestOrigin::with_segments([1]).await;
    origin.send_all(SLATE, [2]).await;
    pass_seconds(1).await;
    assert_eq!(origin.listed("video").await, "1 2");
    origin.send_all(B, [2]).await;
    assert_eq!(origin.bytes("video/2.m4s").await, SLATE.segment("video", 2));
}

#[tokio::test(start_paused = true)]
async fn a_sender_that_hangs_in_mid_segment_delays_nothing_and_leaves_no_gap() {
    let origin = TestOrigin::with_segments([1]).await;
    let hung = origin.upload_half("video/2.m4s", A.segment("video", 2)).await;
    let reader = origin.get("video/2.m4s").await;
    origin.send_all(B, [2, 3]).await;
    for track in &TRACKS[..3] {
        assert_eq!(origin.listed(track).await, "1 2 3");
    }
    assert_eq!(origin.bytes("video/2.m4s").await, B.segment("video", 2));
    assert_eq!(hung.stall().await, 408);
    assert!(body(reader).await.is_err());
}

#[tokio::test(start_paused = true)]
async fn a_reader_gets_a_segment_while_it_arrives() {
    let origin = TestOrigin::with_segments([1]).await;
    let segment = A.segment("video", 2);
    let upload = origin.upload_half("video/2.m4s", segment.clone()).await;
    let mut reader = origin.get("video/2.m4s").await.into_body().into_data_stream();
    assert_eq!(reader.next().await.unwrap().unwrap(), segment[..segment.len() / 2]);
    assert_eq!(upload.finish().await, 200);
    assert_eq!(reader.next().await.unwrap().unwrap(), segment[segment.len() / 2..]);
    assert!(reader.next().await.is_none());
}

#[tokio::test(start_paused = true)]
async fn a_reader_is_cut_off_if_its_copy_breaks_or_proves_malformed() {
    let origin = TestOrigin::with_segments([1]).await;
    for is_reset in [true, false] {
        let upload = origin.upload_half("video/2.m4s", A.segment("video", 2).slice(..900)).await;
        let reader = origin.get("video/2.m4s").await;
        assert_eq!(reader.status(), 200);
        assert_eq!(if is_reset { upload.reset().await } else { upload.finish().await }, 400);
        assert!(body(reader).await.is_err());
        assert_eq!(origin.get("video/2.m4s").await.status(), 404);
    }
}
