//! One elementary stream, from its pad to its sinks.
//!
//! ```text
//! pad ─ parser ─(timestamps repaired)─ queue ─ tee ┬─ parser ──────────── coded sink
//!                                                  └─ decoder ─ convert ─ raw sink
//! ```

use std::sync::Arc;

use gst::prelude::*;
use moofcast_packager::Time;

use super::alternative_transfer::AlternativeTransfer;
use super::context::{DemuxContext, ElementaryStream};
use super::output_formats;
use super::timestamper::Timestamper;
use crate::error::Error;
use crate::gstreamer::{
    self, add_and_link, callback_sink, clock_time, element, media_type, pad_caps, running_time, sink_pad,
    src_pad,
};
use crate::input::error::InputError;
use crate::input::message::SourceMessage;
use crate::media::Stream;

/// 16 MiB or 2000 buffers, of any duration.
const QUEUE_LIMITS: [(&str, &str); 3] =
    [("max-size-bytes", "16777216"), ("max-size-buffers", "2000"), ("max-size-time", "0")];

/// Whether an elementary stream has been through a parser.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Parsing {
    Needed,
    Done,
}

/// Takes an elementary stream to a sink for each form in which it is wanted, or discards it.
pub(super) fn add_branch(
    context: &Arc<DemuxContext>,
    bin: &gst::Bin,
    pad: &gst::Pad,
    caps: &gst::Caps,
    parsing: Parsing,
) -> Result<(), Error> {
    let Some(elementary) = context.add_stream(caps) else {
        let discard = element("fakesink", &[("sync", "false"), ("async", "false")])?;
        return add_and_link(bin, Some(pad), &[discard]);
    };
    let branch = Branch { context: context.clone(), elementary };
    // The coded output has its own parser, and one is enough.
    let is_only_copied =
        elementary.raw.is_none() && matches!(media_type(caps), "video/x-h264" | "video/x-h265");
    if parsing == Parsing::Done || is_only_copied {
        return branch.link(bin, pad);
    }
    // A parser for each stream, so that one which never sends holds up no other.
    let parser = element("parsebin", &[])?;
    parser.connect_pad_added({
        let branch = branch.clone();
        move |parser, pad| branch.context.build_in_parent(parser, |bin| branch.link(bin, pad))
    });
    add_and_link(bin, Some(pad), &branch.isolate_errors(parser)?)
}

#[derive(Clone)]
struct Branch {
    context: Arc<DemuxContext>,
    elementary: ElementaryStream,
}

impl Branch {
    fn link(&self, bin: &gst::Bin, pad: &gst::Pad) -> Result<(), Error> {
        let caps = pad_caps(pad);
        let queue = element("queue", &QUEUE_LIMITS)?;
        let tee = element("tee", &[("allow-not-linked", "true")])?;
        // Before the decoders, which would hide a jump backwards.
        self.repair_timestamps(&sink_pad(&queue));
        // After the queue: it takes in a short file at once, so before it the bitrate would read zero.
        self.count_bytes(&src_pad(&queue));
        let transfer = AlternativeTransfer::read_from(&src_pad(&queue), &caps);
        add_and_link(bin, Some(pad), &[queue, tee.clone()])?;
        if let Some(stream) = self.elementary.coded {
            self.link_coded(bin, &tee, &caps, stream, &transfer)?;
        }
        if let Some(stream) = self.elementary.raw {
            self.link_raw(bin, &tee, &caps, stream, transfer)?;
        }
        Ok(())
    }

    fn link_coded(
        &self,
        bin: &gst::Bin,
        tee: &gst::Element,
        caps: &gst::Caps,
        stream: Stream,
        transfer: &AlternativeTransfer,
    ) -> Result<(), Error> {
        match output_formats::coded(caps) {
            Ok(mut elements) => {
                let pad = request_pad(tee);
                elements.push(self.sink(stream, transfer));
                add_and_link(bin, pad.as_ref(), &elements)
            }
            Err(error) => {
                self.report_fault(stream, error);
                Ok(())
            }
        }
    }

