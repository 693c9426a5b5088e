//! Renditions with the real timelines and no codec. A sample's data says which frame it was made of.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::{
    Aac, Bitrate, Format, FrameRate, Language, Sample, SegmentSchedule, Time, Timescale, Track, Video,
    VideoCodec as TrackCodec,
};

use super::recording::Recording;
use crate::error::Error;
use crate::event::EventSender;
use crate::ladder::audio::CopiedAudioTrack;
use crate::ladder::captions::Triplet;
use crate::ladder::encodable::Encodable;
use crate::ladder::keyframe_requests::KeyframeRequests;
use crate::ladder::rendition::{BoxedRendition, Fill, Rendition, RunContext};
use crate::ladder::sample_sink::SampleSink;
use crate::ladder::setup::{LadderSetup, LiveSetup, OverloadPolicy};
use crate::ladder::slate::Slate;
use crate::ladder::video::{CopiedVideoTrack, FramePacer, PacerAction};
use crate::media::{Frame, Layout, Payload, Stream, VideoFormat};
use crate::metrics::Metrics;
use crate::plan::{AudioCodec, AudioSpec, Renditions, VideoCodec, VideoSpec};

/// 48 kHz, stereo.
const AAC_CONFIG: [u8; 2] = [0x11, 0x90];

#[derive(Clone, Debug)]
pub(crate) struct FakePayload {
    /// Names its source. The slate's is `S`.
    pub label: char,
    /// Its number in its stream.
    pub number: u8,
    pub format: VideoFormat,
}

impl FakePayload {
    fn data(&self) -> Bytes {
        vec![self.label as u8, self.number].into()
    }
}

impl Payload for FakePayload {
    fn frame_rate(&self) -> Option<FrameRate> {
        Some(self.format.rate)
    }

    fn video_format(&self) -> VideoFormat {
        self.format
    }

    fn channel_layout(&self) -> Layout {
        Layout::Stereo
    }

    fn has_format_of(&self, other: &Self) -> bool {
        self.format == other.format
    }
}

impl Encodable for FakePayload {
    fn cc_data(&self) -> Vec<Triplet> {
        Vec::new()
    }

    fn aac(&self) -> Result<Aac, Error> {
        Ok(aac())
    }

    fn encoded_video(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        channel: VideoFormat,
    ) -> Result<BoxedRendition<Self>, Error> {
        let format = spec.format(channel);
        let timescale = format.rate.timescale();
        let description = Track {
            timescale,
            language: Language::default(),
            bitrate: Bitrate::default(),
            format: Format::Video(video(format)),
        };
        // A half-rate track is described, and gets no samples.
        for index in track..track + spec.tracks().count() {
            run.sink.describe(index, description.clone());
        }
        let slate = Self { label: 'S', number: 0, format };
        let pacer = FramePacer::new(run, spec, format.rate, Some(slate));
        Ok(Box::new(FakeEncodedVideo { pacer, track, timescale, sink: run.sink.clone(), has_started: false }))
    }

    fn copied_video(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        channel: VideoFormat,
        keyframe: &Self,
    ) -> Result<BoxedRendition<Self>, Error> {
        let track = CopiedVideoTrack::new(run, track, spec, channel, video(keyframe.format));
        Ok(Box::new(FakeCopiedVideo { track, format: keyframe.format }))
    }

    fn encoded_audio(
        run: &RunContext,
        track: usize,
        spec: &AudioSpec,
        _layout: Layout,
    ) -> Result<BoxedRendition<Self>, Error> {
        let track = CopiedAudioTrack::new(run, track, spec, aac());
        Ok(Box::new(FakeAudio { stream: spec.stream(), track, is_encoded: true, last_fill: None }))
    }

    fn copied_audio(
        run: &RunContext,
        track: usize,
        spec: &AudioSpec,
        aac: Aac,
    ) -> Result<BoxedRendition<Self>, Error> {
        let track = CopiedAudioTrack::new(run, track, spec, aac);
        Ok(Box::new(FakeAudio { stream: spec.stream(), track, is_encoded: false, last_fill: None }))
    }
}

fn aac() -> Aac {
    Aac::new(Bytes::from_static(&AAC_CONFIG), 2).unwrap()
}

fn video(VideoFormat { rate, width, height, pixel_aspect }: VideoFormat) -> Video {
    let codec = TrackCodec::H264(Bytes::new());
    Video { codec, width, height, pixel_aspect, colour: None, frame_rate: Some(rate), captions: Vec::new() }
}

