//! What viewers get.

pub mod file;
pub mod manifests;
pub mod media;
pub mod player;
pub mod predicted;
