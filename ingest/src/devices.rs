//! What this machine can capture and encode with.

use std::time::Duration;

use gst::prelude::*;

use crate::error::Error;
use crate::gstreamer::{self, BusEvent, Pipeline, add_and_link, caps_filter, element};
use crate::plan::VideoCodec;

/// How long each encoder may take over a few frames.
const TRIAL_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub struct Device {
    /// What its maker or its plugin calls it.
    pub description: String,
    /// What a configuration calls it: a URI, or an element.
    pub name: String,
}

#[derive(Debug)]
pub struct Devices {
    pub inputs: Vec<Device>,
    /// The H.264 encoders that work here. Many are installed without their hardware.
    pub encoders: Vec<Device>,
    pub hevc_encoders: Vec<Device>,
}

/// Lists the capture devices, and tries each video encoder.
pub fn devices() -> Result<Devices, Error> {
    gstreamer::require(["videotestsrc", "videoconvertscale"])?;
    Ok(Devices {
        inputs: capture_devices(),
        encoders: working_encoders(VideoCodec::H264),
        hevc_encoders: working_encoders(VideoCodec::Hevc),
    })
}

fn capture_devices() -> Vec<Device> {
    let monitor = gst::DeviceMonitor::new();
    for class in ["Video/Source", "Audio/Source"] {
        monitor.add_filter(Some(class), None);
    }
    // It does not start on a machine that has no device provider for these classes.
    let found = match monitor.start() {
        Ok(()) => monitor.devices().iter().filter_map(describe).collect(),
        Err(_) => Vec::new(),
    };
    monitor.stop();
    found
}

/// `None` for a device that no kind of input reads.
fn describe(device: &gst::Device) -> Option<Device> {
    let source = device.create_element(None).ok()?;
    let property = |name: &str| {
        source.find_property(name)?;
        source.property_value(name).transform::<String>().ok()?.get::<String>().ok()
    };
    let id = property("device").or_else(|| property("device-number"))?;
    Some(Device { description: device.display_name().into(), name: uri(&source.factory()?.name(), &id)? })
}

/// The URI that reads a device. A DeckLink card's audio comes with its video.
fn uri(element: &str, device: &str) -> Option<String> {
    let escaped = url::form_urlencoded::byte_serialize(device.as_bytes()).collect::<String>();
    let escaped = escaped.replace("%3A", ":").replace("%2C", ",");
    match element {
        "v4l2src" => Some(format!("v4l2://{device}")),
        "alsasrc" => Some(format!("v4l2://?alsa={escaped}")),
        "pulsesrc" => Some(format!("v4l2://?pulse={escaped}")),
        "decklinkvideosrc" => Some(format!("decklink://{device}")),
        _ => None,
    }
}

pub(crate) fn encodes(factory: &gst::ElementFactory, codec: VideoCodec) -> bool {
    let media_type = if codec == VideoCodec::Hevc { "video/x-h265" } else { "video/x-h264" };
    factory.has_type(gst::ElementFactoryType::ENCODER)
        && factory.can_src_any_caps(&gst::Caps::new_empty_simple(media_type))
}

fn working_encoders(codec: VideoCodec) -> Vec<Device> {
    let all =
        gst::ElementFactory::factories_with_type(gst::ElementFactoryType::VIDEO_ENCODER, gst::Rank::NONE);
    all.iter()
        .filter(|factory| encodes(factory, codec) && try_encoder(&factory.name()).unwrap_or(false))
        .map(|factory| Device { description: factory.longname().to_owned(), name: factory.name().into() })
        .collect()
}

/// Whether it encodes a few frames without an error.
fn try_encoder(encoder: &str) -> Result<bool, Error> {
    let elements = [
        element("videotestsrc", &[("num-buffers", "3")])?,
        caps_filter("video/x-raw, width=640, height=360, framerate=25/1")?,
        element("videoconvertscale", &[])?,
        element(encoder, &[])?,
        element("fakesink", &[])?,
    ];
    let pipeline = Pipeline::new();
    add_and_link(pipeline.bin(), None, &elements)?;
    pipeline.play().map_err(Error::Source)?;
    Ok(matches!(pipeline.poll_bus(TRIAL_TIMEOUT), Some(BusEvent::Ended)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::Location;

    #[test]
    fn each_kind_of_device_gets_a_uri_that_can_be_read_back() {
        for (element, device, expected) in [
            ("v4l2src", "/dev/video2", "v4l2:///dev/video2"),
            ("alsasrc", "hw:1,0", "v4l2://?alsa=hw:1,0"),
            ("pulsesrc", "desk & talkback", "v4l2://?pulse=desk+%26+talkback"),
            ("decklinkvideosrc", "3", "decklink://3"),
        ] {
            assert_eq!(uri(element, device).unwrap(), expected);
            expected.parse::<Location>().unwrap();
        }
    }
}
