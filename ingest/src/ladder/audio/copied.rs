//! A copied audio rendition: AAC as it came.

use moofcast_packager::{Aac, Sample, SegmentSchedule, Time, Timescale};

use super::copied_track::CopiedAudioTrack;
use crate::error::Error;
use crate::gstreamer::{caps_field, codec_data, shared_bytes};
use crate::ladder::rendition::{Fill, Rendition, RunContext};
use crate::media::{Frame, Stream};
use crate::monitor::AudioMonitor;
use crate::plan::AudioSpec;

pub(crate) struct CopiedAudio {
    stream: Stream,
    track: CopiedAudioTrack,
    monitor: Option<AudioMonitor>,
    /// The source's, once it has given a frame.
    caps: Option<gst::Caps>,
}

pub(crate) fn aac_of(sample: &gst::Sample) -> Result<Aac, Error> {
    let channels = caps_field::<i32>(sample, "channels").map_or(2, |channels| channels as u16);
    Aac::new(codec_data(sample).unwrap_or_default(), channels)
        .map_err(|error| Error::Source(error.to_string()))
}

impl CopiedAudio {
    pub(crate) fn new(run: &RunContext, track: usize, spec: &AudioSpec, aac: Aac) -> Result<Self, Error> {
        Ok(Self {
            stream: spec.stream(),
            track: CopiedAudioTrack::new(run, track, spec, aac),
            monitor: run.audio_monitor(spec)?,
            caps: None,
        })
    }
}

/// Shows each sample to the signal monitor, if there is one and the source's caps are known.
fn to_monitor(
    monitor: Option<&AudioMonitor>,
    caps: Option<&gst::Caps>,
    sample_rate: Timescale,
) -> impl Fn(&Sample) {
    move |sample| {
        if let (Some(monitor), Some(caps)) = (monitor, caps) {
            monitor.push_audio(
                gst::Buffer::from_slice(sample.data.clone()),
                caps,
                sample_rate.time(sample.dts),
            );
        }
    }
}

impl Rendition<gst::Sample> for CopiedAudio {
    fn accepts(&self, frame: &Frame) -> bool {
        if frame.stream != self.stream {
            return true;
        }
        let Ok(new) = aac_of(&frame.payload) else { return true };
        let old = self.track.aac();
        new.sample_rate == old.sample_rate
            && new.channels == old.channels
            && new.frame_length == old.frame_length
    }

    fn push(&mut self, frame: &Frame, _schedule: &SegmentSchedule) -> Result<(), Error> {
        if frame.stream != self.stream {
            return Ok(());
        }
        let Some(data) = frame.payload.buffer_owned().and_then(shared_bytes) else { return Ok(()) };
        if self.caps.is_none() {
            self.caps = frame.payload.caps_owned();
        }
        let on_sample = to_monitor(self.monitor.as_ref(), self.caps.as_ref(), self.track.aac().sample_rate);
        self.track.push(frame.pts, data, on_sample);
        Ok(())
    }

    fn fill(&mut self, until: Time, fill: Fill, _schedule: &SegmentSchedule) -> Result<(), Error> {
        let on_sample = to_monitor(self.monitor.as_ref(), self.caps.as_ref(), self.track.aac().sample_rate);
        self.track.fill(until, fill, on_sample);
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        Ok(())
    }
}
