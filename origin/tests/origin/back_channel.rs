//! Replies in H.271.

use axum::http::Request;
use bytes::Bytes;
use moofcast_backchannel::{MEDIA_TYPE, Message};

use crate::encoder::A;
use crate::harness::{Origin, body};

async fn reply_to(origin: &Origin, path: &str, content: Bytes) -> (u16, Vec<Message>, String) {
    let response = origin.ask(Request::post(format!("/news/{path}")).body(content.into()).unwrap()).await;
    assert_eq!(response.headers()["content-type"], MEDIA_TYPE);
    let reason = response.headers().get("moofcast-reason").map_or("", |reason| reason.to_str().unwrap());
    let (status, reason) = (response.status().as_u16(), reason.to_owned());
    (status, moofcast_backchannel::read(&body(response).await.unwrap()).unwrap(), reason)
}

#[tokio::test(start_paused = true)]
async fn media_without_an_init_segment_gets_a_reset_and_damaged_media_a_loss() {
    let (origin, segment) = (Origin::empty(), A.segment("video", 1));
    for path in ["video/1.m4s", "Streams(video.cmfv)"] {
        let (status, messages, reason) = reply_to(&origin, path, segment.clone()).await;
        assert_eq!((status, messages), (412, vec![Message::Reset]));
        assert!(reason.contains("no init segment"), "{reason}");
    }
    origin.introduce(A).await;
    for path in ["video/1.m4s", "Streams(video.cmfv)"] {
        let (status, messages, _) = reply_to(&origin, path, segment.slice(..segment.len() - 1)).await;
        assert_eq!((status, messages), (400, vec![Message::LostPictures { picture: 0, following: 31 }]));
    }
}
