//! Takes a source's pads, whatever they carry, to a sink for each wanted stream.
//!
//! ```text
//! pad ─ demuxer ─ parser ─(timestamps mended)─ queue ─ tee ┬─ parser ──────────── coded sink
//!                                                          └─ decoder ─ convert ─ raw sink
//! ```

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crossbeam_channel::Sender;
use gst::prelude::*;
use moofcast_packager::Time;
use parking_lot::Mutex;

use super::forms::{self, media_type};
use super::framer::Framer;
use super::gate::Gate;
use super::{Message, SourceSpec, Stream, demuxers};
use crate::Error;
use crate::gstreamer::{self, chain, clock_time, element, running_time, src_pad};
use crate::metrics::{Metrics, Repair};
use crate::timing::Continuity;

pub(super) struct Router {
    spec: SourceSpec,
    wanted: BTreeSet<Stream>,
    messages: Sender<Message>,
    metrics: Arc<Metrics>,
    gate: Option<Gate>,
    continuity: Mutex<Continuity>,
    born: Instant,
    state: Mutex<State>,
}

#[derive(Default)]
pub(super) struct State {
    has_video: bool,
    audio_tracks: usize,
    found: Vec<Stream>,
    openings: usize,
    /// The streams that have been found and have not ended.
    pub flowing: BTreeSet<Stream>,
    /// The elements that work on one elementary stream alone, so that their errors can be told from the source's.
    workers: Vec<(gst::glib::WeakRef<gst::Element>, Uses)>,
    delivering: BTreeSet<Stream>,
    pub last_frame: Option<Instant>,
    /// Why the pipeline must be built again.
    pub failure: Option<Error>,
}

/// The coded and the raw form of one elementary stream, where each is wanted.
#[derive(Clone, Copy)]
struct Uses {
    id: usize,
    coded: Option<Stream>,
    raw: Option<Stream>,
}

/// What a demuxer's pads carry.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pads {
    Multiplexed,
    Unparsed,
    Parsed,
}

/// A place from which more streams may come. When the last one closes, the streams are declared.
pub(super) struct Opening {
    router: Arc<Router>,
    is_open: AtomicBool,
}

impl Opening {
    fn is_open(&self) -> bool {
        self.is_open.load(Ordering::SeqCst)
    }

    pub fn close(&self) {
        let mut state = self.router.state();
        let was_open = self.is_open.swap(false, Ordering::SeqCst);
        state.openings -= usize::from(was_open);
        if !was_open || state.openings > 0 {
            return;
        }
        let found = state.found.clone();
        if found.is_empty() {
            state
                .failure
                .get_or_insert(Error::Source("it has no picture or sound that can be used".to_owned()));
        }
        drop(state);
        self.router.send(Message::Declared(found));
    }
}

impl Router {
    pub fn new(
        spec: SourceSpec,
        wanted: BTreeSet<Stream>,
        messages: Sender<Message>,
        metrics: Arc<Metrics>,
    ) -> Arc<Self> {
        let is_paced = spec.location.needs_pacing();
        // A file may hold a still picture for a while; a live source cannot run ahead of the clock.
        let continuity = Continuity::new(Time::from_secs(if is_paced { 10 } else { 1 })).into();
        let gate = is_paced.then(Gate::default);
        Arc::new(Self {
            spec,
            wanted,
            messages,
            metrics,
            gate,
            continuity,
            born: Instant::now(),
            state: Mutex::default(),
        })
    }

    pub fn state(&self) -> parking_lot::MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Routes a pad once it is known what it carries.
    pub fn route_when_known(self: &Arc<Self>, bin: &gst::Bin, pad: &gst::Pad) -> Result<(), Error> {
        let (typefind, router, opening) = (element("typefind", &[])?, self.clone(), self.opening());
        typefind.connect("have-type", true, move |arguments| {
            let (typefind, caps) =
                (arguments[0].get::<gst::Element>().ok()?, arguments[2].get::<gst::Caps>().ok()?);
            if opening.is_open() {
                router.in_bin(&typefind, |bin| router.route(bin, &src_pad(&typefind), &caps));
            }
            opening.close();
            None
        });
        chain(bin, Some(pad), &[typefind])
    }

    /// Routes each pad that a demuxer adds. One that it adds later has the source built again.
    pub fn route_pads_of(self: &Arc<Self>, demuxer: &gst::Element, pads: Pads) {
        let (router, opening) = (self.clone(), Arc::new(self.opening()));
        let closing = opening.clone();
        demuxer.connect_no_more_pads(move |_| closing.close());
        demuxer.connect_pad_added(move |demuxer, pad| {
            router.in_bin(demuxer, |bin| match pads {
                _ if !opening.is_open() => {
                    router.metrics.repaired(Repair::FormatChange);
                    Err(Error::Source("its streams have changed".to_owned()))
                }
                Pads::Multiplexed => router.route_when_known(bin, pad),
                _ => router.elementary(bin, pad, &caps_of(pad), pads == Pads::Parsed),
            });
        });
    }

    pub fn live_demuxer(self: &Arc<Self>) -> Result<gst::Element, Error> {
        demuxers::live_transport(self.spec.programme, self.metrics.clone())
            .inspect(|demuxer| self.route_pads_of(demuxer, Pads::Unparsed))
    }

    pub fn opening(self: &Arc<Self>) -> Opening {
        self.state().openings += 1;
        Opening { router: self.clone(), is_open: true.into() }
    }

