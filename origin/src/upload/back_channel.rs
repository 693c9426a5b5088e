//! Replies to uploads in H.271: the CRCs of an init segment, lost pictures for a corrupt segment,
//! and a reset for one whose init segment is missing.

use axum::body::Body;
use axum::http::header::{ACCEPT, CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use moofcast_backchannel::{MEDIA_TYPE, Message, ParameterSets};
use moofcast_packager::{Init, VideoCodec};

use super::destination::Destination;
use crate::channel::ChannelRegistry;
use crate::http_error::HttpError;

/// Holds an error's text when the body holds H.271 messages.
const REASON_HEADER: &str = "moofcast-reason";
/// A segment starts with an IDR picture, whose FrameNum is 0. One message can name no more pictures
/// than these.
const WHOLE_SEGMENT_LOST: Message = Message::LostPictures { picture: 0, following: 31 };

/// The reply to an upload to `path` in `channel`. It is in plain text if the sender asks for that, or if
/// H.271 has nothing to say.
pub(crate) fn reply(
    channels: &ChannelRegistry,
    channel: &str,
    path: &str,
    request: &HeaderMap,
    result: Result<(), HttpError>,
) -> Response {
    let wants_text = request.get(ACCEPT).is_some_and(|types| types.as_bytes().starts_with(b"text/"));
    let messages = if wants_text { Vec::new() } else { messages_for(channels, channel, path, &result) };
    let (mut response, reason) = match result {
        Ok(()) => (StatusCode::OK.into_response(), None),
        Err(error) => {
            let reason = HeaderValue::try_from(error.to_string()).ok();
            (error.into_response(), reason)
        }
    };
    if messages.is_empty() {
        return response;
    }
    let headers = response.headers_mut();
    headers.remove(CONTENT_LENGTH);
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(MEDIA_TYPE));
    if let Some(reason) = reason {
        headers.insert(REASON_HEADER, reason);
    }
    let body = moofcast_backchannel::write(&messages).expect("their fields are in range");
    *response.body_mut() = Body::from(body);
    response
}

fn messages_for(
    channels: &ChannelRegistry,
    channel: &str,
    path: &str,
    result: &Result<(), HttpError>,
) -> Vec<Message> {
    let Ok(channel) = channel.parse() else { return Vec::new() };
    let Ok(Destination::Track { track, number }) = Destination::parse(path) else { return Vec::new() };
    let is_streams_url = path.ends_with(')');
    let may_be_media = number.is_some() || is_streams_url;
    match (result, channels.init(&channel, &track)) {
        (Err(HttpError::NoInit(_)), _) => vec![Message::Reset],
        (Err(HttpError::BadRequest(_)), Some(_)) if may_be_media => vec![WHOLE_SEGMENT_LOST],
        (Ok(()), Some(init)) if number.is_none() => confirm_parameter_sets(&init),
        _ => Vec::new(),
    }
}

fn confirm_parameter_sets(init: &Init) -> Vec<Message> {
    match init.track().video().map(|video| &video.codec) {
        Some(VideoCodec::H264(avcc)) => ParameterSets::from_avcc(avcc).unwrap_or_default().confirmation(),
        _ => Vec::new(),
    }
}
