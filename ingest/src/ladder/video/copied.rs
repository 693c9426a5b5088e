//! A copied video rendition: H.264 or HEVC as it came.

use moofcast_packager::{SegmentSchedule, Time};

use super::copied_codec::CopiedCodec;
use super::copied_track::CopiedVideoTrack;
use crate::error::Error;
use crate::gstreamer::is_hevc;
use crate::ladder::rendition::{Fill, Rendition, RunContext};
use crate::media::{Frame, Stream, VideoFormat};
use crate::monitor::VideoMonitor;
use crate::plan::VideoSpec;

pub(crate) struct CopiedVideo {
    codec: CopiedCodec,
    track: CopiedVideoTrack,
    is_live: bool,
    monitor: Option<VideoMonitor>,
}

impl CopiedVideo {
    pub(crate) fn new(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        format: VideoFormat,
        keyframe: &gst::Sample,
    ) -> Result<Self, Error> {
        let codec = CopiedCodec::new(spec, keyframe)?;
        let decoder = if is_hevc(keyframe) { "avdec_h265" } else { "avdec_h264" };
        Ok(Self {
            track: CopiedVideoTrack::new(run, track, spec, format, codec.video()),
            codec,
            is_live: run.is_live(),
            monitor: run.video_monitor(track, spec, format, Some(decoder))?,
        })
    }
}

impl Rendition<gst::Sample> for CopiedVideo {
    fn accepts(&self, frame: &Frame) -> bool {
        if frame.stream != Stream::CodedVideo {
            return true;
        }
        let needs_new_init = || frame.is_keyframe && self.codec.has_changed(&frame.payload);
        self.track.can_continue_at(frame.dts) && !needs_new_init()
    }

    fn push(&mut self, frame: &Frame, _schedule: &SegmentSchedule) -> Result<(), Error> {
        if !self.track.wants(frame) {
            return Ok(());
        }
        let Some(mut data) = self.codec.sample_data(frame) else { return Ok(()) };
        if self.is_live && !self.track.has_started() {
            // A viewer who joined during the slate may still have the slate's init segment.
            data = self.codec.video().codec.with_parameter_sets(data);
        }
        self.track.push(frame, data);
        if let Some(monitor) = &mut self.monitor {
            monitor.push_coded_video(frame);
        }
        Ok(())
    }

    fn fill(&mut self, until: Time, _fill: Fill, _schedule: &SegmentSchedule) -> Result<(), Error> {
        self.track.fill(until);
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        self.track.finish();
        Ok(())
    }
}
