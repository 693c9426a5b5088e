//! Slate and silence as coded samples. A short clip is encoded once and then repeated, so filling
//! any length of time costs no encoding.

mod absence;
mod repeater;
#[cfg(test)]
mod tests;
mod tracks;

pub(crate) use self::absence::Absence;
pub(crate) use self::repeater::{Clip, Clips, Repeater};
pub(crate) use self::tracks::Filler;