    /// Runs a step of a callback in the element's bin, and keeps its error for the supervisor.
    fn in_bin(&self, element: &gst::Element, step: impl FnOnce(&gst::Bin) -> Result<(), Error>) {
        if let Some(Err(error)) = element.parent().and_downcast::<gst::Bin>().map(|bin| step(&bin)) {
            self.state().failure.get_or_insert(error);
        }
    }

    fn send(&self, message: Message) {
        // Nobody listens once the channel is stopping.
        let _ = self.messages.send(message);
    }

    fn route(self: &Arc<Self>, bin: &gst::Bin, pad: &gst::Pad, caps: &gst::Caps) -> Result<(), Error> {
        let (demuxer, pads) = match media_type(caps) {
            "video/x-raw" | "audio/x-raw" => return self.elementary(bin, pad, caps, true),
            "video/mpegts" if self.spec.location.is_file() => {
                (demuxers::transport(self.spec.programme)?, Pads::Unparsed)
            }
            "video/mpegts" => return chain(bin, Some(pad), &[self.live_demuxer()?]),
            "application/x-hls" => (demuxers::hls()?, Pads::Multiplexed),
            other => (demuxers::parser(other)?, Pads::Parsed),
        };
        self.route_pads_of(&demuxer, pads);
        chain(bin, Some(pad), &[demuxer])
    }

    fn elementary(
        self: &Arc<Self>,
        bin: &gst::Bin,
        pad: &gst::Pad,
        caps: &gst::Caps,
        is_parsed: bool,
    ) -> Result<(), Error> {
        let Some(uses) = self.claim(caps) else {
            return chain(bin, Some(pad), &[element("fakesink", &[("sync", "false"), ("async", "false")])?]);
        };
        if is_parsed {
            return self.branch(bin, pad, uses);
        }
        // A parser for each stream, so that one which never sends holds up no other.
        let (parser, router) = (element("parsebin", &[])?, self.clone());
        parser
            .connect_pad_added(move |parser, pad| router.in_bin(parser, |bin| router.branch(bin, pad, uses)));
        chain(bin, Some(pad), &self.shielded(parser, uses)?)
    }

    /// An element whose failure does not stop the demuxer.
    fn shielded(&self, worker: gst::Element, uses: Uses) -> Result<[gst::Element; 2], Error> {
        self.state().workers.push((worker.downgrade(), uses));
        Ok([element("errorignore", &[("ignore-notlinked", "true"), ("convert-to", "ok")])?, worker])
    }

    /// Gives up the stream on which `element` has failed, unless a new source might mend it, as it did work.
    pub fn gives_up_on(&self, element: &gst::Object) -> bool {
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
                (0, Stream::CodedVideo, Stream::Picture)
            }
            "audio" => {
                state.audio_tracks += 1;
                (
                    state.audio_tracks,
                    Stream::CodedAudio(state.audio_tracks - 1),
                    Stream::Sound(state.audio_tracks - 1),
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
        self.mend_timestamps(pad, uses.id);
        let caps = caps_of(pad);
        let limits = [("max-size-bytes", "16777216"), ("max-size-buffers", "2000"), ("max-size-time", "0")];
        let (queue, tee) = (element("queue", &limits)?, element("tee", &[("allow-not-linked", "true")])?);
        chain(bin, Some(pad), &[queue, tee.clone()])?;
        let outlet = || tee.request_pad_simple("src_%u");

        if let Some(stream) = uses.coded {
            match forms::coded(&caps) {
                Ok(parser) => chain(bin, outlet().as_ref(), &[parser, vec![self.sink(stream)]].concat())?,
                Err(error) => {
                    self.end(stream);
                    self.send(Message::Fault(error));
                }
            }
        }
        let Some(stream) = uses.raw else { return Ok(()) };
        if media_type(&caps).ends_with("/x-raw") {
            return chain(bin, outlet().as_ref(), &self.converters(stream)?);
        }
        let decoder = element("decodebin", &[("force-sw-decoders", "true")])?;
        let router = self.clone();
        decoder.connect_pad_added(move |decoder, pad| {
            router.in_bin(decoder, |bin| chain(bin, Some(pad), &router.converters(stream)?))
        });
        chain(bin, outlet().as_ref(), &self.shielded(decoder, uses)?)
    }

    fn converters(self: &Arc<Self>, stream: Stream) -> Result<Vec<gst::Element>, Error> {
        Ok([forms::raw(stream, &self.spec)?, vec![self.sink(stream)]].concat())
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
            repair.into_iter().for_each(|repair| router.metrics.repaired(repair));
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

    fn sink(self: &Arc<Self>, stream: Stream) -> gst::Element {
        let (router, ending) = (self.clone(), self.clone());
        let mut framer = Framer::new(stream);
        let on_sample = move |sample| {
            let Some(frame) = framer.frame(sample) else { return };
            let mut state = router.state();
            state.last_frame = Some(Instant::now());
            state.delivering.insert(stream);
            drop(state);
            match &router.gate {
                Some(gate) => gate.pass(stream, frame.dts, || router.send(Message::Frame(frame))),
                None => router.send(Message::Frame(frame)),
            }
        };
        gstreamer::sink(on_sample, move || ending.end(stream))
    }

    fn end(&self, stream: Stream) {
        self.gate.iter().for_each(|gate| gate.end(stream));
        self.state().flowing.remove(&stream);
    }
}

fn caps_of(pad: &gst::Pad) -> gst::Caps {
    pad.current_caps().unwrap_or_else(|| pad.query_caps(None))
}
