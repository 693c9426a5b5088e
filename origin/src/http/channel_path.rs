//! The parameters of the routes `/CHANNEL/PATH`.

use serde::Deserialize;

#[derive(Deserialize)]
pub(super) struct ChannelPath {
    pub(super) channel: String,
    /// What follows the channel's name and its slash.
    #[serde(default)]
    pub(super) path: String,
}
