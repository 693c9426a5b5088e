//! A pipeline beside the encoders, which drops its oldest buffers when it falls behind.

use gst::prelude::*;
use moofcast_packager::Time;

use crate::error::Error;
use crate::gstreamer::{self, Pipeline, add_and_link, clock_time};

pub(super) struct SidePipeline {
    pipeline: Pipeline,
    app_source: gst_app::AppSrc,
}

impl SidePipeline {
    pub(super) fn start(
        max_queued: u64,
        mut elements: Vec<gst::Element>,
        on_sample: impl FnMut(gst::Sample) + Send + 'static,
    ) -> Result<Self, Error> {
        let app_source = gst_app::AppSrc::builder()
            .format(gst::Format::Time)
            .max_bytes(0)
            .max_buffers(max_queued)
            .leaky_type(gst_app::AppLeakyType::Downstream)
            .build();
        elements.insert(0, app_source.clone().upcast());
        elements.push(gstreamer::callback_sink(on_sample, || ()));
        let pipeline = Pipeline::new();
        add_and_link(pipeline.bin(), None, &elements)?;
        pipeline.play().map_err(Error::Source)?;
        Ok(Self { pipeline, app_source })
    }

    /// A pipeline that has failed on an earlier buffer starts again with this one.
    pub(super) fn push(&self, mut buffer: gst::Buffer, caps: &gst::Caps, pts: Time) {
        buffer.make_mut().set_pts(clock_time(pts));
        buffer.make_mut().set_dts(None);
        self.pipeline.restart_if_failed();
        let _ = self.app_source.push_sample(&gst::Sample::builder().buffer(&buffer).caps(caps).build());
    }
}
