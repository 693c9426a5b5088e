//! Building and running GStreamer pipelines, with errors that an operator can act on.

use std::time::Duration;

use bytes::Bytes;
use gst::prelude::*;
use moofcast_packager::{FrameRate, Time};

use crate::error::Error;

/// The elements that we name, or rely on being plugged in, by Debian package.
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

/// Checks that each of these elements is installed.
pub(crate) fn require<'a>(elements: impl IntoIterator<Item = &'a str>) -> Result<(), Error> {
    gst::init().map_err(|error| Error::Setup(format!("GStreamer does not start: {error}")))?;
    elements
        .into_iter()
        .find(|name| gst::ElementFactory::find(name).is_none())
        .map_or(Ok(()), |name| Err(missing(name)))
}

fn missing(element: &str) -> Error {
    let package = PACKAGES.iter().find(|(_, elements)| elements.split(' ').any(|known| known == element));
    Error::MissingElement { element: element.to_owned(), package: package.map(|&(package, _)| package) }
}

/// Makes an element. Values are never parsed as a pipeline description, so any text is safe.
pub(crate) fn element(name: &str, properties: &[(&str, &str)]) -> Result<gst::Element, Error> {
    let element = gst::ElementFactory::make(name).build().map_err(|_| missing(name))?;
    for (property, value) in properties {
        set_property(&element, property, value).map_err(|what| Error::Setup(format!("{name} {what}")))?;
    }
    Ok(element)
}

/// Sets a property from text. GLib's own setters panic on a wrong name or value.
pub(crate) fn set_property(element: &gst::Element, property: &str, text: &str) -> Result<(), String> {
    use gst::glib::{ParamFlags, ParamSpecInt, ParamSpecUInt, Value};
    let is_settable = |flags: ParamFlags| {
        flags.contains(ParamFlags::WRITABLE) && !flags.contains(ParamFlags::CONSTRUCT_ONLY)
    };
    let spec = element.find_property(property).filter(|spec| is_settable(spec.flags()));
    let spec = spec.ok_or_else(|| format!("has no setting {property}"))?;
    let range = (spec.downcast_ref::<ParamSpecInt>().map(|s| i64::from(s.minimum())..=s.maximum().into()))
        .or(spec.downcast_ref::<ParamSpecUInt>().map(|s| i64::from(s.minimum())..=s.maximum().into()));
    let value = if spec.value_type() == String::static_type() {
        Some(text.to_value()).filter(|_| !text.contains('\0'))
    } else {
        let fits = range.is_none_or(|range| text.parse::<i64>().is_ok_and(|number| range.contains(&number)));
        Value::deserialize_with_pspec(text, &spec).ok().filter(|_| fits)
    };
    element.set_property_from_value(
        property,
        &value.ok_or_else(|| format!("does not take that value for {property}"))?,
    );
    Ok(())
}

pub(crate) fn caps_filter(caps: impl AsRef<str>) -> Result<gst::Element, Error> {
    element("capsfilter", &[("caps", caps.as_ref())])
}

/// A sink that hands over each sample at once, in the thread that made it.
pub(crate) fn callback_sink(
    mut on_sample: impl FnMut(gst::Sample) + Send + 'static,
    on_end: impl Fn() + Send + 'static,
) -> gst::Element {
    let callbacks = gst_app::AppSinkCallbacks::builder()
        .new_sample(move |sink| {
            on_sample(sink.pull_sample().map_err(|_| gst::FlowError::Flushing)?);
            Ok(gst::FlowSuccess::Ok)
        })
        .eos(move |_| on_end());
    let sink = gst_app::AppSink::builder().sync(false).async_(false).enable_last_sample(false);
    sink.callbacks(callbacks.build()).build().upcast()
}

/// Adds elements to a bin, which may be running, and links them in a row after `upstream`.
pub(crate) fn add_and_link(
    bin: &gst::Bin,
    upstream: Option<&gst::Pad>,
    elements: &[gst::Element],
) -> Result<(), Error> {
    bin.add_many(elements)?;
    gst::Element::link_many(elements)?;
    // Linked before it starts, since a demuxer asks upstream then whether it can seek.
    if let Some((pad, sink)) = upstream.zip(elements[0].static_pad("sink")) {
        pad.link(&sink)
            .map_err(|_| Error::Source(format!("{} does not take this stream", elements[0].name())))?;
    }
    // Downstream first, so that nothing flows into an element that is not ready.
    Ok(elements.iter().rev().try_for_each(|element| element.sync_state_with_parent())?)
}

pub(crate) fn src_pad(element: &gst::Element) -> gst::Pad {
    element.static_pad("src").expect("we ask only elements that always have a source pad")
}

/// A pipeline that stops when it is dropped.
pub(crate) struct Pipeline {
    pipeline: gst::Pipeline,
    bus: gst::Bus,
}

pub(crate) enum BusEvent {
    Ended,
    Failed { element: Option<gst::Object>, cause: String },
}

impl Pipeline {
    pub(crate) fn new() -> Self {
        let pipeline = gst::Pipeline::new();
        let bus = pipeline.bus().expect("a pipeline has a bus");
        // Other messages would pile up unread.
        bus.set_sync_handler(|_, message| match message.view() {
            gst::MessageView::Error(_) | gst::MessageView::Eos(_) => gst::BusSyncReply::Pass,
            _ => gst::BusSyncReply::Drop,
        });
        Self { pipeline, bus }
    }

