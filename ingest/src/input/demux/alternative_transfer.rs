//! HLG10 says that it is HLG only in an SEI, which GStreamer 1.22 does not read: it takes the pictures
//! for SDR. So the SEI is read here, and the caps are mended.

use std::sync::Arc;

use gst::prelude::*;
use gst_video::{VideoColorimetry, VideoTransferFunction};
use moofcast_packager::HevcHeaders;
use parking_lot::Mutex;

use crate::gstreamer::{caps_field, media_type};

/// Of one elementary stream. Clones share it.
#[derive(Clone, Default)]
pub(super) struct AlternativeTransfer(Arc<Mutex<HevcHeaders>>);

impl AlternativeTransfer {
    /// Reads the access units that pass, if they are HEVC.
    pub(super) fn follow(pad: &gst::Pad, caps: &gst::Caps) -> Self {
        let known = Self::default();
        let headers = known.0.clone();
        let kinds = gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM;
        if media_type(caps) == "video/x-h265" {
            pad.add_probe(kinds, move |_, info| {
                // What is damaged says nothing new.
                if let Some(gst::EventView::Caps(event)) = info.event().map(|event| event.view()) {
                    let record =
                        event.caps().structure(0).and_then(|caps| caps.get::<gst::Buffer>("codec_data").ok());
                    let record = record.and_then(|record| record.into_mapped_buffer_readable().ok());
                    let _ = record.map(|record| headers.lock().adopt(&record));
                } else if let Some(Ok(access_unit)) = info.buffer().map(|buffer| buffer.map_readable()) {
                    let _ = headers.lock().see(&access_unit);
                }
                gst::PadProbeReturn::Ok
            });
        }
        known
    }

    pub(super) fn relabel(&self, sample: gst::Sample) -> gst::Sample {
        let mended = || {
            let preferred = VideoTransferFunction::from_iso(self.0.lock().preferred_transfer()?.into());
            let stated: VideoColorimetry = caps_field::<String>(&sample, "colorimetry")?.parse().ok()?;
            let meant = VideoColorimetry::new(stated.range(), stated.matrix(), preferred, stated.primaries());
            let mut caps = sample.caps_owned().filter(|_| preferred != VideoTransferFunction::Unknown)?;
            caps.make_mut().set("colorimetry", meant.to_string());
            Some(
                gst::Sample::builder()
                    .buffer(&sample.buffer_owned()?)
                    .segment(sample.segment()?)
                    .caps(&caps)
                    .build(),
            )
        };
        mended().unwrap_or(sample)
    }
}
