//! One pipeline that reads a source, from when it is built until it ends or fails.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use gst::prelude::*;

use super::router::{Pads, Router};
use crate::error::Error;
use crate::gstreamer::{BusEvent, Pipeline, add_and_link, element, parse_description, src_pad};
use crate::input::mpegts::scanner::may_start_unit;
use crate::input::spec::SourceSpec;
use crate::input::test_card;
use crate::input::uri::Kind;

/// How much of a link's data may wait for the demuxer.
const MOST_QUEUED_BYTES: u64 = 16 << 20;
const LARGEST_BATCH: usize = 64 << 10;
const LATE_STREAM: Duration = Duration::from_secs(3);

pub(crate) struct Reader {
    pub pipeline: Pipeline,
    router: Arc<Router>,
    /// Where a link's data goes in.
    inlet: Option<gst_app::AppSrc>,
    /// What has not yet gone in. An RTP packet never waits, as it does not start like a transport packet.
    batch: Vec<u8>,
    built: Instant,
    /// When every sink that the pipeline had by then had ended.
    ended: Cell<Option<Instant>>,
}

pub(crate) enum Outcome {
    Ended,
    /// One stream cannot be decoded.
    Fault(Error),
    Failed(Error),
}

impl Reader {
    pub(crate) fn start(spec: &SourceSpec, router: Arc<Router>) -> Result<Self, Error> {
        let mut reader = Self {
            pipeline: Pipeline::new(),
            router,
            inlet: None,
            batch: Vec::new(),
            built: Instant::now(),
            ended: Cell::new(None),
        };
        let building = reader.router.opening();
        reader.build(spec)?;
        building.close();
        reader.router.play(&reader.pipeline)?;
        Ok(reader)
    }

    fn build(&mut self, spec: &SourceSpec) -> Result<(), Error> {
        let heads = match &spec.location.kind {
            Kind::Udp(_) | Kind::Srt(_) => {
                return self.build_inlet("video/mpegts, systemstream=true", Vec::new());
            }
            Kind::Rtp(_) => {
                let unpack =
                    vec![element("rtpjitterbuffer", &[("latency", "100")])?, element("rtpmp2tdepay", &[])?];
                return self.build_inlet(
                    "application/x-rtp, media=video, clock-rate=90000, encoding-name=MP2T",
                    unpack,
                );
            }
            Kind::Rtsp(url) => {
                // Any other buffer mode bends the timestamps to the times of arrival, which B-frames mislead.
                let source = element(
                    "rtspsrc",
                    &[
                        ("location", url.as_str()),
                        ("latency", "200"),
                        ("buffer-mode", "none"),
                        ("tcp-timeout", "5000000"),
                    ],
                )?;
                self.router.route_pads_of(&source, Pads::Unparsed);
                return Ok(self.pipeline.bin().add(&source)?);
            }
            Kind::Description(description) => return self.build_described(description),
            Kind::Test { width, height } => {
                vec![test_card::picture(*width, *height, spec.frame_rate)?, test_card::sound()?]
            }
            Kind::File(path) => vec![vec![element("filesrc", &[("location", &path.to_string_lossy())])?]],
            // `rtmp2src` hears nothing from FFmpeg as a server, and `rtmpsrc` checks no certificate.
            Kind::Rtmp(url) if url.scheme() == "rtmp" => {
                // It waits for a whole block, so the blocks are small.
                let location = format!("{url} live=1");
                vec![vec![element(
                    "rtmpsrc",
                    &[("location", &location), ("blocksize", "256"), ("timeout", "5")],
                )?]]
            }
            Kind::Rtmp(url) => {
                vec![vec![element("rtmp2src", &[("location", url.as_str()), ("timeout", "5")])?]]
            }
            Kind::Http(url) => vec![vec![element(
                "souphttpsrc",
                &[("location", url.as_str()), ("timeout", "10"), ("retries", "0")],
            )?]],
            Kind::V4l2 { device, sound } => {
                let sound = sound.iter().map(|(source, device)| {
                    element(source, &[("device", device), ("provide-clock", "false")])
                });
                let sources =
                    device.iter().map(|device| element("v4l2src", &[("device", device)])).chain(sound);
                sources.map(|source| Ok(vec![source?])).collect::<Result<_, Error>>()?
            }
            Kind::DeckLink { device, mode, channels } => {
                let device = ("device-number", &*device.to_string());
                let video = element(
                    "decklinkvideosrc",
                    &[device, ("mode", mode), ("drop-no-signal-frames", "true"), ("output-cc", "true")],
                )?;
                vec![
                    vec![video],
                    vec![element("decklinkaudiosrc", &[device, ("channels", &channels.to_string())])?],
                ]
            }
        };
        for head in heads {
            add_and_link(self.pipeline.bin(), None, &head)?;
            self.router.route_when_known(self.pipeline.bin(), &src_pad(&head[head.len() - 1]))?;
        }
        Ok(())
    }

