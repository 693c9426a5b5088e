//! One elementary stream, from its pad to its sinks.
//!
//! ```text
//! pad ─ demuxer ─ parser ─(timestamps mended)─ queue ─ tee ┬─ parser ──────────── coded sink
//!                                                          └─ decoder ─ convert ─ raw sink
//! ```

use std::sync::Arc;
use std::time::Instant;

use gst::prelude::*;
use moofcast_packager::Time;

use super::{Router, caps_of};
use crate::error::Error;
use crate::gstreamer::{self, add_and_link, clock_time, element, media_type, running_time, src_pad};
use crate::input::demux::alternative_transfer::AlternativeTransfer;
use crate::input::demux::forms;
use crate::input::demux::framer::Framer;
use crate::input::message::SourceMessage;
use crate::media::Stream;

/// The coded and the raw form of one elementary stream, where each is wanted.
#[derive(Clone, Copy)]
pub(super) struct Uses {
    id: usize,
    coded: Option<Stream>,
    raw: Option<Stream>,
}

impl Router {
    pub(super) fn elementary(
        self: &Arc<Self>,
        bin: &gst::Bin,
        pad: &gst::Pad,
        caps: &gst::Caps,
        is_parsed: bool,
    ) -> Result<(), Error> {
        let Some(uses) = self.claim(caps) else {
            return add_and_link(
                bin,
                Some(pad),
                &[element("fakesink", &[("sync", "false"), ("async", "false")])?],
            );
        };
        // The branch has a parser for what it copies, and one is enough.
        let is_only_copied =
            uses.raw.is_none() && matches!(media_type(caps), "video/x-h264" | "video/x-h265");
        if is_parsed || is_only_copied {
            return self.branch(bin, pad, uses);
        }
        // A parser for each stream, so that one which never sends holds up no other.
        let (parser, router) = (element("parsebin", &[])?, self.clone());
        parser
            .connect_pad_added(move |parser, pad| router.in_bin(parser, |bin| router.branch(bin, pad, uses)));
        add_and_link(bin, Some(pad), &self.shielded(parser, uses)?)
    }

    /// An element whose failure does not stop the demuxer.
    fn shielded(&self, worker: gst::Element, uses: Uses) -> Result<[gst::Element; 2], Error> {
        self.state().workers.push((worker.downgrade(), uses));
        Ok([element("errorignore", &[("ignore-notlinked", "true"), ("convert-to", "ok")])?, worker])
    }

    /// Gives up the stream on which `element` has failed, unless a new source might mend it, as it did work.
    pub(crate) fn gives_up_on(&self, element: &gst::Object) -> bool {
        let state = self.state();
        let is_within = |worker: gst::Element| element == &worker || element.has_as_ancestor(&worker);
        let failed = state.workers.iter().find(|(worker, _)| worker.upgrade().is_some_and(is_within));
        let streams: Vec<Stream> =
            failed.iter().flat_map(|(_, uses)| uses.coded.into_iter().chain(uses.raw)).collect();
        let gives_up = !streams.is_empty() && streams.iter().all(|stream| !state.delivering.contains(stream));
        drop(state);
        streams.into_iter().filter(|_| gives_up).for_each(|stream| self.end(stream));
        gives_up
    }

    /// Numbers a stream, and says what it is wanted for. Only the first video is.
    fn claim(&self, caps: &gst::Caps) -> Option<Uses> {
        let rtp_media = caps.structure(0).and_then(|structure| structure.get::<&str>("media").ok());
        let mut state = self.state();
        let (id, coded, raw) = match rtp_media.or(media_type(caps).split('/').next())? {
            "video" | "image" if !std::mem::replace(&mut state.has_video, true) => {
                (0, Stream::CodedVideo, Stream::RawVideo)
            }
            "audio" => {
                state.audio_tracks += 1;
                (
                    state.audio_tracks,
                    Stream::CodedAudio(state.audio_tracks - 1),
                    Stream::RawAudio(state.audio_tracks - 1),
                )
            }
            _ => return None,
        };
        let [coded, raw] = [coded, raw].map(|stream| self.wanted.get(&stream).copied());
        for stream in coded.into_iter().chain(raw) {
            state.found.push(stream);
            state.flowing.insert(stream);
            self.gate.iter().for_each(|gate| gate.expect(stream));
        }
        coded.or(raw).map(|_| Uses { id, coded, raw })
    }

