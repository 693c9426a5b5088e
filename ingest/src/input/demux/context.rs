//! What the streaming threads of one pipeline share with each other and with the supervisor.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::Sender;
use gst::glib::WeakRef;
use gst::prelude::*;
use moofcast_packager::Time;
use parking_lot::Mutex;
use prometheus::IntCounter;

use super::interleaver::Interleaver;
use crate::gstreamer::media_type;
use crate::input::error::InputError;
use crate::input::message::SourceMessage;
use crate::input::spec::SourceSpec;
use crate::media::{SourceFrame, Stream};
use crate::metrics::Metrics;
use crate::timing::Continuity;

/// A longer step forward in a live source's timestamps is a jump, since it cannot run ahead of the clock.
const MAX_LIVE_STEP: Time = Time::from_secs(1);
/// A file may hold a still frame for a while.
const MAX_PACED_STEP: Time = Time::from_secs(10);

pub(crate) struct DemuxContext {
    pub(super) spec: SourceSpec,
    pub(super) metrics: Arc<Metrics>,
    pub(super) received_bytes: IntCounter,
    pub(super) state: Mutex<DemuxState>,
    wanted: BTreeSet<Stream>,
    messages: Sender<SourceMessage>,
    /// Only a paced source has one. The streams of a live source arrive interleaved.
    interleaver: Option<Interleaver>,
    continuity: Mutex<Continuity>,
    created_at: Instant,
}

#[derive(Default)]
pub(super) struct DemuxState {
    has_video: bool,
    audio_tracks: usize,
    /// The wanted streams that have been found.
    pub found: Vec<Stream>,
    /// Those that have not ended.
    pub unfinished: BTreeSet<Stream>,
    /// Those that have given a frame.
    delivered: BTreeSet<Stream>,
    /// How many elements may still find more streams.
    pub open_discoveries: usize,
    /// The elements that work on one elementary stream alone, so that their errors can be told from the source's.
    stream_elements: Vec<(WeakRef<gst::Element>, ElementaryStream)>,
    pub last_frame_at: Option<Instant>,
    /// The first error of a callback, for which the supervisor restarts the pipeline.
    pub failure: Option<InputError>,
}

/// One of the source's elementary streams, and the forms in which it is wanted.
#[derive(Clone, Copy)]
pub(super) struct ElementaryStream {
    /// 0 for the video. Audio tracks count from 1.
    id: usize,
    pub coded: Option<Stream>,
    pub raw: Option<Stream>,
}

impl ElementaryStream {
    fn outputs(self) -> impl Iterator<Item = Stream> {
        [self.coded, self.raw].into_iter().flatten()
    }
}

impl DemuxContext {
    pub(crate) fn new(
        input: &str,
        spec: SourceSpec,
        wanted: BTreeSet<Stream>,
        messages: Sender<SourceMessage>,
        metrics: Arc<Metrics>,
    ) -> Arc<Self> {
        let is_paced = spec.location.needs_pacing();
        Arc::new(Self {
            spec,
            received_bytes: metrics.received_bytes.with_label_values(&[input]),
            metrics,
            state: Mutex::default(),
            wanted,
            messages,
            interleaver: is_paced.then(Interleaver::default),
            continuity: Mutex::new(Continuity::new(if is_paced { MAX_PACED_STEP } else { MAX_LIVE_STEP })),
            created_at: Instant::now(),
        })
    }

    pub(super) fn send(&self, message: SourceMessage) {
        // There is no receiver once the channel is stopping.
        let _ = self.messages.send(message);
    }

    /// Runs a callback's work on the element's bin, and keeps its error for the supervisor.
    pub(super) fn build_in_parent<E: Into<InputError>>(
        &self,
        element: &gst::Element,
        build: impl FnOnce(&gst::Bin) -> Result<(), E>,
    ) {
        let Some(bin) = element.parent().and_downcast::<gst::Bin>() else { return };
        if let Err(error) = build(&bin) {
            self.state.lock().failure.get_or_insert(error.into());
        }
    }

