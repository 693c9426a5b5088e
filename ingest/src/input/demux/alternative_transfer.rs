//! Reads HEVC's alternative transfer characteristics SEI, and puts it into the caps.
//!
//! HLG10 signals HLG only in that SEI. GStreamer 1.22 does not read it, and takes the video for SDR.

use std::sync::Arc;

use gst::prelude::*;
use gst_video::{VideoColorimetry, VideoTransferFunction};
use moofcast_packager::HevcHeaders;
use parking_lot::Mutex;

use crate::gstreamer::{caps_field, media_type, shared_bytes};

/// Of one elementary stream. Clones share it.
#[derive(Clone, Default)]
pub(super) struct AlternativeTransfer {
    headers: Arc<Mutex<HevcHeaders>>,
}

impl AlternativeTransfer {
    /// Reads the access units that pass the pad, if they are HEVC.
    pub(super) fn read_from(pad: &gst::Pad, caps: &gst::Caps) -> Self {
        let transfer = Self::default();
        if media_type(caps) != "video/x-h265" {
            return transfer;
        }
        let headers = transfer.headers.clone();
        pad.add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
            // Corrupt headers are ignored, and the last valid ones stay.
            if let Some(gst::EventView::Caps(event)) = info.event().map(|event| event.view()) {
                let codec_data = event.caps().structure(0).and_then(|fields| fields.get("codec_data").ok());
                if let Some(record) = codec_data.and_then(shared_bytes) {
                    let _ = headers.lock().push_record(&record);
                }
            } else if let Some(Ok(access_unit)) = info.buffer().map(|buffer| buffer.map_readable()) {
                let _ = headers.lock().push_access_unit(&access_unit);
            }
            gst::PadProbeReturn::Ok
        });
        transfer
    }

    /// The sample, with the SEI's transfer function in its caps if there is one.
    pub(super) fn apply(&self, sample: gst::Sample) -> gst::Sample {
        self.relabelled(&sample).unwrap_or(sample)
    }

    fn relabelled(&self, sample: &gst::Sample) -> Option<gst::Sample> {
        let preferred = VideoTransferFunction::from_iso(self.headers.lock().preferred_transfer()?.into());
        if preferred == VideoTransferFunction::Unknown {
            return None;
        }
        let stated: VideoColorimetry = caps_field::<String>(sample, "colorimetry")?.parse().ok()?;
        let corrected = VideoColorimetry::new(stated.range(), stated.matrix(), preferred, stated.primaries());
        let mut caps = sample.caps_owned()?;
        caps.make_mut().set("colorimetry", corrected.to_string());
        Some(
            gst::Sample::builder()
                .buffer(&sample.buffer_owned()?)
                .segment(sample.segment()?)
                .caps(&caps)
                .build(),
        )
    }
}
