//! A channel's composition.

pub mod files;
pub mod screens;
