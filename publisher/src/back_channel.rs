//! What H.271 messages from an origin, or from any other receiver, call for.

use std::sync::OnceLock;
use std::time::SystemTime;

use moofcast_backchannel::{Codec, Message, ParameterSets};
use moofcast_packager::{Name, Rendition, VideoCodec};
use prometheus::{GaugeVec, IntCounterVec, Opts, Registry};

use crate::metrics::add;

/// Asks a track's encoder for a sync sample, and returns whether there is such an encoder.
type ForceSync = Box<dyn Fn(&Name) -> bool + Send + Sync>;

pub(crate) struct BackChannel {
    pub force_sync: OnceLock<ForceSync>,
    messages: IntCounterVec,
    confirmed: GaugeVec,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FeedbackAction {
    /// The receiver lacks the init segment, or has another.
    pub resends_init: bool,
    pub has_loss: bool,
    /// `None` if no sync sample was called for; false if the track has no encoder to make one.
    pub forces_sync: Option<bool>,
}

impl BackChannel {
    pub fn register(registry: &Registry) -> prometheus::Result<Self> {
        let opts = |name: &str, help: &str| Opts::new(name, help).namespace("moofcast_backchannel");
        let messages = opts("messages_total", "H.271 messages received");
        let confirmed = opts("confirmed_timestamp_seconds", "When good pictures were last reported");
        Ok(Self {
            force_sync: OnceLock::new(),
            messages: add(registry, IntCounterVec::new(messages, &["type"]))?,
            confirmed: add(registry, GaugeVec::new(confirmed, &["receiver", "track"]))?,
        })
    }

    /// Counts the messages, and forces a sync sample if they call for one. The rest is the caller's.
    pub fn handle_feedback(
        &self,
        receiver: &Name,
        about: &Rendition,
        messages: &[Message],
    ) -> FeedbackAction {
        let sets = match about.init.track().video().map(|video| &video.codec) {
            Some(VideoCodec::H264(avcc)) => ParameterSets::from_avcc(avcc),
            _ => None,
        };
        let mut reaction = FeedbackAction::default();
        for message in messages {
            self.messages.with_label_values(&[message.name()]).inc();
            match message {
                _ if sets.is_some() && Codec::H264.pictures(message).is_none() => {}
                Message::GoodPictures { .. } => {
                    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
                    self.confirmed.with_label_values(&[receiver.as_str(), about.name.as_str()]).set(now);
                }
                Message::LostPictures { .. } | Message::LostBlocks { .. } => reaction.has_loss = true,
                Message::ParameterSetCrc { .. } | Message::AllParameterSetsCrc { .. } => {
                    let agrees = sets.as_ref().and_then(|sets| sets.agree_with(message));
                    reaction.resends_init |= agrees == Some(false);
                }
                Message::Reset => reaction.resends_init = true,
                Message::Reserved { .. } => {}
            }
        }
        let wants_sync = (reaction.resends_init || reaction.has_loss) && about.init.track().video().is_some();
        let force = || self.force_sync.get().is_some_and(|force| force(&about.name));
        FeedbackAction { forces_sync: wants_sync.then(force), ..reaction }
    }
}
