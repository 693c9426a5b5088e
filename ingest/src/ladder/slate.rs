//! The image that is shown when there is no video.

use std::path::Path;
use std::time::Duration;

use gst::prelude::*;

use crate::colour::ColourFormat;
use crate::error::Error;
use crate::gstreamer::{BusEvent, Pipeline, add_and_link, caps_filter, element};
use crate::media::VideoFormat;

/// The built-in card's background, as ARGB.
const CARD_COLOUR: u32 = 0xff18_2436;
/// Together 20 s: the first use of a font can take seconds.
const POLL_INTERVAL: gst::ClockTime = gst::ClockTime::from_mseconds(100);
const MAX_POLLS: usize = 200;

/// An operator's image, or `None` for the built-in card.
#[derive(Clone)]
pub(crate) struct Slate(Option<gst::Sample>);

impl Slate {
    pub(crate) fn load(image: Option<&Path>) -> Result<Self, Error> {
        let Some(path) = image else { return Ok(Self(None)) };
        let file = element("filesrc", &[("location", &path.to_string_lossy())])?;
        let decoder = element("decodebin", &[])?;
        let converter = element("videoconvertscale", &[])?;
        let converter_sink = converter.static_pad("sink").expect("a converter has a sink pad");
        // If the link fails, so does the pipeline.
        decoder.connect_pad_added(move |_, pad| _ = pad.link(&converter_sink));
        let image = first_frame(&[file, decoder], vec![converter, caps_filter("video/x-raw, format=I420")?])
            .map_err(|error| {
                Error::Setup(format!("the slate {} is not a readable image: {error}", path.display()))
            })?;
        Ok(Self(Some(image)))
    }

    /// The card is drawn in this format. An image keeps its own, and is scaled as any source is.
    pub(crate) fn frame(&self, format: VideoFormat) -> Result<gst::Sample, Error> {
        if let Some(image) = &self.0 {
            return Ok(image.clone());
        }
        let background = element(
            "videotestsrc",
            &[
                ("pattern", "solid-color"),
                ("foreground-color", &CARD_COLOUR.to_string()),
                ("num-buffers", "1"),
            ],
        )?;
        let text = element(
            "textoverlay",
            &[("text", "We'll be right back"), ("font-desc", "Sans Bold 22"), ("valignment", "center")],
        )?;
        first_frame(&[], vec![background, caps_filter(ColourFormat::DEFAULT.caps(format))?, text])
    }
}

/// `head` links itself to `tail` once it knows its format.
fn first_frame(head: &[gst::Element], mut tail: Vec<gst::Element>) -> Result<gst::Sample, Error> {
    let pipeline = Pipeline::new();
    let sink = gst_app::AppSink::builder().sync(false).max_buffers(1).build();
    tail.push(sink.clone().upcast());
    add_and_link(pipeline.bin(), None, &tail)?;
    if !head.is_empty() {
        add_and_link(pipeline.bin(), None, head)?;
    }
    pipeline.play().map_err(Error::Source)?;
    for _ in 0..MAX_POLLS {
        if let Some(frame) = sink.try_pull_sample(POLL_INTERVAL) {
            return Ok(frame);
        }
        if let Some(BusEvent::Failed { cause, .. }) = pipeline.poll_bus(Duration::ZERO) {
            return Err(Error::Source(cause));
        }
    }
    Err(Error::Source("it decodes to no frame".to_owned()))
}
