//! Makes what the AAC encoder gives out into the samples of its track.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use moofcast_packager::{Aac, Bitrate, Format, Language, Sample, Timescale, Track};
use parking_lot::Mutex;

use crate::gstreamer::{codec_data, shared_bytes};
use crate::ladder::rendition::RunContext;
use crate::ladder::sample_sink::SampleSink;
use crate::media::{Layout, SAMPLE_RATE};
use crate::plan::AudioSpec;

pub(super) const TIMESCALE: Timescale = Timescale::new(SAMPLE_RATE).expect("not zero");
pub(super) const FRAME_LENGTH: u32 = 1024;
/// `avenc_aac` puts out this many samples before its first input, and does not say so.
const PRIMING: i64 = 1024;

/// The ticks of silence that stand in for a lost input, until the encoder has passed them.
pub(super) type SlateSpans = Arc<Mutex<VecDeque<Range<i64>>>>;

pub(super) struct AudioOutput {
    track: usize,
    sink: Arc<SampleSink>,
    language: Language,
    layout: Layout,
    bitrate: u32,
    is_described: bool,
    next_dts: i64,
    pub slate_spans: SlateSpans,
}

impl AudioOutput {
    /// `start` is the tick of the encoder's first input.
    pub(super) fn new(
        run: &RunContext,
        track: usize,
        spec: &AudioSpec,
        layout: Layout,
        bitrate: u32,
        start: i64,
    ) -> Self {
        Self {
            track,
            sink: run.sink.clone(),
            language: spec.language.clone(),
            layout,
            bitrate,
            is_described: false,
            next_dts: start - PRIMING,
            slate_spans: SlateSpans::default(),
        }
    }

    pub(super) fn push(&mut self, coded: &gst::Sample) {
        if !self.is_described {
            self.is_described = true;
            let Some(track) = self.describe(coded) else { return };
            self.sink.describe(self.track, track);
        }
        let Some(data) = coded.buffer_owned().and_then(shared_bytes) else { return };
        let mut sample = Sample::new(self.next_dts, FRAME_LENGTH, data);
        self.next_dts = sample.end();
        sample.slate = self.overlaps_slate(&sample);
        self.sink.send_sample(self.track, sample);
    }

    fn describe(&self, coded: &gst::Sample) -> Option<Track> {
        let aac = Aac::new(codec_data(coded)?, usize::from(self.layout) as u16).ok()?;
        let bitrate = Bitrate { average: self.bitrate, peak: self.bitrate + self.bitrate / 10 };
        Some(Track {
            timescale: TIMESCALE,
            language: self.language.clone(),
            bitrate,
            format: Format::Audio(aac),
        })
    }

    fn overlaps_slate(&self, sample: &Sample) -> bool {
        let mut spans = self.slate_spans.lock();
        spans.retain(|span| span.end > sample.dts);
        spans.front().is_some_and(|span| span.start < sample.end())
    }
}
