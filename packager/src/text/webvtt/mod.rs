//! WebVTT output: in boxes (`wvtt`, ISO/IEC 14496-30) for CMAF and DASH, and as `.vtt` files for HLS.

mod sample;
#[cfg(test)]
mod tests;
mod vtt_file;

pub(crate) use sample::{EMPTY_SAMPLE, read_cues, write_sample};
pub use vtt_file::webvtt_file;
