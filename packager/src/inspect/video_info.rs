//! What a report says of a video track's colour and temporal layers.

use std::fmt;

use serde::Serialize;

use super::hevc_rules::HevcChecker;
use crate::media::colour::DynamicRange;
use crate::media::{Colour, Video};

#[derive(Clone, Debug, Serialize)]
pub(super) struct VideoInfo {
    pub range: DynamicRange,
    /// For HEVC from the VUI; otherwise from `colr`.
    pub colour: Option<Colour>,
    /// From the alternative_transfer_characteristics SEI.
    preferred_transfer: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bit_depth: Option<u8>,
    /// The count of frames in each.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub temporal_layers: Vec<usize>,
    #[serde(skip)]
    pub is_layered: bool,
}

impl VideoInfo {
    pub(super) fn new(video: &Video, hevc: Option<&HevcChecker>) -> Self {
        let colour = hevc.and_then(HevcChecker::vui_colour).or(video.colour);
        let preferred_transfer = hevc.and_then(HevcChecker::preferred_transfer);
        Self {
            range: DynamicRange::of(colour, preferred_transfer),
            colour,
            preferred_transfer,
            bit_depth: hevc.and_then(HevcChecker::bit_depth),
            temporal_layers: hevc.map(|hevc| hevc.frames_per_layer.clone()).unwrap_or_default(),
            is_layered: hevc.is_some_and(HevcChecker::is_layered),
        }
    }
}

impl fmt::Display for VideoInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.range)?;
        if let Some(depth) = self.bit_depth {
            write!(f, ", {depth} bits")?;
        }
        if let Some(Colour { primaries, transfer, matrix, full_range }) = self.colour {
            let range = if full_range { "full" } else { "narrow" };
            write!(f, ", primaries {primaries}, matrix {matrix}, transfer {transfer}, {range} range")?;
        } else {
            write!(f, ", no colour stated")?;
        }
        if let Some(transfer) = self.preferred_transfer {
            write!(f, ", SEI transfer {transfer}")?;
        }
        if self.is_layered {
            for (id, frames) in self.temporal_layers.iter().enumerate() {
                write!(f, ", {frames} frames in temporal layer {id}")?;
            }
        }
        if self.range == DynamicRange::Hlg {
            write!(f, "; DVB's HLG10 would have transfer 14 in the VUI, and 18 in an SEI")?;
        }
        Ok(())
    }
}
