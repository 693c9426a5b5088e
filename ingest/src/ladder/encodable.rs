//! The seam between a ladder's decisions and GStreamer.

use moofcast_packager::Aac;

use super::audio::{CopiedAudio, EncodedAudio};
use super::captions::Triplet;
use super::rendition::{BoxedRendition, RunContext};
use super::video::{CopiedVideo, EncodedVideo};
use super::{audio, captions};
use crate::error::Error;
use crate::media::{Layout, Payload, VideoFormat};
use crate::plan::{AudioSpec, VideoSpec};

/// A payload for which renditions can be built. In the product that is a `gst::Sample`; tests have a
/// fake, with which a ladder and a switcher run without GStreamer. `track` is an index in the run.
pub(crate) trait Encodable: Payload + Send + 'static {
    /// The captions that a video frame carries.
    fn cc_data(&self) -> Vec<Triplet>;

    /// The format of coded audio.
    fn aac(&self) -> Result<Aac, Error>;

    fn encoded_video(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        channel: VideoFormat,
    ) -> Result<BoxedRendition<Self>, Error>;

    fn copied_video(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        channel: VideoFormat,
        keyframe: &Self,
    ) -> Result<BoxedRendition<Self>, Error>;

    fn encoded_audio(
        run: &RunContext,
        track: usize,
        spec: &AudioSpec,
        layout: Layout,
    ) -> Result<BoxedRendition<Self>, Error>;

    fn copied_audio(
        run: &RunContext,
        track: usize,
        spec: &AudioSpec,
        aac: Aac,
    ) -> Result<BoxedRendition<Self>, Error>;
}

impl Encodable for gst::Sample {
    fn cc_data(&self) -> Vec<Triplet> {
        captions::cc_data_of(self)
    }

    fn aac(&self) -> Result<Aac, Error> {
        audio::aac_of(self)
    }

    fn encoded_video(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        channel: VideoFormat,
    ) -> Result<BoxedRendition<Self>, Error> {
        Ok(Box::new(EncodedVideo::new(run, track, spec, channel)?))
    }

    fn copied_video(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        channel: VideoFormat,
        keyframe: &Self,
    ) -> Result<BoxedRendition<Self>, Error> {
        Ok(Box::new(CopiedVideo::new(run, track, spec, channel, keyframe)?))
    }

    fn encoded_audio(
        run: &RunContext,
        track: usize,
        spec: &AudioSpec,
        layout: Layout,
    ) -> Result<BoxedRendition<Self>, Error> {
        Ok(Box::new(EncodedAudio::new(run, track, spec, layout)?))
    }

    fn copied_audio(
        run: &RunContext,
        track: usize,
        spec: &AudioSpec,
        aac: Aac,
    ) -> Result<BoxedRendition<Self>, Error> {
        Ok(Box::new(CopiedAudio::new(run, track, spec, aac)?))
    }
}
