//! What a frame's payload says of its own format.

use moofcast_packager::FrameRate;

use super::format::{Layout, VideoFormat};
use crate::gstreamer::{self, caps_field, caps_fraction};

/// All that the probe and the switcher know of a payload, so that they can be tested without GStreamer.
pub(crate) trait Payload: Clone {
    /// `None` if it states none.
    fn frame_rate(&self) -> Option<FrameRate>;

    /// Of video. What it does not state is as in the default format.
    fn video_format(&self) -> VideoFormat;

    /// Of audio: the layout that suits its channels best.
    fn channel_layout(&self) -> Layout;

    fn has_format_of(&self, other: &Self) -> bool;
}

impl Payload for gst::Sample {
    fn frame_rate(&self) -> Option<FrameRate> {
        gstreamer::frame_rate(self)
    }

    fn video_format(&self) -> VideoFormat {
        let default = VideoFormat::default();
        VideoFormat {
            rate: self.frame_rate().unwrap_or(default.rate),
            width: number(self, "width").unwrap_or(default.width),
            height: number(self, "height").unwrap_or(default.height),
            pixel_aspect: caps_fraction(self, "pixel-aspect-ratio").unwrap_or(default.pixel_aspect),
        }
    }

    fn channel_layout(&self) -> Layout {
        let has_positions = caps_field::<gst::Bitmask>(self, "channel-mask").is_some_and(|mask| mask.0 != 0);
        match number(self, "channels") {
            Some(1) => Layout::Mono,
            Some(5..) if has_positions => Layout::Surround,
            _ => Layout::Stereo,
        }
    }

    fn has_format_of(&self, other: &Self) -> bool {
        self.caps() == other.caps()
    }
}

fn number(sample: &gst::Sample, name: &str) -> Option<u16> {
    u16::try_from(caps_field::<i32>(sample, name)?).ok()
}
