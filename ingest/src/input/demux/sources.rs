//! The elements at the head of the pipeline, for each kind of input.

use std::sync::Arc;

use gst::prelude::*;
use url::Url;

use super::branch::Parsing;
use super::router::{PadContent, Router};
use crate::error::Error;
use crate::gstreamer::{add_and_link, element, parse_description, src_pad};
use crate::input::spec::SourceSpec;
use crate::input::test_card;
use crate::input::uri::InputKind;

/// How much of a connection's data may wait for the demuxer. Past it, the oldest is dropped.
const MAX_QUEUED_BYTES: u64 = 16 << 20;
const MPEG_TS_CAPS: &str = "video/mpegts, systemstream=true";
const RTP_CAPS: &str = "application/x-rtp, media=video, clock-rate=90000, encoding-name=MP2T";

/// Adds a source's elements to the bin, and gives their pads to the router.
/// For an input that has a `Connection`, returns the element that takes its data.
pub(super) fn add_source(
    bin: &gst::Bin,
    router: &Arc<Router>,
    spec: &SourceSpec,
) -> Result<Option<gst_app::AppSrc>, Error> {
    // Each chain of elements ends in a pad whose type is still to be found.
    let chains = match &spec.location.kind {
        InputKind::Udp(_) | InputKind::Srt(_) => {
            return add_app_source(bin, router, MPEG_TS_CAPS, Vec::new()).map(Some);
        }
        InputKind::Rtp(_) => {
            let depayloader =
                vec![element("rtpjitterbuffer", &[("latency", "100")])?, element("rtpmp2tdepay", &[])?];
            return add_app_source(bin, router, RTP_CAPS, depayloader).map(Some);
        }
        InputKind::Rtsp(url) => {
            let source = rtsp_source(url)?;
            router.route_pads_of(&source, PadContent::Elementary(Parsing::Needed));
            bin.add(&source)?;
            return Ok(None);
        }
        InputKind::Description(description) => {
            add_description(bin, router, description)?;
            return Ok(None);
        }
        InputKind::TestCard { width, height } => {
            vec![test_card::video(*width, *height, spec.frame_rate)?, test_card::audio()?]
        }
        InputKind::File(path) => vec![vec![element("filesrc", &[("location", &path.to_string_lossy())])?]],
        InputKind::Rtmp(url) => vec![vec![rtmp_source(url)?]],
        InputKind::Http(url) => vec![vec![http_source(url)?]],
        InputKind::V4l2 { video, audio } => {
            let mut chains = Vec::new();
            if let Some(device) = video {
                chains.push(vec![element("v4l2src", &[("device", device)])?]);
            }
            if let Some(device) = audio {
                chains.push(vec![element(
                    device.element,
                    &[("device", &device.name), ("provide-clock", "false")],
                )?]);
            }
            chains
        }
        InputKind::DeckLink { device, mode, channels } => {
            let device = ("device-number", &*device.to_string());
            let video = [device, ("mode", mode), ("drop-no-signal-frames", "true"), ("output-cc", "true")];
            let audio = [device, ("channels", &channels.to_string())];
            vec![vec![element("decklinkvideosrc", &video)?], vec![element("decklinkaudiosrc", &audio)?]]
        }
    };
    for chain in chains {
        add_and_link(bin, None, &chain)?;
        router.route_unknown(bin, &src_pad(&chain[chain.len() - 1]))?;
    }
    Ok(None)
}

fn rtsp_source(url: &Url) -> Result<gst::Element, Error> {
    // Any other buffer mode adjusts the timestamps to the times of arrival, which goes wrong with B-frames.
    element(
        "rtspsrc",
        &[
            ("location", url.as_str()),
            ("latency", "200"),
            ("buffer-mode", "none"),
            ("tcp-timeout", "5000000"),
        ],
    )
}

/// `rtmp2src` receives nothing from FFmpeg as a server, and `rtmpsrc` checks no certificate.
fn rtmp_source(url: &Url) -> Result<gst::Element, Error> {
    if url.scheme() == "rtmp" {
        // It waits for a whole block, so the blocks are small.
        element("rtmpsrc", &[("location", &format!("{url} live=1")), ("blocksize", "256"), ("timeout", "5")])
    } else {
        element("rtmp2src", &[("location", url.as_str()), ("timeout", "5")])
    }
}

fn http_source(url: &Url) -> Result<gst::Element, Error> {
    element("souphttpsrc", &[("location", url.as_str()), ("timeout", "10"), ("retries", "0")])
}

/// For a connection that carries MPEG-TS, from which `depayloader` removes any wrapping.
fn add_app_source(
    bin: &gst::Bin,
    router: &Arc<Router>,
    caps: &str,
    depayloader: Vec<gst::Element>,
) -> Result<gst_app::AppSrc, Error> {
    let app_source = gst_app::AppSrc::builder()
        .caps(&caps.parse()?)
        .format(gst::Format::Time)
        .is_live(true)
        .do_timestamp(true)
        .max_bytes(MAX_QUEUED_BYTES)
        .leaky_type(gst_app::AppLeakyType::Downstream)
        .build();
    let mut elements = vec![app_source.clone().upcast()];
    elements.extend(depayloader);
    elements.push(router.live_ts_demuxer()?);
    add_and_link(bin, None, &elements)?;
    Ok(app_source)
}

/// Each unlinked source pad of a `gst:` description is a stream.
fn add_description(bin: &gst::Bin, router: &Arc<Router>, description: &str) -> Result<(), Error> {
    let described = parse_description(description)?;
    bin.add(&described)?;
    let children = described.children();
    let unlinked: Vec<gst::Pad> =
        children.iter().flat_map(|child| child.src_pads()).filter(|pad| !pad.is_linked()).collect();
    // A bin lists its children from the last added to the first.
    for pad in unlinked.iter().rev() {
        let name = format!("src_{}", described.num_src_pads());
        let ghost = gst::GhostPad::builder_with_target(pad)?.name(name).build();
        described.add_pad(&ghost)?;
        // A source that is not live would otherwise run as fast as it can.
        let clock_sync = element("clocksync", &[])?;
        add_and_link(bin, Some(ghost.upcast_ref()), std::slice::from_ref(&clock_sync))?;
        router.route_unknown(bin, &src_pad(&clock_sync))?;
    }
    Ok(())
}
