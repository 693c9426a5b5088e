//! Which of the configured renditions a run has, in the order of its tracks.

use moofcast_packager::Name;

use super::encodable::Encodable;
use super::rendition::{BoxedRendition, RunContext};
use super::run_start::LastRun;
use crate::error::Error;
use crate::input::Probe;
use crate::media::{ChannelFormat, Layout, Stream, VideoFormat};
use crate::plan::{AudioCodec, AudioSpec, ChannelMode, Renditions, VideoSpec};

/// The renditions whose streams a channel's format has.
pub(super) struct Selection<'a> {
    /// Copies come first, as the first track's keyframes decide where segments end.
    video: Vec<(&'a VideoSpec, VideoFormat)>,
    audio: Vec<(&'a AudioSpec, Layout)>,
}

impl<'a> Selection<'a> {
    pub(super) fn new(renditions: &'a Renditions, format: &ChannelFormat) -> Result<Self, Error> {
        let mut video: Vec<_> =
            renditions.video.iter().filter_map(|spec| Some((spec, format.video?))).collect();
        video.sort_by_key(|(spec, _)| spec.stream());
        let audio: Vec<_> = renditions
            .audio
            .iter()
            .filter_map(|spec| Some((spec, *format.audio.get(&spec.track)?)))
            .collect();
        if video.is_empty() && audio.is_empty() {
            return Err(Error::Source("it has no video or audio that can be used".to_owned()));
        }
        Ok(Self { video, audio })
    }

    /// That of the settings, except that a file without video is no copy.
    pub(super) fn mode(&self) -> ChannelMode {
        match self.video.first() {
            Some((spec, _)) if !spec.is_encoded() => ChannelMode::COPY,
            _ => ChannelMode::ENCODING,
        }
    }

    pub(super) fn track_names(&self) -> Vec<Name> {
        let video = self.video.iter().flat_map(|(spec, _)| spec.tracks());
        video.chain(self.audio.iter().map(|(spec, _)| &spec.name)).cloned().collect()
    }

    /// Raw video if any rendition uses it: it is in presentation order already, and only it has the
    /// captions of MPEG-2 or SDI.
    pub(super) fn captioned_stream(&self) -> Stream {
        self.video.last().map_or(Stream::RawVideo, |(spec, _)| spec.stream())
    }

    /// An encoded rendition if there is one, since its frames need no decoding.
    pub(super) fn monitored_track(&self) -> usize {
        self.video.iter().position(|(spec, _)| spec.is_encoded()).unwrap_or(0)
    }

    /// Starts each rendition, and returns it with the stream that it is made of.
    pub(super) fn build<P: Encodable>(
        &self,
        run: &RunContext,
        source: &Probe<P>,
        last_run: &LastRun,
    ) -> Result<Vec<(Stream, BoxedRendition<P>)>, Error> {
        let example_to_copy = |stream, name| {
            source.example(stream).ok_or_else(|| Error::Source(format!("it has nothing to copy for {name}")))
        };
        let mut renditions = Vec::new();
        let mut track = 0;
        for &(spec, format) in &self.video {
            let rendition = if spec.is_encoded() {
                P::encoded_video(run, track, spec, format)?
            } else {
                P::copied_video(run, track, spec, format, example_to_copy(spec.stream(), &spec.name)?)?
            };
            renditions.push((spec.stream(), rendition));
            track += spec.tracks().count();
        }
        for &(spec, layout) in &self.audio {
            let rendition = match spec.codec {
                AudioCodec::Aac => P::encoded_audio(run, track, spec, spec.layout.unwrap_or(layout))?,
                AudioCodec::Copy => {
                    let aac = match last_run.aac_of(&spec.name) {
                        Some(aac) if !source.has_seen(spec.stream()) => aac.clone(),
                        _ => example_to_copy(spec.stream(), &spec.name)?.aac()?,
                    };
                    P::copied_audio(run, track, spec, aac)?
                }
            };
            renditions.push((spec.stream(), rendition));
            track += 1;
        }
        Ok(renditions)
    }
}
