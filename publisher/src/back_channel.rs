//! Decides what H.271 feedback from an origin, or from any other receiver, calls for.

use std::sync::OnceLock;
use std::time::SystemTime;

use moofcast_backchannel::{Codec, Message, ParameterSets};
use moofcast_common::register;
use moofcast_packager::{Name, Rendition, VideoCodec};
use prometheus::{GaugeVec, IntCounterVec, Opts, Registry};

/// Asks a track's encoder for a keyframe, and returns whether there is such an encoder.
type RequestKeyframe = Box<dyn Fn(&Name) -> bool + Send + Sync>;

pub(crate) struct BackChannel {
    request_keyframe: OnceLock<RequestKeyframe>,
    messages: IntCounterVec,
    confirmed_at: GaugeVec,
}

/// What a receiver's H.271 messages called for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FeedbackAction {
    /// The receiver lacks the init segment, or has another.
    pub resends_init: bool,
    /// The receiver reported lost pictures or blocks.
    pub has_loss: bool,
    /// Whether a keyframe is forced: `None` if none was called for, false if the track has no encoder.
    pub forces_sync: Option<bool>,
}

impl BackChannel {
    pub(crate) fn register(registry: &Registry) -> prometheus::Result<Self> {
        let opts = |name: &str, help: &str| Opts::new(name, help).namespace("moofcast_backchannel");
        let messages = opts("messages_total", "H.271 messages received");
        let confirmed_at = opts("confirmed_timestamp_seconds", "When good pictures were last reported");
        Ok(Self {
            request_keyframe: OnceLock::new(),
            messages: register(registry, IntCounterVec::new(messages, &["type"]))?,
            confirmed_at: register(registry, GaugeVec::new(confirmed_at, &["receiver", "track"]))?,
        })
    }

    /// Only the first call has an effect.
    pub(crate) fn on_keyframe_request(&self, request_keyframe: RequestKeyframe) {
        self.request_keyframe.get_or_init(|| request_keyframe);
    }

    /// Counts the messages, and forces a keyframe if they call for one. Resending is left to the caller.
    pub(crate) fn handle_feedback(
        &self,
        receiver: &Name,
        rendition: &Rendition,
        messages: &[Message],
    ) -> FeedbackAction {
        let video = rendition.init.track().video();
        let h264_parameter_sets = match video.map(|video| &video.codec) {
            Some(VideoCodec::H264(avcc)) => ParameterSets::from_avcc(avcc),
            _ => None,
        };
        let mut action = FeedbackAction::default();
        for message in messages {
            self.messages.with_label_values(&[message.name()]).inc();
            let is_invalid_for_codec =
                h264_parameter_sets.is_some() && Codec::H264.pictures(message).is_none();
            if is_invalid_for_codec {
                continue;
            }
            match message {
                Message::GoodPictures { .. } => self.record_confirmation(receiver, &rendition.name),
                Message::LostPictures { .. } | Message::LostBlocks { .. } => action.has_loss = true,
                Message::ParameterSetCrc { .. } | Message::AllParameterSetsCrc { .. } => {
                    if let Some(parameter_sets) = &h264_parameter_sets
                        && parameter_sets.agree_with(message) == Some(false)
                    {
                        action.resends_init = true;
                    }
                }
                Message::Reset => action.resends_init = true,
                Message::Reserved { .. } => {}
            }
        }
        if video.is_some() && (action.resends_init || action.has_loss) {
            let has_encoder = self.request_keyframe.get().is_some_and(|request| request(&rendition.name));
            action.forces_sync = Some(has_encoder);
        }
        action
    }

    fn record_confirmation(&self, receiver: &Name, track: &Name) {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        self.confirmed_at.with_label_values(&[receiver.as_str(), track.as_str()]).set(now.as_secs_f64());
    }
}
