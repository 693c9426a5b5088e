//! Which pictures a message names, for each codec that H.271 covers.

use serde::Serialize;

use crate::message::{MAX_FURTHER_PICTURES, Message};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    H261,
    H263,
    H264,
}

/// What a `ref_pic_id` holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Picture {
    /// H.261's TR; H.263's TR, PN or LPIN; H.264's FrameNum or LongTermFrameIdx.
    pub number: u16,
    pub long_term: bool,
    /// H.263's ELNUM, if the picture is in an enhancement layer.
    pub enhancement_layer: Option<u8>,
}

const H263_ENHANCEMENT_BIT: u32 = 1 << 13;
const H263_LAYER_SHIFT: u32 = 14;
const H263_LAYER_MASK: u8 = 0xf;

impl Codec {
    /// The pictures that a message names, or `None` if this codec's sender must ignore it.
    /// A span of lost pictures wraps at the largest number that the field holds.
    pub fn pictures(self, message: &Message) -> Option<Vec<Picture>> {
        if !self.accepts(message) {
            return None;
        }
        let mut further = 0;
        if let Message::LostPictures { following, .. } = *message {
            further = following.min(MAX_FURTHER_PICTURES) as u16;
        }
        let may_be_long_term = matches!(message, Message::GoodPictures { .. });
        let spans = message.pictures().iter().flat_map(|&id| {
            let first = self.parse_id(id);
            (0..=further).map(move |step| Picture {
                number: first.number.wrapping_add(step) & self.number_mask(),
                long_term: first.long_term && may_be_long_term,
                ..first
            })
        });
        Some(spans.collect())
    }

    /// The `ref_pic_id` of a picture. Fields that this codec has no bits for are ignored.
    pub fn id(self, picture: Picture) -> u32 {
        let mut id = u32::from(picture.number & self.number_mask());
        if picture.long_term {
            id |= self.long_term_bit();
        }
        if self == Self::H263
            && let Some(layer) = picture.enhancement_layer
        {
            id |= H263_ENHANCEMENT_BIT | u32::from(layer & H263_LAYER_MASK) << H263_LAYER_SHIFT;
        }
        id
    }

    /// Whether the message has a meaning for this codec.
    fn accepts(self, message: &Message) -> bool {
        let max_partition = if self == Self::H261 { 0 } else { 3 };
        match *message {
            Message::GoodPictures { .. } | Message::LostPictures { .. } | Message::Reset => true,
            Message::LostBlocks { partition, .. } => partition <= max_partition,
            Message::ParameterSetCrc { .. } | Message::AllParameterSetsCrc { .. } => self == Self::H264,
            Message::Reserved { .. } => false,
        }
    }

    fn parse_id(self, id: u32) -> Picture {
        let is_enhancement = self == Self::H263 && id & H263_ENHANCEMENT_BIT != 0;
        Picture {
            number: id as u16 & self.number_mask(),
            long_term: id & self.long_term_bit() != 0,
            enhancement_layer: is_enhancement.then_some((id >> H263_LAYER_SHIFT) as u8 & H263_LAYER_MASK),
        }
    }

    fn number_mask(self) -> u16 {
        match self {
            Self::H261 => 0x1f,
            Self::H263 => 0xfff,
            Self::H264 => 0xffff,
        }
    }

    fn long_term_bit(self) -> u32 {
        match self {
            Self::H261 => 0,
            Self::H263 => 1 << 12,
            Self::H264 => 1 << 16,
        }
    }
}
