//! Finds out what a pad carries, and adds demuxers until it is split into elementary streams.

use std::sync::Arc;
use std::time::Duration;

use gst::prelude::*;
use parking_lot::Mutex;

use super::branch::{Parsing, add_branch};
use super::context::DemuxContext;
use super::demuxers;
use super::discovery::Discovery;
use crate::error::Error;
use crate::gstreamer::{Pipeline, add_and_link, element, media_type, pad_caps, src_pad};
use crate::input::error::InputError;
use crate::metrics::Repair;

/// A start that fails joins the streaming threads, so one that waited for it without a timeout would deadlock.
const START_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Router {
    context: Arc<DemuxContext>,
    /// Held while the pipeline starts.
    starting: Mutex<()>,
}

/// What a demuxer's pads carry.
#[derive(Clone, Copy)]
pub(super) enum PadContent {
    /// A container, which needs another demuxer.
    Container,
    Elementary(Parsing),
}

impl Router {
    pub(super) fn new(context: Arc<DemuxContext>) -> Arc<Self> {
        Arc::new(Self { context, starting: Mutex::default() })
    }

    /// A file's type can be found while its pipeline is still starting. A demuxer that was added then
    /// would be started by two threads at once, so routing waits for this to return.
    pub(super) fn play(&self, pipeline: &Pipeline) -> Result<(), InputError> {
        let _starting = self.starting.lock();
        pipeline.play().map_err(InputError::Pipeline)
    }

    fn wait_until_started(&self) {
        let _started = self.starting.try_lock_for(START_TIMEOUT);
    }

    /// Routes a pad once `typefind` knows what it carries.
    pub(super) fn route_unknown(self: &Arc<Self>, bin: &gst::Bin, pad: &gst::Pad) -> Result<(), Error> {
        let typefind = element("typefind", &[])?;
        let router = self.clone();
        let discovery = Discovery::open(&self.context);
        // The signal's arguments are the element, a probability and the caps.
        typefind.connect("have-type", true, move |arguments| {
            let typefind = arguments[0].get::<gst::Element>().ok()?;
            let caps = arguments[2].get::<gst::Caps>().ok()?;
            router.wait_until_started();
            if discovery.is_open() {
                router
                    .context
                    .build_in_parent(&typefind, |bin| router.route(bin, &src_pad(&typefind), &caps));
            }
            discovery.close();
            None
        });
        add_and_link(bin, Some(pad), &[typefind])
    }

    /// Routes each pad that a demuxer adds. One that comes after its `no-more-pads` fails the pipeline.
    pub(super) fn route_pads_of(self: &Arc<Self>, demuxer: &gst::Element, content: PadContent) {
        let discovery = Arc::new(Discovery::open(&self.context));
        demuxer.connect_no_more_pads({
            let discovery = discovery.clone();
            move |_| discovery.close()
        });
        let router = self.clone();
        demuxer.connect_pad_added(move |demuxer, pad| {
            let context = &router.context;
            context.build_in_parent(demuxer, |bin| {
                if !discovery.is_open() {
                    context.metrics.count_repair(Repair::FormatChange);
                    return Err(InputError::StreamsChanged);
                }
                match content {
                    PadContent::Container => router.route_unknown(bin, pad)?,
                    PadContent::Elementary(parsing) => {
                        add_branch(context, bin, pad, &pad_caps(pad), parsing)?
                    }
                }
                Ok(())
            });
        });
    }

    /// A demuxer for live MPEG-TS, whose pads will be routed.
    pub(super) fn live_ts_demuxer(self: &Arc<Self>) -> Result<gst::Element, Error> {
        let demuxer = demuxers::live_mpeg_ts(self.context.spec.programme, self.context.metrics.clone())?;
        self.route_pads_of(&demuxer, PadContent::Elementary(Parsing::Needed));
        Ok(demuxer)
    }

    fn route(self: &Arc<Self>, bin: &gst::Bin, pad: &gst::Pad, caps: &gst::Caps) -> Result<(), Error> {
        let spec = &self.context.spec;
        let (demuxer, content) = match media_type(caps) {
            "video/x-raw" | "audio/x-raw" => return add_branch(&self.context, bin, pad, caps, Parsing::Done),
            "video/mpegts" if spec.location.is_file() => {
                (demuxers::mpeg_ts(spec.programme)?, PadContent::Elementary(Parsing::Needed))
            }
            "video/mpegts" => return add_and_link(bin, Some(pad), &[self.live_ts_demuxer()?]),
            "application/x-hls" => (demuxers::hls()?, PadContent::Container),
            other => (demuxers::any_container(other)?, PadContent::Elementary(Parsing::Done)),
        };
        self.route_pads_of(&demuxer, content);
        add_and_link(bin, Some(pad), &[demuxer])
    }
}
