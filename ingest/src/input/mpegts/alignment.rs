//! Makes a live demuxer's pad output H.264 or HEVC in whole access units, so that no parser waits for the next.

use std::sync::LazyLock;

use gst::prelude::*;
use moofcast_packager::Time;
use parking_lot::Mutex;

use super::access_units::{AccessUnit, AccessUnitSplitter, NalSyntax, NextPes};
use crate::gstreamer::{self, clock_time, media_type};

/// Parsers overwrite a buffer's duration with the nominal one, so the exact one travels as metadata of this name.
static EXACT_DURATION: LazyLock<gst::Caps> =
    LazyLock::new(|| gst::Caps::new_empty_simple("timestamp/x-exact-duration"));

/// The time to the next frame's DTS, if that was known when this frame left the demuxer.
pub(crate) fn exact_duration(buffer: &gst::BufferRef) -> Option<Time> {
    let mut metas = buffer.iter_meta::<gst::ReferenceTimestampMeta>();
    metas.find(|meta| meta.reference() == &*EXACT_DURATION).map(|meta| gstreamer::time(meta.timestamp()))
}

/// Does nothing for other codecs. `next_pes` is given the size of each PES packet's payload.
pub(crate) fn align_to_access_units(
    pad: &gst::Pad,
    next_pes: impl Fn(usize) -> Option<NextPes> + Send + Sync + 'static,
) {
    let syntax = match pad.current_caps().as_deref().map(media_type) {
        Some("video/x-h264") => NalSyntax::H264,
        Some("video/x-h265") => NalSyntax::Hevc,
        _ => return,
    };
    let output =
        Mutex::new(AccessUnitOutput { splitter: AccessUnitSplitter::new(syntax), is_discontinuous: true });
    pad.add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        if let Some(pes) = info.buffer() {
            info.flow_res = output.lock().push_pes(pad, pes, &next_pes);
            return gst::PadProbeReturn::Handled;
        }
        match info.event().map(|event| event.view()) {
            Some(gst::EventView::Caps(event)) => {
                let mut caps = event.caps_owned();
                caps.make_mut().set("alignment", "au");
                info.data = Some(gst::PadProbeData::Event(gst::event::Caps::new(&caps)));
            }
            Some(gst::EventView::Eos(_)) => output.lock().flush(pad),
            _ => {}
        }
        gst::PadProbeReturn::Ok
    });
}

#[derive(Clone, Copy)]
struct BufferTimestamps {
    pts: gst::ClockTime,
    dts: Option<gst::ClockTime>,
}

/// Sends access units to a pad's peer, in place of the pad's own buffers.
struct AccessUnitOutput {
    splitter: AccessUnitSplitter<BufferTimestamps>,
    /// Whether the next unit is the first, or follows lost data.
    is_discontinuous: bool,
}

impl AccessUnitOutput {
    fn push_pes(
        &mut self,
        pad: &gst::Pad,
        pes: &gst::Buffer,
        next_pes: impl Fn(usize) -> Option<NextPes>,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        if pes.flags().contains(gst::BufferFlags::DISCONT) {
            self.flush(pad);
            self.is_discontinuous = true;
        }
        let Ok(payload) = pes.map_readable() else { return Ok(gst::FlowSuccess::Ok) };
        let timestamps = pes.pts().map(|pts| BufferTimestamps { pts, dts: pes.dts() });
        for unit in self.splitter.push(&payload, timestamps, next_pes(payload.len())) {
            self.send(pad, unit)?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn flush(&mut self, pad: &gst::Pad) {
        if let Some(unit) = self.splitter.flush() {
            // If the peer has failed, it fails on the next unit too.
            let _ = self.send(pad, unit);
        }
    }

    fn send(
        &mut self,
        pad: &gst::Pad,
        unit: AccessUnit<BufferTimestamps>,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        let mut buffer = gst::Buffer::from_mut_slice(unit.bytes);
        let fields = buffer.make_mut();
        if let Some(BufferTimestamps { pts, dts }) = unit.timestamps {
            fields.set_pts(pts);
            fields.set_dts(dts);
        }
        if self.is_discontinuous {
            fields.set_flags(gst::BufferFlags::DISCONT);
            self.is_discontinuous = false;
        }
        if let Some(duration) = unit.duration {
            gst::ReferenceTimestampMeta::add(fields, &EXACT_DURATION, clock_time(duration), None);
        }
        pad.peer().ok_or(gst::FlowError::NotLinked)?.chain(buffer)
    }
}
