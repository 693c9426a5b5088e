//! Creates, configures and links elements.

use std::ops::RangeInclusive;

use gst::glib::{ParamFlags, ParamSpec, ParamSpecInt, ParamSpecUInt, Value};
use gst::prelude::*;

use super::plugins::{missing_element, require};
use crate::error::Error;

/// Creates an element. Values are never parsed as a pipeline description, so any text is safe.
pub(crate) fn element(name: &str, properties: &[(&str, &str)]) -> Result<gst::Element, Error> {
    let element = gst::ElementFactory::make(name).build().map_err(|_| missing_element(name))?;
    for (property, value) in properties {
        set_property(&element, property, value).map_err(|what| Error::Setup(format!("{name} {what}")))?;
    }
    Ok(element)
}

/// Sets a property from text. GLib's own setters panic on an invalid name or value.
/// The error is the rest of a sentence about the element.
pub(crate) fn set_property(element: &gst::Element, property: &str, text: &str) -> Result<(), String> {
    let spec = element.find_property(property).filter(is_settable);
    let spec = spec.ok_or_else(|| format!("has no setting {property}"))?;
    let value = parse_value(&spec, text).ok_or_else(|| format!("does not take that value for {property}"))?;
    element.set_property_from_value(property, &value);
    Ok(())
}

fn is_settable(spec: &ParamSpec) -> bool {
    spec.flags().contains(ParamFlags::WRITABLE) && !spec.flags().contains(ParamFlags::CONSTRUCT_ONLY)
}

fn parse_value(spec: &ParamSpec, text: &str) -> Option<Value> {
    if spec.value_type() == String::static_type() {
        return if text.contains('\0') { None } else { Some(text.to_value()) };
    }
    if let Some(range) = integer_range(spec)
        && !range.contains(&text.parse::<i64>().ok()?)
    {
        return None;
    }
    Value::deserialize_with_pspec(text, spec).ok()
}

fn integer_range(spec: &ParamSpec) -> Option<RangeInclusive<i64>> {
    if let Some(signed) = spec.downcast_ref::<ParamSpecInt>() {
        return Some(signed.minimum().into()..=signed.maximum().into());
    }
    let unsigned = spec.downcast_ref::<ParamSpecUInt>()?;
    Some(unsigned.minimum().into()..=unsigned.maximum().into())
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

/// Adds elements to a bin, which may be running, and links them in sequence after `upstream`.
pub(crate) fn add_and_link(
    bin: &gst::Bin,
    upstream: Option<&gst::Pad>,
    elements: &[gst::Element],
) -> Result<(), Error> {
    bin.add_many(elements)?;
    gst::Element::link_many(elements)?;
    // Linked before it starts, since a demuxer asks upstream then whether it can seek.
    let first = &elements[0];
    if let Some(upstream) = upstream
        && let Some(sink) = first.static_pad("sink")
    {
        upstream
            .link(&sink)
            .map_err(|_| Error::Source(format!("{} does not take this stream", first.name())))?;
    }
    // Downstream first, so that nothing flows into an element that is not ready.
    for element in elements.iter().rev() {
        element.sync_state_with_parent()?;
    }
    Ok(())
}

pub(crate) fn src_pad(element: &gst::Element) -> gst::Pad {
    element.static_pad("src").expect("we ask only elements that always have a source pad")
}

pub(crate) fn sink_pad(element: &gst::Element) -> gst::Pad {
    element.static_pad("sink").expect("we ask only elements that always have a sink pad")
}

/// The caps that a pad has, or else those that it could have.
pub(crate) fn pad_caps(pad: &gst::Pad) -> gst::Caps {
    pad.current_caps().unwrap_or_else(|| pad.query_caps(None))
}

/// Builds a bin from a description, as `gst-launch-1.0` takes it.
pub(crate) fn parse_description(description: &str) -> Result<gst::Bin, Error> {
    let mut context = gst::ParseContext::new();
    let parsed = gst::parse::bin_from_description_full(
        description,
        false,
        Some(&mut context),
        gst::ParseFlags::FATAL_ERRORS,
    );
    require(context.missing_elements().iter().map(String::as_str))?;
    let invalid = |cause: &str| Error::Setup(format!("the GStreamer description is invalid: {cause}"));
    parsed.map_err(|error| invalid(error.message()))?.downcast().map_err(|_| invalid("it has no elements"))
}
