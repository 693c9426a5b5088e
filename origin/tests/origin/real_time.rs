//! A sender that uploads each segment chunk by chunk, in real time, and the parts that it gets listed.

use std::time::Duration;

use axum::http::StatusCode;
use tokio::time::sleep;

use crate::encoder::{A, Encoder};
use crate::harness::{OpenUpload, TestOrigin};

pub(crate) const CHUNK_INTERVAL: Duration = Duration::from_millis(500);

/// The uploads of one segment group's video, audio and captions, which have four chunks each.
pub(crate) struct GroupUpload(Vec<OpenUpload>);

impl GroupUpload {
    pub(crate) fn open(origin: &TestOrigin, encoder: Encoder, number: u64) -> Self {
        let open =
            |track| origin.open_upload(&format!("{track}/{number}.m4s"), encoder.segment(track, number));
        Self(["video", "audio", "en"].map(open).into())
    }

    pub(crate) async fn advance(&mut self, chunks: usize) {
        for _ in 0..chunks {
            sleep(CHUNK_INTERVAL).await;
            for upload in &mut self.0 {
                upload.send_chunk().await;
            }
        }
    }

    /// Breaks off the video's upload, and leaves the others open.
    pub(crate) async fn reset_video(&mut self) -> StatusCode {
        self.0.remove(0).reset().await
    }

    /// Ends the uploads, and sends the group's J.124 fragment.
    pub(crate) async fn finish(self, origin: &TestOrigin, number: u64) {
        for upload in self.0 {
            assert_eq!(upload.finish().await, 200);
        }
        origin.send(A, &["j124"], number).await;
    }
}

pub(crate) async fn stream_group(origin: &TestOrigin, number: u64) {
    let mut group = GroupUpload::open(origin, A, number);
    group.advance(4).await;
    group.finish(origin, number).await;
}

/// An origin in low latency, which has this one segment group.
pub(crate) async fn origin_after_streaming(number: u64) -> TestOrigin {
    let origin = TestOrigin::with_segments([]).await;
    stream_group(&origin, number).await;
    origin
}

/// The paths of the parts in a track's playlist, by segment. The last entry is the segment that is growing.
pub(crate) async fn parts(origin: &TestOrigin, track: &str) -> Vec<Vec<String>> {
    let playlist = origin.text(&format!("{track}/index.m3u8")).await;
    let uri = |line: &str| Some(format!("{track}/{}", line.strip_prefix("#EXT-X-PART:")?.split('"').nth(1)?));
    playlist.split("#EXTINF").map(|tags| tags.lines().filter_map(uri).collect()).collect()
}

pub(crate) async fn part_counts(origin: &TestOrigin) -> Vec<usize> {
    parts(origin, "video").await.iter().map(Vec::len).collect()
}