    fn link_raw(
        &self,
        bin: &gst::Bin,
        tee: &gst::Element,
        caps: &gst::Caps,
        stream: Stream,
        transfer: AlternativeTransfer,
    ) -> Result<(), Error> {
        if media_type(caps).ends_with("/x-raw") {
            return add_and_link(bin, request_pad(tee).as_ref(), &self.raw_output(stream, &transfer)?);
        }
        // Without `async-handling` it pauses the pipeline until it has data, which a paused sink on its
        // tee would hold up.
        let decoder = element("decodebin", &[("async-handling", "true"), ("force-sw-decoders", "true")])?;
        let branch = self.clone();
        decoder.connect_pad_added(move |decoder, pad| {
            let link = |bin: &gst::Bin| add_and_link(bin, Some(pad), &branch.raw_output(stream, &transfer)?);
            branch.context.build_in_parent(decoder, link);
        });
        add_and_link(bin, request_pad(tee).as_ref(), &self.isolate_errors(decoder)?)
    }

    fn raw_output(&self, stream: Stream, transfer: &AlternativeTransfer) -> Result<Vec<gst::Element>, Error> {
        let mut elements = output_formats::raw(stream, self.context.spec.frame_rate)?;
        elements.push(self.sink(stream, transfer));
        Ok(elements)
    }

    fn sink(&self, stream: Stream, transfer: &AlternativeTransfer) -> gst::Element {
        let transfer = transfer.clone();
        let mut timestamper = Timestamper::new(stream);
        let context = self.context.clone();
        let on_sample = move |sample| {
            if let Some(frame) = timestamper.stamp(transfer.apply(sample)) {
                context.deliver(frame);
            }
        };
        let context = self.context.clone();
        callback_sink(on_sample, move || context.end_stream(stream))
    }

    /// Puts an `errorignore` before an element, so that its failure does not stop the demuxer.
    fn isolate_errors(&self, fallible: gst::Element) -> Result<[gst::Element; 2], Error> {
        self.context.add_stream_element(&fallible, self.elementary);
        Ok([element("errorignore", &[("ignore-notlinked", "true"), ("convert-to", "ok")])?, fallible])
    }

    fn report_fault(&self, stream: Stream, error: InputError) {
        self.context.end_stream(stream);
        self.context.send(SourceMessage::StreamFailed(error));
    }

    fn count_bytes(&self, pad: &gst::Pad) {
        let received_bytes = self.context.received_bytes.clone();
        pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            received_bytes.inc_by(info.buffer().map_or(0, |buffer| buffer.size() as u64));
            gst::PadProbeReturn::Ok
        });
    }

    fn repair_timestamps(&self, pad: &gst::Pad) {
        let Self { context, elementary } = self.clone();
        pad.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
            if let Some(segment) = pad.sticky_event::<gst::event::Segment>(0)
                && let Some(buffer) = info.buffer_mut()
                && let Some(dts) = running_time(segment.segment(), buffer.dts_or_pts())
            {
                let duration = buffer.duration().map(gstreamer::time);
                shift_timestamps(buffer, context.timestamp_correction(elementary, dts, duration));
            }
            gst::PadProbeReturn::Ok
        });
    }
}

fn request_pad(tee: &gst::Element) -> Option<gst::Pad> {
    tee.request_pad_simple("src_%u")
}

fn shift_timestamps(buffer: &mut gst::Buffer, shift: Time) {
    if shift == Time::ZERO {
        return;
    }
    let shifted = |timestamp| clock_time(gstreamer::time(timestamp) + shift);
    let buffer = buffer.make_mut();
    buffer.set_pts(buffer.pts().map(shifted));
    buffer.set_dts(buffer.dts().map(shifted));
}
