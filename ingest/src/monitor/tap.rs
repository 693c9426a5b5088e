//! A pipeline on the side, which drops what it has no time for.

use gst::prelude::*;
use moofcast_packager::Time;

use crate::error::Error;
use crate::gstreamer::{self, Pipeline, add_and_link, clock_time};

pub(super) struct Tap {
    pipeline: Pipeline,
    inlet: gst_app::AppSrc,
}

impl Tap {
    pub(super) fn start(
        most_queued: u64,
        elements: Vec<gst::Element>,
        on_sample: impl FnMut(gst::Sample) + Send + 'static,
    ) -> Result<Self, Error> {
        let inlet = gst_app::AppSrc::builder().format(gst::Format::Time).max_bytes(0);
        let inlet = inlet.max_buffers(most_queued).leaky_type(gst_app::AppLeakyType::Downstream).build();
        let ends = [inlet.clone().upcast(), gstreamer::callback_sink(on_sample, || ())];
        let pipeline = Pipeline::new();
        add_and_link(pipeline.bin(), None, &[&ends[..1], &elements, &ends[1..]].concat())?;
        pipeline.play().map_err(Error::Source)?;
        Ok(Self { pipeline, inlet })
    }

    /// A pipeline that has failed on an earlier buffer starts again with this one.
    pub(super) fn push(&self, mut buffer: gst::Buffer, caps: &gst::Caps, time: Time) {
        buffer.make_mut().set_pts(clock_time(time));
        buffer.make_mut().set_dts(None);
        self.pipeline.restart_if_failed();
        let _ = self.inlet.push_sample(&gst::Sample::builder().buffer(&buffer).caps(caps).build());
    }
}
