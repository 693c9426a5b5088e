//! Answers uploads in H.271: the CRCs of an init segment, lost pictures for a damaged segment,
//! and a reset for one whose init segment is missing.

use axum::body::Body;
use axum::http::header::{ACCEPT, CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use moofcast_backchannel::{MEDIA_TYPE, Message, ParameterSets};
use moofcast_packager::{Init, VideoCodec};

use crate::http_error::Refusal;
use crate::origin::Origin;
use crate::upload::destination::Destination;

/// Holds a refusal's words, where the body holds messages.
const REASON: &str = "moofcast-reason";
/// A segment starts with an IDR picture, whose FrameNum is 0. A message can name no more than these.
const WHOLE_SEGMENT: Message = Message::LostPictures { picture: 0, following: 31 };

/// The answer to an upload to `path` in `channel`.
pub fn reply(
    origin: &Origin,
    (channel, path): (&str, &str),
    request: &HeaderMap,
    refusal: Option<Refusal>,
) -> Response {
    let wants_text = request.get(ACCEPT).is_some_and(|types| types.as_bytes().starts_with(b"text/"));
    let messages = match (channel.parse(), Destination::parse(path)) {
        (Ok(channel), Ok(Destination::Track { track, number })) if !wants_text => {
            let may_be_media = number.is_some() || path.ends_with(')');
            match (&refusal, origin.init(&channel, &track)) {
                (Some(Refusal::NoInit(_)), _) => vec![Message::Reset],
                (Some(Refusal::BadRequest(_)), Some(_)) if may_be_media => vec![WHOLE_SEGMENT],
                (None, Some(init)) if number.is_none() => confirmation(&init),
                _ => Vec::new(),
            }
        }
        _ => Vec::new(),
    };
    let reason = refusal.as_ref().and_then(|refusal| HeaderValue::try_from(refusal.to_string()).ok());
    let mut response = refusal.map_or_else(|| StatusCode::OK.into_response(), IntoResponse::into_response);
    if !messages.is_empty() {
        let headers = response.headers_mut();
        headers.remove(CONTENT_LENGTH);
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(MEDIA_TYPE));
        reason.map(|reason| headers.insert(REASON, reason));
        let bytes = moofcast_backchannel::write(&messages).expect("their fields are in range");
        *response.body_mut() = Body::from(bytes);
    }
    response
}

fn confirmation(init: &Init) -> Vec<Message> {
    match init.track().video().map(|video| &video.codec) {
        Some(VideoCodec::H264(avcc)) => ParameterSets::from_avcc(avcc).unwrap_or_default().confirmation(),
        _ => Vec::new(),
    }
}
