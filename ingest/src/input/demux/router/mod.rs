//! Takes a source's pads, whatever they carry, to a sink for each wanted stream.

mod branch;
mod opening;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use gst::prelude::*;
use moofcast_packager::Time;
use parking_lot::Mutex;
use prometheus::IntCounter;

use self::branch::Uses;
use super::demuxers;
use super::interleaver::Interleaver;
use crate::error::Error;
use crate::gstreamer::{Pipeline, add_and_link, element, media_type, src_pad};
use crate::input::message::SourceMessage;
use crate::input::spec::SourceSpec;
use crate::media::Stream;
use crate::metrics::{Metrics, Repair};
use crate::timing::Continuity;

/// A start that fails joins the streaming threads, so one that waited for it without a bound would deadlock.
const LONGEST_START: Duration = Duration::from_secs(2);

pub(crate) struct Router {
    spec: SourceSpec,
    wanted: BTreeSet<Stream>,
    messages: Sender<SourceMessage>,
    metrics: Arc<Metrics>,
    received: IntCounter,
    gate: Option<Interleaver>,
    continuity: Mutex<Continuity>,
    born: Instant,
    state: Mutex<State>,
    /// Held while the pipeline starts.
    starting: Mutex<()>,
}

#[derive(Default)]
pub(crate) struct State {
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

/// What a demuxer's pads carry.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pads {
    Multiplexed,
    Unparsed,
    Parsed,
}

impl Router {
    pub(crate) fn new(
        input: &str,
        spec: SourceSpec,
        wanted: BTreeSet<Stream>,
        messages: Sender<SourceMessage>,
        metrics: Arc<Metrics>,
    ) -> Arc<Self> {
        let is_paced = spec.location.needs_pacing();
        // A file may hold a still picture for a while; a live source cannot run ahead of the clock.
        let continuity = Continuity::new(Time::from_secs(if is_paced { 10 } else { 1 })).into();
        let gate = is_paced.then(Interleaver::default);
        Arc::new(Self {
            spec,
            wanted,
            messages,
            received: metrics.received_bytes.with_label_values(&[input]),
            metrics,
            gate,
            continuity,
            born: Instant::now(),
            state: Mutex::default(),
            starting: Mutex::default(),
        })
    }

    pub(crate) fn state(&self) -> parking_lot::MutexGuard<'_, State> {
        self.state.lock()
    }

    /// A file's type can be found while its pipeline is still starting. A demuxer that was added then
    /// would be started by two threads at once, so it waits for this.
    pub(crate) fn play(&self, pipeline: &Pipeline) -> Result<(), Error> {
        let _starting = self.starting.lock();
        pipeline.play().map_err(Error::Source)
    }

    /// Routes a pad once it is known what it carries.
    pub(crate) fn route_when_known(self: &Arc<Self>, bin: &gst::Bin, pad: &gst::Pad) -> Result<(), Error> {
        let (typefind, router, opening) = (element("typefind", &[])?, self.clone(), self.opening());
        typefind.connect("have-type", true, move |arguments| {
            let (typefind, caps) =
                (arguments[0].get::<gst::Element>().ok()?, arguments[2].get::<gst::Caps>().ok()?);
            // Waits until `play` is done.
            drop(router.starting.try_lock_for(LONGEST_START));
            if opening.is_open() {
                router.in_bin(&typefind, |bin| router.route(bin, &src_pad(&typefind), &caps));
            }
            opening.close();
            None
        });
        add_and_link(bin, Some(pad), &[typefind])
    }

    /// Routes each pad that a demuxer adds. One that it adds later has the source built again.
    pub(crate) fn route_pads_of(self: &Arc<Self>, demuxer: &gst::Element, pads: Pads) {
        let (router, opening) = (self.clone(), Arc::new(self.opening()));
        let closing = opening.clone();
        demuxer.connect_no_more_pads(move |_| closing.close());
        demuxer.connect_pad_added(move |demuxer, pad| {
            router.in_bin(demuxer, |bin| match pads {
                _ if !opening.is_open() => {
                    router.metrics.count_repair(Repair::FormatChange);
                    Err(Error::Source("its streams have changed".to_owned()))
                }
                Pads::Multiplexed => router.route_when_known(bin, pad),
                _ => router.elementary(bin, pad, &caps_of(pad), pads == Pads::Parsed),
            });
        });
    }

    pub(crate) fn live_demuxer(self: &Arc<Self>) -> Result<gst::Element, Error> {
        demuxers::live_transport(self.spec.programme, self.metrics.clone())
            .inspect(|demuxer| self.route_pads_of(demuxer, Pads::Unparsed))
    }

    /// Runs a step of a callback in the element's bin, and keeps its error for the supervisor.
    fn in_bin(&self, element: &gst::Element, step: impl FnOnce(&gst::Bin) -> Result<(), Error>) {
        if let Some(Err(error)) = element.parent().and_downcast::<gst::Bin>().map(|bin| step(&bin)) {
            self.state().failure.get_or_insert(error);
        }
    }

    fn send(&self, message: SourceMessage) {
        // Nobody listens once the channel is stopping.
        let _ = self.messages.send(message);
    }

    fn route(self: &Arc<Self>, bin: &gst::Bin, pad: &gst::Pad, caps: &gst::Caps) -> Result<(), Error> {
        let (demuxer, pads) = match media_type(caps) {
            "video/x-raw" | "audio/x-raw" => return self.elementary(bin, pad, caps, true),
            "video/mpegts" if self.spec.location.is_file() => {
                (demuxers::transport(self.spec.programme)?, Pads::Unparsed)
            }
            "video/mpegts" => return add_and_link(bin, Some(pad), &[self.live_demuxer()?]),
            "application/x-hls" => (demuxers::hls()?, Pads::Multiplexed),
            other => (demuxers::parser(other)?, Pads::Parsed),
        };
        self.route_pads_of(&demuxer, pads);
        add_and_link(bin, Some(pad), &[demuxer])
    }
}

fn caps_of(pad: &gst::Pad) -> gst::Caps {
    pad.current_caps().unwrap_or_else(|| pad.query_caps(None))
}
