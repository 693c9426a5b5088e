//! GStreamer's demuxers, made to keep the source's own timestamps.

use std::sync::Arc;

use gst::prelude::*;
use parking_lot::Mutex;

use crate::error::Error;
use crate::gstreamer::{element, sink_pad};
use crate::input::mpegts::{TsScanner, align_to_access_units, unmirror_pts};
use crate::metrics::{Metrics, Repair};

/// `tsdemux` counts from its first buffer's timestamp and cannot go below zero, so it starts far above one 33-bit wrap.
/// With the stream's own DTS added, the demuxers of HLS's separate tracks agree.
const TS_BASE_TIME: gst::ClockTime = gst::ClockTime::from_seconds(100 * 3600);

/// Without a program number, it takes the first program.
pub(super) fn mpeg_ts(program: Option<u16>) -> Result<gst::Element, Error> {
    let demuxer = element("tsdemux", &[])?;
    demuxer.set_property("program-number", program.map_or(-1, i32::from));
    demuxer.connect_pad_added(|_, pad| {
        pad.add_probe(gst::PadProbeType::BUFFER, |_, info| {
            if let Some(buffer) = info.buffer_mut()
                && let Some(pts) = buffer.pts()
            {
                // A transport stream omits a DTS that equals the PTS.
                let dts = buffer.dts().unwrap_or(pts);
                let buffer = buffer.make_mut();
                buffer.set_pts(unmirror_pts(pts, dts));
                buffer.set_dts(dts);
            }
            gst::PadProbeReturn::Ok
        });
    });
    Ok(demuxer)
}

/// It ignores the PCR: the anchor follows the sender's clock, in one way for all kinds of input.
pub(super) fn live_mpeg_ts(program: Option<u16>, metrics: Arc<Metrics>) -> Result<gst::Element, Error> {
    let demuxer = mpeg_ts(program)?;
    demuxer.set_property("ignore-pcr", true);
    let scanner = Arc::new(Mutex::new(TsScanner::default()));
    demuxer.connect_pad_added({
        let scanner = scanner.clone();
        move |_, pad| {
            let pid = pid_of(pad);
            let scanner = scanner.clone();
            align_to_access_units(pad, move |payload_size| scanner.lock().take_next_pes(pid?, payload_size));
        }
    });
    let sink = sink_pad(&demuxer);
    start_segments_at_zero(&sink);
    sink.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let data = info.buffer().and_then(|buffer| buffer.map_readable().ok());
        let scan = data.map(|data| scanner.lock().scan(&data)).unwrap_or_default();
        if scan.packets.is_empty() {
            return gst::PadProbeReturn::Handled;
        }
        if scan.has_loss {
            metrics.count_repair(Repair::PacketLoss);
        }
        // A new buffer has no DISCONT flag, at which the demuxer would reset its timestamps.
        let mut buffer = gst::Buffer::from_mut_slice(scan.packets);
        buffer.make_mut().set_dts(TS_BASE_TIME + scan.first_dts.unwrap_or_default());
        info.data = Some(gst::PadProbeData::Buffer(buffer));
        gst::PadProbeReturn::Ok
    });
    Ok(demuxer)
}

/// `tsdemux` tells a pad's PID only by its name, which ends with the PID in hexadecimal: `video_0_0041`.
fn pid_of(pad: &gst::Pad) -> Option<u16> {
    u16::from_str_radix(pad.name().rsplit('_').next()?, 16).ok()
}

/// It stays with the best variant. `hlsdemux2` 1.22, which `parsebin` would choose, can abort as it stops.
pub(super) fn hls() -> Result<gst::Element, Error> {
    element("hlsdemux", &[("connection-speed", "4000000")])
}

/// It also parses the streams that it finds.
pub(super) fn any_container(media_type: &str) -> Result<gst::Element, Error> {
    let parser = element("parsebin", &[])?;
    // `matroskademux` moves its segment's start when it meets an earlier frame, after the first ones have left.
    if media_type.ends_with("/x-matroska") || media_type.ends_with("/webm") {
        parser.connect_pad_added(|_, pad| start_segments_at_zero(pad));
    }
    Ok(parser)
}

/// Replaces each GStreamer segment by one in which a timestamp is its own running time.
fn start_segments_at_zero(pad: &gst::Pad) {
    pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, |_, info| {
        if info.event().is_some_and(|event| event.type_() == gst::EventType::Segment) {
            let from_zero = gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new());
            info.data = Some(gst::PadProbeData::Event(from_zero));
        }
        gst::PadProbeReturn::Ok
    });
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::gstreamer::{self, Pipeline, parse_description};

    #[test]
    fn tsdemux_names_a_pad_by_its_pid() {
        gstreamer::require(["mpegtsmux"]).unwrap();
        let description =
            "audiotestsrc num-buffers=50 ! avenc_aac ! mux.sink_442 mpegtsmux name=mux ! tsdemux name=demux";
        let bin = parse_description(description).unwrap();
        let (sender, pids) = crossbeam_channel::unbounded();
        bin.by_name("demux").unwrap().connect_pad_added(move |_, pad| sender.send(pid_of(pad)).unwrap());
        let pipeline = Pipeline::new();
        pipeline.bin().add(&bin).unwrap();
        pipeline.play().unwrap();
        assert_eq!(pids.recv_timeout(Duration::from_secs(30)), Ok(Some(442)));
    }
}
