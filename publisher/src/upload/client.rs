//! Makes single requests to one origin: obeys `Retry-After`, counts failures, and acts on H.271 feedback.

use std::sync::Arc;

use moofcast_packager::Rendition;

use super::health::HealthTracker;
use crate::back_channel::BackChannel;
use crate::metrics::OriginMetrics;
use crate::settings::OriginSettings;
use crate::transport::{FailureCause, RequestError, Transport, Upload};

pub(super) struct OriginClient {
    pub settings: OriginSettings,
    /// A request made directly on it is neither paused nor counted.
    pub transport: Box<dyn Transport>,
    pub metrics: OriginMetrics,
    pub health: HealthTracker,
    back_channel: Arc<BackChannel>,
}

impl OriginClient {
    pub(super) fn new(
        settings: OriginSettings,
        transport: Box<dyn Transport>,
        metrics: OriginMetrics,
        back_channel: Arc<BackChannel>,
    ) -> Self {
        let health = HealthTracker::new(settings.name.clone(), metrics.up.clone());
        Self { settings, transport, metrics, health, back_channel }
    }

    /// Uploads an init segment or a segment of `rendition`.
    pub(super) async fn upload_media(
        &self,
        upload: &Upload,
        rendition: &Rendition,
    ) -> Result<(), RequestError> {
        let request = self.health.begin_media_request();
        self.request(self.upload_and_handle_feedback(upload, rendition)).await?;
        self.health.record_accepted(request);
        Ok(())
    }

    /// Uploads a manifest or an end of stream. Any feedback is ignored.
    pub(super) async fn upload(&self, upload: &Upload) -> Result<(), RequestError> {
        if let Err(error) = self.request(self.transport.upload(upload)).await {
            self.health.start_new_generation();
            return Err(error);
        }
        Ok(())
    }

    pub(super) async fn exists(&self, path: &str) -> Result<bool, RequestError> {
        self.request(self.transport.exists(path)).await
    }

    pub(super) async fn delete(&self, path: &str) -> Result<(), RequestError> {
        self.request(self.transport.delete(path)).await
    }

    async fn upload_and_handle_feedback(
        &self,
        upload: &Upload,
        rendition: &Rendition,
    ) -> Result<(), RequestError> {
        let result = self.transport.upload(upload).await;
        let feedback = result.as_ref().unwrap_or_else(|error| &error.feedback);
        let action = self.back_channel.handle_feedback(&self.settings.name, rendition, feedback);
        if action.resends_init || action.has_loss || result.is_err() {
            self.health.start_new_generation();
        }
        match result {
            Ok(_) if action.has_loss => {
                Err(RequestError::new(FailureCause::Server, "it reports lost pictures"))
            }
            Ok(_) => Ok(()),
            // Corruption in transit is no rejection: the same bytes may well get through next time.
            Err(error) if action.has_loss => Err(RequestError { cause: FailureCause::Server, ..error }),
            Err(error) => Err(error),
        }
    }

    /// Makes a request, once the pause that the origin asked for is over.
    async fn request<T>(
        &self,
        request: impl Future<Output = Result<T, RequestError>>,
    ) -> Result<T, RequestError> {
        self.health.wait_while_paused().await;
        let result = request.await;
        if let Err(error) = &result {
            self.metrics.failures.inc();
            if let Some(duration) = error.retry_after {
                self.health.pause(duration);
            }
        }
        result
    }
}
