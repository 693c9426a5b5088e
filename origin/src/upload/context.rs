//! What one upload needs of the origin.

use std::sync::Arc;

use moofcast_packager::Name;

use super::body_reader::UploadLimits;
use crate::channel::{Channel, ChannelRegistry};
use crate::http_error::HttpError;

#[derive(Clone, Copy)]
pub(crate) struct UploadContext<'a> {
    pub(crate) channels: &'a ChannelRegistry,
    pub(crate) limits: &'a UploadLimits,
    /// The channel is created only once there is something to put in it, so that a probe leaves no trace.
    pub(crate) channel_name: &'a Name,
    /// Whether segments are cut into parts as they arrive.
    pub(crate) low_latency: bool,
}

impl UploadContext<'_> {
    pub(super) fn get_or_create_channel(&self) -> Result<Arc<Channel>, HttpError> {
        self.channels.get_or_create(self.channel_name)
    }

    /// Changes the upload's channel, and returns once the change is on disk.
    pub(crate) async fn write(
        &self,
        change: impl FnOnce(&Channel) -> Result<(), HttpError> + Send + 'static,
    ) -> Result<(), HttpError> {
        self.channels.write(self.get_or_create_channel()?, change).await
    }
}
