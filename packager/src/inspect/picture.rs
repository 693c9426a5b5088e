//! What `inspect` says of a video track's colour and temporal layers.

use std::fmt;

use serde::Serialize;

use super::hevc::HevcCheck;
use crate::media::colour::DynamicRange;
use crate::media::{Colour, Video};

#[derive(Clone, Debug, Serialize)]
pub(super) struct PictureInfo {
    pub range: DynamicRange,
    /// For HEVC the VUI's; else that of `colr`.
    pub colour: Option<Colour>,
    /// The alternative_transfer_characteristics SEI's.
    pub preferred_transfer: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bit_depth: Option<u8>,
    /// The count of pictures in each.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub temporal_layers: Vec<usize>,
    #[serde(skip)]
    pub is_layered: bool,
}

impl PictureInfo {
    pub(super) fn new(video: &Video, hevc: Option<&HevcCheck>) -> Self {
        let colour = hevc.and_then(HevcCheck::vui).or(video.colour);
        let preferred_transfer = hevc.and_then(HevcCheck::preferred_transfer);
        Self {
            range: DynamicRange::of(colour, preferred_transfer),
            colour,
            preferred_transfer,
            bit_depth: hevc.and_then(HevcCheck::bit_depth),
            temporal_layers: hevc.map(|hevc| hevc.layers.clone()).unwrap_or_default(),
            is_layered: hevc.is_some_and(HevcCheck::is_layered),
        }
    }
}

impl fmt::Display for PictureInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut facts = vec![self.range.to_string()];
        facts.extend(self.bit_depth.map(|depth| format!("{depth} bits")));
        facts.push(self.colour.map_or("no colour stated".to_owned(), |colour| {
            let Colour { primaries, transfer, matrix, full_range } = colour;
            let range = if full_range { "full" } else { "narrow" };
            format!("primaries {primaries}, matrix {matrix}, transfer {transfer}, {range} range")
        }));
        facts.extend(self.preferred_transfer.map(|transfer| format!("SEI transfer {transfer}")));
        let layers = self.temporal_layers.iter().enumerate().filter(|_| self.is_layered);
        facts.extend(layers.map(|(id, pictures)| format!("{pictures} pictures in temporal layer {id}")));
        write!(f, "{}", facts.join(", "))?;
        if self.range == DynamicRange::Hlg {
            write!(f, "; DVB's HLG10 would have transfer 14 in the VUI, and 18 in an SEI")?;
        }
        Ok(())
    }
}
