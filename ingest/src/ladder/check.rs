//! Checks before a start that this machine can encode the renditions.

use super::video::check_encoder;
use crate::error::Error;
use crate::gstreamer;
use crate::plan::{AudioCodec, Renditions};

impl Renditions {
    /// Checks that this machine has the encoders, and that they take the settings.
    pub fn check(&self) -> Result<(), Error> {
        gstreamer::require(["appsrc", "appsink", "parsebin", "h264parse", "aacparse"])?;
        if self.audio.iter().any(|audio| audio.codec == AudioCodec::Aac) {
            gstreamer::require(["avenc_aac", "audioconvert", "audioresample"])?;
        }
        for video in self.video.iter().filter(|video| video.is_encoded()) {
            check_encoder(video)?;
            gstreamer::require([
                "videoconvertscale",
                "deinterlace",
                "videoflip",
                "avdec_h264",
                "textoverlay",
            ])?;
        }
        Ok(())
    }
}
