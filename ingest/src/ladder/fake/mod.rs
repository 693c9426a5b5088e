//! For tests: a payload with which a ladder runs without GStreamer, and a record of what it puts out.

mod payload;
mod recording;

pub(crate) use payload::{FakePayload, live_setup, renditions};
pub(crate) use recording::Recording;
