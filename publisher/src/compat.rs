//! Deprecated names from earlier releases.

use moofcast_backchannel::Message;
use moofcast_packager::{Name, Rendition};

use crate::back_channel::FeedbackAction;
use crate::publisher::{Publisher, PublisherStatus};
use crate::settings::{HttpSettings, OriginSettings, S3Settings, TlsSettings};
use crate::spool::{DeliveryState, HighWaterMark};
use crate::transport::{ApiClient, FailureCause, RequestError};
use crate::upload::CompositionBundle;

#[deprecated = "use ApiClient"]
pub type Caller = ApiClient;

#[deprecated = "use FailureCause"]
pub type Cause = FailureCause;

#[deprecated = "use CompositionBundle"]
pub type Composition = CompositionBundle;

#[deprecated = "use DeliveryState"]
pub type Fate = DeliveryState;

#[deprecated = "use RequestError"]
pub type Fault = RequestError;

#[deprecated = "use HttpSettings"]
pub type Http = HttpSettings;

#[deprecated = "use HighWaterMark"]
pub type Mark = HighWaterMark;

#[deprecated = "use OriginSettings"]
pub type Origin = OriginSettings;

#[deprecated = "use FeedbackAction"]
pub type Reaction = FeedbackAction;

#[deprecated = "use S3Settings"]
pub type S3 = S3Settings;

#[deprecated = "use PublisherStatus"]
pub type Status = PublisherStatus;

#[deprecated = "use TlsSettings"]
pub type Tls = TlsSettings;

impl OriginSettings {
    #[deprecated = "use has_same_destination"]
    pub fn is_same_place_as(&self, other: &Self) -> bool {
        self.has_same_destination(other)
    }
}

impl Publisher {
    #[deprecated = "use wait_until_delivered"]
    pub async fn delivered(&self) {
        self.wait_until_delivered().await;
    }

    #[deprecated = "use init_track_metrics"]
    pub fn expect_track(&self, track: &Name) {
        self.init_track_metrics(track);
    }

    #[deprecated = "use on_keyframe_request"]
    pub fn force_sync_with(&self, ask: impl Fn(&Name) -> bool + Send + Sync + 'static) {
        self.on_keyframe_request(ask);
    }

    #[deprecated = "use handle_feedback"]
    pub fn hear(&self, about: &Rendition, messages: &[Message]) -> FeedbackAction {
        self.handle_feedback(about, messages)
    }

    #[deprecated = "use high_water_mark"]
    pub fn mark(&self) -> HighWaterMark {
        self.high_water_mark()
    }
}
