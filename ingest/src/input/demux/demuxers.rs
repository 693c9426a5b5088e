//! GStreamer's demuxers, made to pass on the source's own timestamps.

use std::sync::Arc;

use gst::prelude::*;
use parking_lot::Mutex;

use crate::error::Error;
use crate::gstreamer::element;
use crate::input::mpegts::aligner::align;
use crate::input::mpegts::scanner::{Scan, Scanner, unmirrored};
use crate::metrics::{Metrics, Repair};

/// `tsdemux` counts from its first input's time and cannot go below zero, so it starts beyond any wrap.
/// With the stream's own time added, the demuxers of HLS's separate tracks agree.
const FIRST_TIME: gst::ClockTime = gst::ClockTime::from_seconds(100 * 3600);

pub(super) fn transport(programme: Option<u16>) -> Result<gst::Element, Error> {
    let demuxer = element("tsdemux", &[])?;
    demuxer.set_property("program-number", programme.map_or(-1, i32::from));
    demuxer.connect_pad_added(|_, pad| {
        pad.add_probe(gst::PadProbeType::BUFFER, |_, info| {
            if let Some(buffer) = info.buffer_mut()
                && let Some(pts) = buffer.pts()
            {
                // A transport stream leaves out a decode time that equals the presentation time.
                let (dts, buffer) = (buffer.dts().unwrap_or(pts), buffer.make_mut());
                buffer.set_pts(unmirrored(pts, dts));
                buffer.set_dts(dts);
            }
            gst::PadProbeReturn::Ok
        });
    });
    Ok(demuxer)
}

/// It does not guess at the sender's clock: that is done once, for all kinds of source, by the anchor.
pub(super) fn live_transport(programme: Option<u16>, metrics: Arc<Metrics>) -> Result<gst::Element, Error> {
    let demuxer = transport(programme)?;
    demuxer.set_property("ignore-pcr", true);
    let scanner = Arc::new(Mutex::new(Scanner::default()));
    let ahead = scanner.clone();
    demuxer.connect_pad_added(move |_, pad| {
        // Its name ends with its PID.
        let pid = pad.name().rsplit('_').next().and_then(|digits| u16::from_str_radix(digits, 16).ok());
        let ahead = ahead.clone();
        align(pad, move |size| ahead.lock().sequel(pid?, size));
    });
    let sink = demuxer.static_pad("sink").expect("tsdemux has a sink pad");
    count_from_zero(&sink);
    sink.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let scan = |buffer: &gst::Buffer| Some(scanner.lock().scan(&buffer.map_readable().ok()?));
        let Some(Scan { packets, has_lost, first_time }) =
            info.buffer().and_then(scan).filter(|scan| !scan.packets.is_empty())
        else {
            return gst::PadProbeReturn::Handled;
        };
        if has_lost {
            metrics.count_repair(Repair::PacketLoss);
        }
        // A new buffer has no mark of a discontinuity, at which the demuxer would forget its time.
        let mut buffer = gst::Buffer::from_mut_slice(packets);
        buffer.make_mut().set_dts(FIRST_TIME + first_time.unwrap_or_default());
        info.data = Some(gst::PadProbeData::Buffer(buffer));
        gst::PadProbeReturn::Ok
    });
    Ok(demuxer)
}

/// For any other container.
pub(super) fn parser(media_type: &str) -> Result<gst::Element, Error> {
    let parser = element("parsebin", &[])?;
    // `matroskademux` moves its zero when it meets an earlier frame, after the first ones have left.
    if media_type.ends_with("/x-matroska") || media_type.ends_with("/webm") {
        parser.connect_pad_added(|_, pad| count_from_zero(pad));
    }
    Ok(parser)
}

/// It stays with the best variant. `hlsdemux2` 1.22, which `parsebin` would choose, can abort as it stops.
pub(super) fn hls() -> Result<gst::Element, Error> {
    element("hlsdemux", &[("connection-speed", "4000000")])
}

/// Replaces each segment by one in which a timestamp is its own running time.
fn count_from_zero(pad: &gst::Pad) {
    pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, |_, info| {
        if info.event().is_some_and(|event| event.type_() == gst::EventType::Segment) {
            let from_zero = gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new());
            info.data = Some(gst::PadProbeData::Event(from_zero));
        }
        gst::PadProbeReturn::Ok
    });
}
