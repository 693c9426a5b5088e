//! The renditions of one run: frames on channel time go in, and samples without gaps come out.
//!
//! An encoding channel's ladder outlives its sources, so their coming and going never touches an encoder.
//! An encoded rendition drops a frame in one of two places: `video/pacer.rs` to meet the frame rate, and
//! `video/encoder_queue.rs` if its encoder is overloaded. A copy drops only the frames that cannot be decoded
//! from its first keyframe.

mod audio;
mod captions;
mod check;
mod encodable;
mod encoder_pipeline;
#[cfg(test)]
pub(crate) mod fake;
mod keyframe_requests;
mod rendition;
mod run;
mod run_start;
mod sample_sink;
mod selection;
mod setup;
mod slate;
#[cfg(test)]
mod tests;
mod video;

pub(crate) use self::encodable::Encodable;
pub use self::keyframe_requests::KeyframeRequests;
pub(crate) use self::run::Ladder;
pub(crate) use self::run_start::{LastRun, RunEnd, RunStart};
pub(crate) use self::setup::{LadderSetup, LiveSetup, OverloadPolicy};
pub(crate) use self::slate::Slate;
