//! Packages samples as CMAF and J.124, and writes the DASH and HLS manifests for them.
//!
//! Nothing here touches a file, a socket, a thread or a clock. The calling rule: give a
//! [`Packager`] each track's samples in decode order, and act on every [`Output`] that a call
//! returns, in order. Media bytes are shared with the samples that came in, never copied.
//!
//! Each folder imports only from those above it in this list:
//!
//! | folder | job |
//! | --- | --- |
//! | `media` | time, samples, tracks and codecs |
//! | `boxes` | the boxes of ISO BMFF, written and read |
//! | `cmaf` | init segments, chunks, segments and uploads |
//! | [`text`], [`j124`] | timed text; the files and streams of J.124 |
//! | `segment` | the segmenter and the muxer, which make up the [`Packager`] |
//! | [`manifest`] | the window of segments, MPDs and playlists |
//! | [`composition`], `inspect` | composition documents; reports on files and folders |

mod boxes;
mod cmaf;
mod compat;
pub mod composition;
mod error;
mod inspect;
pub mod j124;
pub mod manifest;
mod media;
mod segment;
pub mod text;

pub use boxes::ReadAt;
pub use cmaf::{
    Chunk, ChunkInfo, END_OF_TRACK, Init, InitId, Rendition, Segment, StreamEvent, StreamParser, TrackRole,
    TrackSet, UploadBody,
};
pub use compat::*;
pub use error::Malformed;
pub use inspect::{Folder, FolderReport, Report, inspect, inspect_folder};
pub use media::{
    Aac, Bitrate, Colour, DvbProfile, Format, FrameRate, Grid, Hevc, HevcEntry, HevcHeaders, HevcPicture,
    HevcWriter, Kind, Language, Name, Sample, TextCodec, Time, Timescale, Track, Video, VideoCodec,
};
pub use segment::{
    Chunking, Cutting, Ending, Formats, MoveBoundaryError, Numbering, Output, Packager, Presentation,
    SegmentSchedule, UnfinishedSegments,
};
pub use text::{Cue, webvtt_file};

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(124);
    proptest::test_runner::Config { cases: 200, rng_seed, failure_persistence: None, ..Default::default() }
}
