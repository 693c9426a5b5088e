//! What a channel's composition needs of the origin: its files, and a relay between two screens.

mod files;
mod screens;

pub(crate) use files::{receive_file, serve_file};
pub(crate) use screens::{ScreenRelay, ScreenSide};
