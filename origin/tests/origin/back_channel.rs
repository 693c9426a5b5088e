//! Replies in H.271.

use axum::http::Request;
use bytes::Bytes;
use moofcast_backchannel::{MEDIA_TYPE, Message};

use crate::encoder::A;
use crate::harness::{TestOrigin, body};

async fn reply_to(origin: &TestOrigin, path: &str, content: Bytes) -> (u16, Vec<Message>, String) {
    let response = origin.request(Request::post(format!("/news/{path}")).body(content.into()).unwrap()).await;
    assert_eq!(response.headers()["content-type"], MEDIA_TYPE);
    let reason = response.headers().get("moofcast-reason").map_or("", |reason| reason.to_str().unwrap());
    let status = response.status().as_u16();
    let reason = reason.to_owned();
    (status, moofcast_backchannel::read(&body(response).await.unwrap()).unwrap(), reason)
}

#[tokio::test(start_paused = true)]
async fn a_wiped_folder_gets_a_reset_and_the_channel_starts_afresh() {
    let mut origin = TestOrigin::with_segments([1, 2]).await;
    std::fs::remove_dir_all(&origin.settings.dir).unwrap();
    let (status, messages, _) = reply_to(&origin, "video/3.m4s", A.segment("video", 3)).await;
    assert_eq!((status, messages), (412, vec![Message::Reset]));
    origin.send_mpd_and_inits(A).await;
    origin.send_all(A, [3]).await;
    let second = moofcast_origin::open(origin.settings.clone(), &prometheus::Registry::new());
    assert!(matches!(second, Err(moofcast_origin::Error::InUse { .. })));
    origin.restart();
    assert_eq!(origin.listed("video").await, "3");
    origin.bytes(&format!("video/init-{}.mp4", A.init("video").id())).await;
}

#[tokio::test(start_paused = true)]
async fn media_without_an_init_segment_gets_a_reset_and_corrupt_media_a_loss() {
    let origin = TestOrigin::empty();
    let segment = A.segment("video", 1);
    for path in ["video/1.m4s", "Streams(video.cmfv)"] {
        let (status, messages, reason) = reply_to(&origin, path, segment.clone()).await;
        assert_eq!((status, messages), (412, vec![Message::Reset]));
        assert!(reason.contains("no init segment"), "{reason}");
    }
    origin.send_mpd_and_inits(A).await;
    for path in ["video/1.m4s", "Streams(video.cmfv)"] {
        let (status, messages, _) = reply_to(&origin, path, segment.slice(..segment.len() - 1)).await;
        assert_eq!((status, messages), (400, vec![Message::LostPictures { picture: 0, following: 31 }]));
    }
}