    fn branch(self: &Arc<Self>, bin: &gst::Bin, pad: &gst::Pad, uses: Uses) -> Result<(), Error> {
        let caps = caps_of(pad);
        let limits = [("max-size-bytes", "16777216"), ("max-size-buffers", "2000"), ("max-size-time", "0")];
        let (queue, tee) = (element("queue", &limits)?, element("tee", &[("allow-not-linked", "true")])?);
        queue.sink_pads().iter().for_each(|pad| self.mend_timestamps(pad, uses.id));
        // After the queue, which swallows a short file at once and would leave it no bit rate.
        queue.src_pads().iter().for_each(|pad| self.count_bytes(pad));
        let transfer = AlternativeTransfer::follow(&src_pad(&queue), &caps);
        add_and_link(bin, Some(pad), &[queue, tee.clone()])?;
        let outlet = || tee.request_pad_simple("src_%u");

        if let Some(stream) = uses.coded {
            match forms::coded(&caps) {
                Ok(parser) => add_and_link(
                    bin,
                    outlet().as_ref(),
                    &[parser, vec![self.sink(stream, &transfer)]].concat(),
                )?,
                Err(error) => {
                    self.end(stream);
                    self.send(SourceMessage::Fault(error.into()));
                }
            }
        }
        let Some(stream) = uses.raw else { return Ok(()) };
        if media_type(&caps).ends_with("/x-raw") {
            return add_and_link(bin, outlet().as_ref(), &self.converters(stream, &transfer)?);
        }
        // Otherwise it pauses the pipeline until it has data, which a paused sink on its tee would hold up.
        let decoder = element("decodebin", &[("async-handling", "true"), ("force-sw-decoders", "true")])?;
        let router = self.clone();
        decoder.connect_pad_added(move |decoder, pad| {
            router.in_bin(decoder, |bin| add_and_link(bin, Some(pad), &router.converters(stream, &transfer)?))
        });
        add_and_link(bin, outlet().as_ref(), &self.shielded(decoder, uses)?)
    }

    fn converters(
        self: &Arc<Self>,
        stream: Stream,
        transfer: &AlternativeTransfer,
    ) -> Result<Vec<gst::Element>, Error> {
        Ok([forms::raw(stream, &self.spec)?, vec![self.sink(stream, transfer)]].concat())
    }

    fn count_bytes(&self, pad: &gst::Pad) {
        let received = self.received.clone();
        pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            received.inc_by(info.buffer().map_or(0, |buffer| buffer.size() as u64));
            gst::PadProbeReturn::Ok
        });
    }

    /// Done before the decoders, which would flatten a jump backwards.
    fn mend_timestamps(self: &Arc<Self>, pad: &gst::Pad, id: usize) {
        let router = self.clone();
        pad.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
            let segment = pad.sticky_event::<gst::event::Segment>(0);
            let Some((buffer, segment)) = info.buffer_mut().zip(segment) else {
                return gst::PadProbeReturn::Ok;
            };
            let Some(time) = running_time(segment.segment(), buffer.dts_or_pts()) else {
                return gst::PadProbeReturn::Ok;
            };
            let arrival = if router.gate.is_some() { Time::ZERO } else { router.born.elapsed().into() };
            let (correction, repair) =
                router.continuity.lock().correct(id, time, buffer.duration().map(gstreamer::time), arrival);
            repair.into_iter().for_each(|repair| router.metrics.count_repair(repair));
            if correction != Time::ZERO {
                let mended = |timestamp: Option<gst::ClockTime>| {
                    timestamp.map(|t| clock_time(gstreamer::time(t) + correction))
                };
                let buffer = buffer.make_mut();
                buffer.set_pts(mended(buffer.pts()));
                buffer.set_dts(mended(buffer.dts()));
            }
            gst::PadProbeReturn::Ok
        });
    }

    fn sink(self: &Arc<Self>, stream: Stream, transfer: &AlternativeTransfer) -> gst::Element {
        let (router, ending, transfer) = (self.clone(), self.clone(), transfer.clone());
        let mut framer = Framer::new(stream);
        let on_sample = move |sample| {
            let Some(frame) = framer.frame(transfer.relabel(sample)) else { return };
            let mut state = router.state();
            state.last_frame = Some(Instant::now());
            state.delivering.insert(stream);
            drop(state);
            match &router.gate {
                Some(gate) => gate.pass(stream, frame.dts, || router.send(SourceMessage::Frame(frame))),
                None => router.send(SourceMessage::Frame(frame)),
            }
        };
        gstreamer::callback_sink(on_sample, move || ending.end(stream))
    }

    fn end(&self, stream: Stream) {
        self.gate.iter().for_each(|gate| gate.end(stream));
        self.state().flowing.remove(&stream);
    }
}