    /// Numbers a stream that a demuxer has found. `None` if it is not wanted, as any video but the first.
    pub(super) fn add_stream(&self, caps: &gst::Caps) -> Option<ElementaryStream> {
        let rtp_media = caps.structure(0).and_then(|structure| structure.get::<&str>("media").ok());
        let mut state = self.state.lock();
        let (id, coded, raw) = match rtp_media.or(media_type(caps).split('/').next())? {
            "video" | "image" if !state.has_video => {
                state.has_video = true;
                (0, Stream::CodedVideo, Stream::RawVideo)
            }
            "audio" => {
                let track = state.audio_tracks;
                state.audio_tracks += 1;
                (track + 1, Stream::CodedAudio(track), Stream::RawAudio(track))
            }
            _ => return None,
        };
        let elementary = ElementaryStream {
            id,
            coded: self.wanted.get(&coded).copied(),
            raw: self.wanted.get(&raw).copied(),
        };
        if elementary.coded.is_none() && elementary.raw.is_none() {
            return None;
        }
        for stream in elementary.outputs() {
            state.found.push(stream);
            state.unfinished.insert(stream);
            if let Some(interleaver) = &self.interleaver {
                interleaver.add_stream(stream);
            }
        }
        Some(elementary)
    }

    pub(super) fn end_stream(&self, stream: Stream) {
        if let Some(interleaver) = &self.interleaver {
            interleaver.end_stream(stream);
        }
        self.state.lock().unfinished.remove(&stream);
    }

    /// Notes that an element works on this stream alone.
    pub(super) fn add_stream_element(&self, element: &gst::Element, elementary: ElementaryStream) {
        self.state.lock().stream_elements.push((element.downgrade(), elementary));
    }

    /// The stream that a failed element works on, if that has never given a frame. One that has
    /// is likely to work again after a reconnect.
    pub(super) fn undecodable_stream(&self, failed: &gst::Object) -> Option<ElementaryStream> {
        let state = self.state.lock();
        let contains_failed = |element: gst::Element| failed == &element || failed.has_as_ancestor(&element);
        let &(_, elementary) = state
            .stream_elements
            .iter()
            .find(|(element, _)| element.upgrade().is_some_and(contains_failed))?;
        let has_delivered = elementary.outputs().any(|stream| state.delivered.contains(&stream));
        if has_delivered { None } else { Some(elementary) }
    }

    /// Stops waiting for a stream, so that the others go on without it.
    pub(super) fn abandon(&self, elementary: ElementaryStream) {
        for stream in elementary.outputs() {
            self.end_stream(stream);
        }
    }

    /// What must be added to a buffer's timestamps to remove the source's wraps and jumps.
    pub(super) fn timestamp_correction(
        &self,
        elementary: ElementaryStream,
        dts: Time,
        duration: Option<Time>,
    ) -> Time {
        // When a paced source's data arrives says nothing of its timestamps.
        let is_paced = self.interleaver.is_some();
        let arrival = if is_paced { Time::ZERO } else { self.created_at.elapsed().into() };
        let (correction, repair) = self.continuity.lock().correct(elementary.id, dts, duration, arrival);
        if let Some(repair) = repair {
            self.metrics.count_repair(repair);
        }
        correction
    }

    /// Sends a frame to the switcher. It blocks while the queue is full, or the stream is ahead of the others.
    pub(super) fn deliver(&self, frame: SourceFrame) {
        let mut state = self.state.lock();
        state.last_frame_at = Some(Instant::now());
        state.delivered.insert(frame.stream);
        drop(state);
        match &self.interleaver {
            Some(interleaver) => {
                interleaver.send_in_order(frame.stream, frame.dts, || self.send(SourceMessage::Frame(frame)))
            }
            None => self.send(SourceMessage::Frame(frame)),
        }
    }
}
