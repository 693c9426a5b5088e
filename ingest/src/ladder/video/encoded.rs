//! An encoded video rendition: carries out what its pacer decides.

use moofcast_packager::{SegmentSchedule, Time};

use super::encoder::VideoEncoder;
use super::pacer::{FramePacer, PacerAction};
use crate::error::Error;
use crate::ladder::rendition::{Fill, Rendition, RunContext};
use crate::media::{Frame, VideoFormat};
use crate::monitor::VideoMonitor;
use crate::plan::VideoSpec;

pub(crate) struct EncodedVideo {
    pacer: FramePacer<gst::Sample>,
    encoder: VideoEncoder,
    monitor: Option<VideoMonitor>,
}

impl EncodedVideo {
    pub(crate) fn new(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        channel: VideoFormat,
    ) -> Result<Self, Error> {
        if run.segments.snapped_to(spec.slowest_frame_grid(channel)).step() != run.segments.step() {
            return Err(Error::Setup(format!(
                "a segment is not a whole number of frames of {}; each frame rate must be a multiple of the lowest",
                spec.name
            )));
        }
        let format = spec.format(channel);
        let encoder = VideoEncoder::new(run, track, spec, format)?;
        let slate = run.setup.live.as_ref().map(|live| live.slate.frame(channel)).transpose()?;
        let monitor = run.video_monitor(track, spec, format, None)?;
        Ok(Self { pacer: FramePacer::new(run, spec, format.rate, slate), encoder, monitor })
    }

    fn run_actions(&mut self) -> Result<(), Error> {
        while let Some(action) = self.pacer.next_action() {
            match action {
                PacerAction::QueueCaptions(frame) => self.encoder.queue_captions(&frame),
                PacerAction::Encode { frame, slot, is_base_layer } => {
                    if let Some(monitor) = &mut self.monitor {
                        monitor.push_video(&frame, slot.start);
                    }
                    self.encoder.push(&frame, slot, is_base_layer)?;
                }
            }
        }
        Ok(())
    }
}

impl Rendition<gst::Sample> for EncodedVideo {
    fn push(&mut self, frame: &Frame, schedule: &SegmentSchedule) -> Result<(), Error> {
        self.pacer.push(frame, schedule);
        self.run_actions()
    }

    fn fill(&mut self, until: Time, fill: Fill, schedule: &SegmentSchedule) -> Result<(), Error> {
        self.pacer.fill(until, fill, schedule);
        self.run_actions()
    }

    fn finish(&mut self) -> Result<(), Error> {
        self.pacer.finish();
        self.run_actions()?;
        self.encoder.finish()
    }
}
