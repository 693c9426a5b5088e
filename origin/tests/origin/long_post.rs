//! A whole track in one request to `Streams()`.

use axum::body::Body;
use bytes::Bytes;
use moofcast_packager::END_OF_TRACK;

use crate::encoder::A;
use crate::harness::{TestOrigin, pass_seconds};

const URL: &str = "Streams(audio.cmfa)";
const CHUNKS_IN_SEGMENT: u64 = 4;

/// An audio track, in which every chunk starts with a sync sample.
fn track(numbers: impl IntoIterator<Item = u64>) -> Bytes {
    let segments = numbers.into_iter().map(|number| A.segment("audio", number));
    let pieces = [A.init("audio").bytes().clone()].into_iter().chain(segments).chain([END_OF_TRACK.into()]);
    pieces.flatten().collect()
}

#[tokio::test(start_paused = true)]
async fn it_is_split_into_its_segments_however_its_bytes_arrive() {
    for size in [1, 7, 1000, 100_000] {
        let origin = TestOrigin::empty();
        let pieces: Vec<_> =
            track([1, 2, 5]).chunks(size).map(|piece| std::io::Result::Ok(piece.to_vec())).collect();
        origin.post_ok(URL, Body::from_stream(futures_util::stream::iter(pieces))).await;
        assert_eq!(origin.listed("audio").await, "1 2 | 5 end");
        for number in [1, 2, 5] {
            assert_eq!(origin.bytes(&format!("audio/{number}.m4s")).await, A.segment("audio", number));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn it_is_listed_as_it_goes_and_outlasts_the_time_for_one_upload() {
    let origin = TestOrigin::empty();
    let mut upload = origin.open_upload(URL, track(1..=10));
    for _ in 0..10 * CHUNKS_IN_SEGMENT {
        upload.send_chunk().await;
        pass_seconds(10).await;
    }
    assert_eq!(origin.listed("audio").await, "1 2 3 4 5 6 7 8 9");
    assert_eq!(upload.finish().await, 200);
    assert!(origin.listed("audio").await.ends_with("9 10 end"));
}

#[tokio::test(start_paused = true)]
async fn a_break_keeps_the_last_segment_only_if_it_is_whole() {
    for (chunks, listed) in [(2 * CHUNKS_IN_SEGMENT, "1 2"), (2 * CHUNKS_IN_SEGMENT - 1, "1")] {
        let origin = TestOrigin::empty();
        let mut upload = origin.open_upload(URL, track(1..=3));
        for _ in 0..chunks {
            upload.send_chunk().await;
        }
        assert_eq!(upload.reset().await, 400);
        assert_eq!(origin.listed("audio").await, listed);
    }
}
