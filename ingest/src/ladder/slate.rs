//! The picture that is shown when there is no other.

use std::path::Path;

use gst::prelude::*;

use crate::colour::ColourFormat;
use crate::error::Error;
use crate::gstreamer::{BusEvent, Pipeline, add_and_link, caps_filter, element};
use crate::media::VideoFormat;

/// An operator's image, or `None` for the built-in card.
#[derive(Clone)]
pub(crate) struct Slate(Option<gst::Sample>);

impl Slate {
    pub(crate) fn load(image: Option<&Path>) -> Result<Self, Error> {
        let Some(path) = image else { return Ok(Self(None)) };
        let file = element("filesrc", &[("location", &path.to_string_lossy())])?;
        let (decoder, converter) = (element("decodebin", &[])?, element("videoconvertscale", &[])?);
        let inlet = converter.static_pad("sink");
        decoder.connect_pad_added(move |_, pad| _ = inlet.as_ref().map(|inlet| pad.link(inlet)));
        let picture =
            first_picture(&[file, decoder], vec![converter, caps_filter("video/x-raw, format=I420")?]);
        picture.map(|picture| Self(Some(picture))).map_err(|error| {
            Error::Setup(format!("the slate {} is not a readable image: {error}", path.display()))
        })
    }

    pub(crate) fn picture(&self, format: VideoFormat) -> Result<gst::Sample, Error> {
        if let Some(image) = &self.0 {
            return Ok(image.clone());
        }
        let ground = element(
            "videotestsrc",
            &[("pattern", "solid-color"), ("foreground-color", "4279772214"), ("num-buffers", "1")],
        )?;
        let words = element(
            "textoverlay",
            &[("text", "We'll be right back"), ("font-desc", "Sans Bold 22"), ("valignment", "center")],
        )?;
        first_picture(&[], vec![ground, caps_filter(ColourFormat::DEFAULT.caps(format))?, words])
    }
}

/// `head` links itself to `tail` once it knows its format.
fn first_picture(head: &[gst::Element], mut tail: Vec<gst::Element>) -> Result<gst::Sample, Error> {
    let (pipeline, sink) = (Pipeline::new(), gst_app::AppSink::builder().sync(false).max_buffers(1).build());
    tail.push(sink.clone().upcast());
    add_and_link(pipeline.bin(), None, &tail)?;
    if !head.is_empty() {
        add_and_link(pipeline.bin(), None, head)?;
    }
    pipeline.play().map_err(Error::Source)?;
    // The first use of a font can take seconds.
    for _tenth in 0..200 {
        if let Some(picture) = sink.try_pull_sample(gst::ClockTime::from_mseconds(100)) {
            return Ok(picture);
        }
        if let Some(BusEvent::Failed { cause, .. }) = pipeline.poll_bus(std::time::Duration::ZERO) {
            return Err(Error::Source(cause));
        }
    }
    Err(Error::Source("it gives no picture".to_owned()))
}