    pub(crate) fn bin(&self) -> &gst::Bin {
        self.pipeline.upcast_ref()
    }

    pub(crate) fn play(&self) -> Result<(), String> {
        self.pipeline.set_state(gst::State::Playing).map(drop).map_err(|_| {
            match self.poll_bus(Duration::ZERO) {
                Some(BusEvent::Failed { cause, .. }) => cause,
                _ => "it does not start; a device or its driver may be missing".to_owned(),
            }
        })
    }

    /// Waits up to `timeout` for the pipeline to end or fail.
    pub(crate) fn poll_bus(&self, timeout: Duration) -> Option<BusEvent> {
        let message = self.bus.timed_pop(gst::ClockTime::from_mseconds(timeout.as_millis() as u64))?;
        Some(match message.view() {
            gst::MessageView::Error(error) => {
                BusEvent::Failed { element: message.src().cloned(), cause: cause_of(error) }
            }
            _ => BusEvent::Ended,
        })
    }

    pub(crate) fn restart_if_failed(&self) {
        if self.poll_bus(Duration::ZERO).is_some() {
            let _ =
                self.pipeline.set_state(gst::State::Null).and(self.pipeline.set_state(gst::State::Playing));
        }
    }

    pub(crate) fn duration(&self) -> Option<Time> {
        self.pipeline.query_duration::<gst::ClockTime>().map(time)
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        // There is nothing more to try if this fails.
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

/// GStreamer keeps the cause of some errors among the details for its own developers.
fn cause_of(message: &gst::message::Error) -> String {
    let (error, details) = (message.error(), message.debug().unwrap_or_default());
    let words = error.message().trim_end_matches('.');
    match details.lines().nth(1).map(|detail| detail.trim().trim_end_matches('.')) {
        _ if error.matches(gst::StreamError::TypeNotFound) => {
            "it is not picture or sound of a known kind".to_owned()
        }
        Some(detail) if error.matches(gst::StreamError::Failed) => format!("{detail:.200}"),
        Some(detail) if !detail.is_empty() && detail != words => format!("{words} ({detail:.200})"),
        _ => words.to_owned(),
    }
}

pub(crate) fn time(clock_time: gst::ClockTime) -> Time {
    Duration::from(clock_time).into()
}

pub(crate) fn clock_time(time: Time) -> gst::ClockTime {
    gst::ClockTime::from_nseconds(time.nanos().max(0).unsigned_abs())
}

/// Signed, since a decode time can lie before the start of its segment.
pub(crate) fn running_time(segment: &gst::Segment, timestamp: Option<gst::ClockTime>) -> Option<Time> {
    Some(match segment.downcast_ref::<gst::ClockTime>()?.to_running_time_full(timestamp?)? {
        gst::Signed::Positive(after) => time(after),
        gst::Signed::Negative(before) => Time::ZERO - time(before),
    })
}

/// A buffer's own memory, shared and not copied.
pub(crate) fn shared_bytes(buffer: gst::Buffer) -> Option<Bytes> {
    buffer.into_mapped_buffer_readable().ok().map(Bytes::from_owner)
}

/// The samples of decoded sound. A damaged frame can decode to NaN, which would stop an encoder.
pub(crate) fn audio_samples(sound: &gst::Sample) -> Option<Vec<f32>> {
    let sane = |sample: f32| if sample.is_finite() { sample.clamp(-4.0, 4.0) } else { 0.0 };
    let bytes = sound.buffer()?.map_readable().ok()?;
    Some(bytes.as_chunks().0.iter().map(|&sample| sane(f32::from_le_bytes(sample))).collect())
}

pub(crate) fn caps_field<T: for<'a> gst::glib::value::FromValue<'a> + 'static>(
    sample: &gst::Sample,
    name: &str,
) -> Option<T> {
    sample.caps()?.structure(0)?.get(name).ok()
}

pub(crate) fn codec_data(sample: &gst::Sample) -> Option<Bytes> {
    shared_bytes(caps_field(sample, "codec_data")?)
}

pub(crate) fn caps_fraction(sample: &gst::Sample, name: &str) -> Option<(u32, u32)> {
    let fraction: gst::Fraction = caps_field(sample, name)?;
    let positive = |number: i32| u32::try_from(number).ok().filter(|&number| number > 0);
    positive(fraction.numer()).zip(positive(fraction.denom()))
}

pub(crate) fn frame_rate(sample: &gst::Sample) -> Option<FrameRate> {
    caps_fraction(sample, "framerate").and_then(|(frames, seconds)| FrameRate::new(frames, seconds))
}

pub(crate) fn media_type(caps: &gst::CapsRef) -> &str {
    caps.structure(0).map_or("", |structure| structure.name().as_str())
}

pub(crate) fn parse_description(description: &str) -> Result<gst::Bin, Error> {
    let mut context = gst::ParseContext::new();
    let parsed = gst::parse::bin_from_description_full(
        description,
        false,
        Some(&mut context),
        gst::ParseFlags::FATAL_ERRORS,
    );
    require(context.missing_elements().iter().map(String::as_str))?;
    let wrong = |cause: &str| Error::Setup(format!("the GStreamer description is wrong: {cause}"));
    parsed.map_err(|error| wrong(error.message()))?.downcast().map_err(|_| wrong("it has no elements"))
}

pub(crate) fn is_hevc(sample: &gst::Sample) -> bool {
    sample.caps().is_some_and(|caps| media_type(caps) == "video/x-h265")
}