/// An encoder without delay.
struct FakeEncodedVideo {
    pacer: FramePacer<FakePayload>,
    track: usize,
    timescale: Timescale,
    sink: Arc<SampleSink>,
    has_started: bool,
}

impl FakeEncodedVideo {
    fn run_actions(&mut self) -> Result<(), Error> {
        while let Some(action) = self.pacer.next_action() {
            let PacerAction::Encode { frame, slot, .. } = action else { continue };
            let [start, end] = [slot.start, slot.end].map(|time| self.timescale.ticks(time));
            let sync = slot.is_keyframe || !self.has_started;
            let sample = Sample {
                sync,
                slate: slot.is_slate,
                ..Sample::new(start, (end - start) as u32, frame.data())
            };
            self.sink.send_sample(self.track, sample);
            self.has_started = true;
        }
        Ok(())
    }
}

impl Rendition<FakePayload> for FakeEncodedVideo {
    fn push(&mut self, frame: &Frame<FakePayload>, schedule: &SegmentSchedule) -> Result<(), Error> {
        self.pacer.push(frame, schedule);
        self.run_actions()
    }

    fn fill(&mut self, until: Time, fill: Fill, schedule: &SegmentSchedule) -> Result<(), Error> {
        self.pacer.fill(until, fill, schedule);
        self.run_actions()
    }

    fn finish(&mut self) -> Result<(), Error> {
        self.pacer.finish();
        self.run_actions()
    }
}

struct FakeCopiedVideo {
    track: CopiedVideoTrack,
    format: VideoFormat,
}

impl Rendition<FakePayload> for FakeCopiedVideo {
    fn accepts(&self, frame: &Frame<FakePayload>) -> bool {
        let needs_new_init = frame.is_keyframe && frame.payload.format != self.format;
        frame.stream != Stream::CodedVideo || (self.track.can_continue_at(frame.dts) && !needs_new_init)
    }

    fn push(&mut self, frame: &Frame<FakePayload>, _schedule: &SegmentSchedule) -> Result<(), Error> {
        if self.track.wants(frame) {
            self.track.push(frame, frame.payload.data());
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

/// Encoded audio, too, is counted in whole frames here.
struct FakeAudio {
    stream: Stream,
    track: CopiedAudioTrack,
    is_encoded: bool,
    last_fill: Option<(Time, Fill)>,
}

impl Rendition<FakePayload> for FakeAudio {
    fn push(&mut self, frame: &Frame<FakePayload>, _schedule: &SegmentSchedule) -> Result<(), Error> {
        if frame.stream == self.stream {
            self.track.push(frame.pts, frame.payload.data(), |_| {});
        }
        Ok(())
    }

    fn fill(&mut self, until: Time, fill: Fill, _schedule: &SegmentSchedule) -> Result<(), Error> {
        self.track.fill(until, fill, |_| {});
        self.last_fill = Some((until, fill));
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        // An encoder pads its last frame, where a copy stops up to three fifths of a frame short.
        if let Some((until, fill)) = self.last_fill
            && self.is_encoded
        {
            self.track.fill(until + Time::from_nanos(12_800_000), fill, |_| {});
        }
        Ok(())
    }
}

/// One rendition named `video` and one named `audio`, in segments of 2 s.
pub(crate) fn renditions(video: VideoCodec, audio: AudioCodec) -> Renditions {
    Renditions {
        video: vec![VideoSpec::like_source(video)],
        audio: vec![AudioSpec::like_source(audio)],
        segment: Duration::from_secs(2),
        frame_rate: None,
    }
}

/// The setup of a live channel, and what it will put out.
pub(crate) fn live_setup(renditions: Renditions) -> (LadderSetup, Recording) {
    let (sender, events) = crossbeam_channel::unbounded();
    let registry = prometheus::Registry::new();
    let live = LiveSetup {
        slate: Slate::load(None).unwrap(),
        monitor: None,
        overload: OverloadPolicy::DropFrames,
        keyframe_requests: KeyframeRequests::new(&renditions),
    };
    let setup = LadderSetup {
        renditions,
        live: Some(live),
        events: EventSender::new(sender),
        metrics: Metrics::new(&registry),
    };
    (setup, Recording::new(events, registry))
}
