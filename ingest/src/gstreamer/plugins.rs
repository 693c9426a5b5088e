//! Checks that elements are installed, and names the package of one that is not.

use crate::error::Error;

/// For each Debian package, the elements that we create or that a bin must find for us.
const PACKAGES: [(&str, &str); 8] = [
    ("libgstreamer1.0-0", "capsfilter clocksync fakesink filesrc queue tee typefind"),
    (
        "gstreamer1.0-plugins-base",
        "appsink appsrc audioconvert audioresample audiotestsrc decodebin parsebin videoconvertscale videotestsrc",
    ),
    (
        "gstreamer1.0-plugins-good",
        "aacparse deinterlace flvdemux jpegenc pulsesrc qtdemux rtpjitterbuffer rtpmp2tdepay rtspsrc souphttpsrc v4l2src videoflip",
    ),
    (
        "gstreamer1.0-plugins-bad",
        "decklinkaudiosrc decklinkvideosrc errorignore h264parse h265parse hlsdemux rtmp2src rtmpsrc srtsrc tsdemux x265enc",
    ),
    ("gstreamer1.0-plugins-ugly", "x264enc"),
    ("gstreamer1.0-libav", "avdec_aac avdec_h264 avdec_h265 avenc_aac avenc_mpeg4"),
    ("gstreamer1.0-x", "textoverlay"),
    ("gstreamer1.0-alsa", "alsasrc"),
];

/// Initialises GStreamer, and checks that each of these elements is installed.
pub(crate) fn require<'a>(elements: impl IntoIterator<Item = &'a str>) -> Result<(), Error> {
    gst::init().map_err(|error| Error::Setup(format!("GStreamer does not start: {error}")))?;
    match elements.into_iter().find(|name| gst::ElementFactory::find(name).is_none()) {
        Some(name) => Err(missing_element(name)),
        None => Ok(()),
    }
}

pub(super) fn missing_element(element: &str) -> Error {
    let package = PACKAGES.iter().find(|(_, elements)| elements.split(' ').any(|known| known == element));
    Error::MissingElement { element: element.to_owned(), package: package.map(|&(package, _)| package) }
}
