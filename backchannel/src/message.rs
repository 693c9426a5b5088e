//! The six messages. Each `picture` is a `ref_pic_id`, whose meaning [`crate::Codec`] gives.

use std::fmt;

use serde::Serialize;

/// How many pictures a message can name after its first.
pub(crate) const MAX_FURTHER_PICTURES: u32 = 31;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Message {
    /// 1 to 32 pictures that were decoded without error.
    GoodPictures { pictures: Vec<u32> },
    /// `picture` and the 0 to 31 that follow it in decoding order were lost, whole or in part.
    LostPictures { picture: u32, following: u32 },
    /// `partition` is 0 to 15, and 0 stands for all of the blocks' data.
    LostBlocks { picture: u32, partition: u32, blocks: Blocks },
    /// The CRC of one parameter set that the receiver has. `set_type` is 0 to 15.
    ParameterSetCrc { picture: u32, set_type: u32, crc: u16, set_id: u16 },
    /// The CRC of all the parameter sets of one type that the receiver has.
    AllParameterSetsCrc { picture: u32, set_type: u32, crc: u16 },
    /// Asks for a keyframe, as if nothing had arrived.
    Reset,
    /// A type above 5, whose payload was skipped.
    Reserved { number: usize, size: usize },
}

/// Blocks are numbered in raster order, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum Blocks {
    Run { first: u32, count: u32 },
    Rectangle { top_left: u32, bottom_right: u32 },
}

impl Message {
    /// The name of its type, as JSON has it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::GoodPictures { .. } => "good_pictures",
            Self::LostPictures { .. } => "lost_pictures",
            Self::LostBlocks { .. } => "lost_blocks",
            Self::ParameterSetCrc { .. } => "parameter_set_crc",
            Self::AllParameterSetsCrc { .. } => "all_parameter_sets_crc",
            Self::Reset => "reset",
            Self::Reserved { .. } => "reserved",
        }
    }

    /// The `ref_pic_id` of each picture that it names.
    pub fn pictures(&self) -> &[u32] {
        match self {
            Self::GoodPictures { pictures } => pictures,
            Self::LostPictures { picture, .. }
            | Self::LostBlocks { picture, .. }
            | Self::ParameterSetCrc { picture, .. }
            | Self::AllParameterSetsCrc { picture, .. } => std::slice::from_ref(picture),
            Self::Reset | Self::Reserved { .. } => &[],
        }
    }
}

impl Blocks {
    /// Whether they lie in a picture that is `columns` blocks wide and `rows` blocks high.
    pub fn fit(self, columns: u32, rows: u32) -> bool {
        let total = u64::from(columns) * u64::from(rows);
        match self {
            Self::Run { first, count } => u64::from(first) + u64::from(count) <= total,
            Self::Rectangle { top_left, bottom_right } => {
                top_left <= bottom_right
                    && u64::from(bottom_right) < total
                    && top_left % columns <= bottom_right % columns
            }
        }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::GoodPictures { pictures } => write!(f, "good pictures: {pictures:?}"),
            Self::LostPictures { picture, following } => {
                write!(f, "lost pictures: {picture} and the {following} after it")
            }
            Self::LostBlocks { picture, partition, blocks } => {
                write!(f, "lost blocks: picture {picture}, partition {partition}, ")?;
                match blocks {
                    Blocks::Run { first, count } => write!(f, "{count} from block {first}"),
                    Blocks::Rectangle { top_left, bottom_right } => {
                        write!(f, "the rectangle from block {top_left} to block {bottom_right}")
                    }
                }
            }
            Self::ParameterSetCrc { set_type, crc, set_id, .. } => {
                write!(f, "CRC of parameter set {set_id} of type {set_type}: {crc:#06x}")
            }
            Self::AllParameterSetsCrc { set_type, crc, .. } => {
                write!(f, "CRC of all parameter sets of type {set_type}: {crc:#06x}")
            }
            Self::Reset => f.write_str("reset"),
            Self::Reserved { number, size } => write!(f, "reserved type {number}: {size} bytes skipped"),
        }
    }
}
