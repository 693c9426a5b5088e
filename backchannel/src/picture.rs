//! What a message means for each codec that H.271 covers.

use serde::Serialize;

use crate::Message;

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

const H263_ENHANCEMENT: u32 = 1 << 13;
const H263_LAYER_SHIFT: u32 = 14;

impl Codec {
    /// The pictures that a message names, or `None` if this codec's sender must ignore it.
    /// A span of lost pictures wraps at the largest number that the field holds.
    pub fn pictures(self, message: &Message) -> Option<Vec<Picture>> {
        let last_partition = if self == Self::H261 { 0 } else { 3 };
        let following = match *message {
            Message::Reserved { .. } => return None,
            Message::LostBlocks { partition, .. } if partition > last_partition => return None,
            Message::ParameterSetCrc { .. } | Message::AllParameterSetsCrc { .. } if self != Self::H264 => {
                return None;
            }
            Message::LostPictures { following, .. } => following.min(31) as u16,
            _ => 0,
        };
        let may_be_long_term = matches!(message, Message::GoodPictures { .. });
        let spans = message.pictures().iter().flat_map(|&id| {
            let first = self.picture(id);
            (0..=following).map(move |step| Picture {
                number: first.number.wrapping_add(step) & self.number_mask(),
                long_term: first.long_term && may_be_long_term,
                ..first
            })
        });
        Some(spans.collect())
    }

    /// The `ref_pic_id` of a picture. What this codec has no bits for is left out.
    pub fn id(self, picture: Picture) -> u32 {
        let layer = picture.enhancement_layer.filter(|_| self == Self::H263);
        u32::from(picture.number & self.number_mask())
            | if picture.long_term { self.long_term_bit() } else { 0 }
            | layer.map_or(0, |layer| H263_ENHANCEMENT | u32::from(layer & 0xf) << H263_LAYER_SHIFT)
    }

    fn picture(self, id: u32) -> Picture {
        let is_enhancement = self == Self::H263 && id & H263_ENHANCEMENT != 0;
        Picture {
            number: id as u16 & self.number_mask(),
            long_term: id & self.long_term_bit() != 0,
            enhancement_layer: is_enhancement.then_some((id >> H263_LAYER_SHIFT) as u8 & 0xf),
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
