//! Has a live demuxer's H.264 or HEVC leave in whole access units, so that no parser waits for the next.

use std::sync::LazyLock;

use gst::prelude::*;
use moofcast_packager::Time;
use parking_lot::Mutex;

use super::access_units::{AccessUnit, Sequel, Splitter, Syntax};
use crate::gstreamer::{self, clock_time, media_type};

/// Parsers overwrite a buffer's duration with the nominal one, so the true one travels under this name.
static TRUE_DURATION: LazyLock<gst::Caps> =
    LazyLock::new(|| gst::Caps::new_empty_simple("timestamp/x-true-duration"));

/// A PES packet's presentation and decode times.
type Stamp = (gst::ClockTime, Option<gst::ClockTime>);

/// The time to the next frame's decode time, if that had come when this frame left the demuxer.
pub(crate) fn true_duration(buffer: &gst::BufferRef) -> Option<Time> {
    let mut notes = buffer.iter_meta::<gst::ReferenceTimestampMeta>();
    notes.find(|note| note.reference() == &*TRUE_DURATION).map(|note| gstreamer::time(note.timestamp()))
}

/// `sequel_of` is given the size of each PES packet's payload.
pub(crate) fn align(pad: &gst::Pad, sequel_of: impl Fn(usize) -> Option<Sequel> + Send + Sync + 'static) {
    let syntax = match pad.current_caps().as_deref().map(media_type) {
        Some("video/x-h264") => Syntax::H264,
        Some("video/x-h265") => Syntax::Hevc,
        _ => return,
    };
    let state = Mutex::new((Splitter::new(syntax), true));
    pad.add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        if let Some(gst::EventView::Caps(event)) = info.event().map(|event| event.view()) {
            let mut caps = event.caps_owned();
            caps.make_mut().set("alignment", "au");
            info.data = Some(gst::PadProbeData::Event(gst::event::Caps::new(&caps)));
            return gst::PadProbeReturn::Ok;
        }
        let (splitter, follows_loss) = &mut *state.lock();
        let pass = |unit, follows_loss: &mut bool| {
            let buffer = buffer_of(unit, std::mem::take(follows_loss));
            pad.peer().map_or(Err(gst::FlowError::NotLinked), |peer| peer.chain(buffer))
        };
        let Some(packet) = info.buffer() else {
            if info.event().is_some_and(|event| event.type_() == gst::EventType::Eos) {
                splitter.flush().map(|unit| pass(unit, follows_loss));
            }
            return gst::PadProbeReturn::Ok;
        };
        if packet.flags().contains(gst::BufferFlags::DISCONT) {
            splitter.flush().map(|unit| pass(unit, follows_loss));
            *follows_loss = true;
        }
        let stamp = packet.pts().map(|pts| (pts, packet.dts()));
        let units =
            packet.map_readable().map(|payload| splitter.push(&payload, stamp, sequel_of(payload.len())));
        let passed = units.into_iter().flatten().try_for_each(|unit| pass(unit, follows_loss).map(drop));
        info.flow_res = passed.map(|()| gst::FlowSuccess::Ok);
        gst::PadProbeReturn::Handled
    });
}

fn buffer_of(AccessUnit { bytes, stamp, duration }: AccessUnit<Stamp>, follows_loss: bool) -> gst::Buffer {
    let mut buffer = gst::Buffer::from_mut_slice(bytes);
    let unit = buffer.make_mut();
    unit.set_pts(stamp.map(|(pts, _)| pts));
    unit.set_dts(stamp.and_then(|(_, dts)| dts));
    if follows_loss {
        unit.set_flags(gst::BufferFlags::DISCONT);
    }
    if let Some(duration) = duration {
        gst::ReferenceTimestampMeta::add(unit, &TRUE_DURATION, clock_time(duration), None);
    }
    buffer
}
