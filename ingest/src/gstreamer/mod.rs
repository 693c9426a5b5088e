//! Helpers over GStreamer, with errors that an operator can act on.

mod elements;
mod pipeline;
mod plugins;
mod samples;
mod timestamps;

pub(crate) use elements::{
    add_and_link, callback_sink, caps_filter, element, pad_caps, parse_description, set_property, sink_pad,
    src_pad,
};
pub(crate) use pipeline::{BusEvent, Pipeline};
pub(crate) use plugins::require;
pub(crate) use samples::{
    audio_samples, caps_field, caps_fraction, codec_data, frame_rate, is_hevc, media_type, shared_bytes,
};
pub(crate) use timestamps::{clock_time, running_time, time};
