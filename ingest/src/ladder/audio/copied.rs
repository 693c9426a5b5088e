//! A copied audio rendition: AAC as it came.

use moofcast_packager::{Aac, Sample, SegmentSchedule, Time};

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

    fn monitor(&self, sent: Vec<Sample>) {
        let (Some(monitor), Some(caps)) = (&self.monitor, &self.caps) else { return };
        for sample in sent {
            monitor.push_audio(
                gst::Buffer::from_slice(sample.data),
                caps,
                self.track.aac().sample_rate.time(sample.dts),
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
        let sent = self.track.push(frame.pts, data);
        self.monitor(sent);
        Ok(())
    }

    fn fill(&mut self, until: Time, fill: Fill, _schedule: &SegmentSchedule) -> Result<(), Error> {
        let sent = self.track.fill(until, fill);
        self.monitor(sent);
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        Ok(())
    }
}