    fn build_inlet(&mut self, caps: &str, unpack: Vec<gst::Element>) -> Result<(), Error> {
        let inlet = gst_app::AppSrc::builder()
            .caps(&caps.parse()?)
            .format(gst::Format::Time)
            .is_live(true)
            .do_timestamp(true)
            .max_bytes(MOST_QUEUED_BYTES)
            .leaky_type(gst_app::AppLeakyType::Downstream)
            .build();
        let elements: Vec<_> =
            [inlet.clone().upcast()].into_iter().chain(unpack).chain([self.router.live_demuxer()?]).collect();
        self.inlet = Some(inlet);
        add_and_link(self.pipeline.bin(), None, &elements)
    }

    /// Each chain of the description that is left open is a stream.
    fn build_described(&self, description: &str) -> Result<(), Error> {
        let described = parse_description(description)?;
        self.pipeline.bin().add(&described)?;
        let mut open: Vec<gst::Pad> = described
            .children()
            .iter()
            .flat_map(|child| child.src_pads())
            .filter(|pad| !pad.is_linked())
            .collect();
        open.reverse();
        for pad in open {
            let ghost = gst::GhostPad::builder_with_target(&pad)?
                .name(format!("src_{}", described.num_src_pads()))
                .build();
            described.add_pad(&ghost)?;
            // A source that is not live would otherwise run as fast as it can.
            let pace = element("clocksync", &[])?;
            add_and_link(self.pipeline.bin(), Some(ghost.upcast_ref()), std::slice::from_ref(&pace))?;
            self.router.route_when_known(self.pipeline.bin(), &src_pad(&pace))?;
        }
        Ok(())
    }

    /// The demuxer gives out a frame when the next begins, so it is not woken for what lies between.
    /// `None` says that the link has paused.
    pub(crate) fn feed(&mut self, data: Option<&[u8]>) {
        self.batch.extend_from_slice(data.unwrap_or_default());
        let is_due = data.is_none_or(may_start_unit) || self.batch.len() > LARGEST_BATCH;
        if let Some(inlet) = self.inlet.as_ref().filter(|_| is_due && !self.batch.is_empty()) {
            // A pipeline that takes no more has failed, which `outcome` tells.
            let _ = inlet.push_buffer(gst::Buffer::from_mut_slice(std::mem::take(&mut self.batch)));
        }
    }

    /// Waits up to `timeout` for something that the supervisor must act on.
    pub(crate) fn outcome(&self, timeout: Duration) -> Option<Outcome> {
        let notice = self.pipeline.poll_bus(timeout);
        if let Some(error) = self.router.state().failure.take() {
            return Some(Outcome::Failed(error));
        }
        // In a short file, one stream can end before another's decoder has given it a sink.
        let is_over = |ended: Instant| {
            let is_whole = self.router.state().flowing.is_empty();
            is_whole || ended.elapsed().min(self.idle().0) > LATE_STREAM
        };
        Some(match notice.or(self.ended.get().map(|_| BusEvent::Ended))? {
            BusEvent::Ended => {
                let ended = self.ended.get().unwrap_or_else(Instant::now);
                self.ended.set(Some(ended));
                is_over(ended).then_some(Outcome::Ended)?
            }
            BusEvent::Failed { element, cause } => {
                // A network source says no more than that its streaming has stopped.
                let is_source = element
                    .as_ref()
                    .and_then(|e| e.downcast_ref::<gst::Element>())
                    .is_some_and(|e| e.num_sink_pads() == 0);
                if element.is_some_and(|element| self.router.gives_up_on(&element)) {
                    Outcome::Fault(Error::Source(format!("a track cannot be decoded: {cause}")))
                } else if is_source && cause.ends_with("reason error (-5)") {
                    Outcome::Failed(Error::Source("the connection was refused or has broken".to_owned()))
                } else {
                    Outcome::Failed(Error::Source(cause))
                }
            }
        })
    }

    /// How long it has brought no frame, and whether it ever did.
    pub(crate) fn idle(&self) -> (Duration, bool) {
        let last_frame = self.router.state().last_frame;
        (last_frame.unwrap_or(self.built).elapsed(), last_frame.is_some())
    }
}
