//! Formats: time, tracks and samples; boxes; cutting; timed text; manifests; composition.
//!
//! Nothing here touches a file, a socket, a thread or a clock. The calling rule: give a
//! [`Packager`] each track's samples in decode order, and act on every [`Output`] that a call
//! returns, in order. Media bytes are shared with the samples that came in, never copied.

mod assembler;
mod boxes;
mod codec;
mod colour;
pub mod composition;
mod cutter;
mod framer;
mod init;
mod inspect;
pub mod j124;
mod join;
mod language;
pub mod manifest;
mod name;
mod packager;
mod resume;
mod salvage;
mod segment;
pub mod text;
mod time;
mod track;
mod unfinished;

pub use boxes::{Malformed, ReadAt};
pub use codec::hevc::{Hevc, HevcEntry, HevcHeaders, HevcPicture, HevcWriter};
pub use codec::{Aac, VideoCodec};
pub use colour::{Colour, DvbProfile};
pub use cutter::{Chunking, Cutting, Numbering};
pub use framer::{ChunkFacts, Frame, Framer};
pub use init::{Init, InitId};
pub use inspect::{Folder, FolderReport, Report, inspect, inspect_folder};
pub use language::Language;
pub use name::Name;
pub use packager::{Chunk, Ending, Formats, Lineup, Output, Packager, Programme, Rendition};
pub use segment::{END_OF_TRACK, Segment, Upload};
pub use text::{Cue, webvtt_file};
pub use time::{FrameRate, Grid, Time, Timescale};
pub use track::{Bitrate, Format, Kind, Sample, Track, Video};
pub use unfinished::Unfinished;

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(124);
    proptest::test_runner::Config { cases: 200, rng_seed, failure_persistence: None, ..Default::default() }
}
