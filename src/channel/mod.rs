//! A running channel: ingest, packager and publisher, wired together.
//!
//! ```text
//! ingest ──events──▶ packaging thread ──outputs──▶ publisher
//!    ▲                      ▲ commands                 ▲
//!    └──────────────────── orders ─────────────────────┘
//!                           ▲
//!        API, signals, caption ports ─▶ ChannelHandle
//! ```
//!
//! [`start`] returns a [`RunningChannel`], which owns the threads and tasks and stops them. All other
//! code holds a [`ChannelHandle`], with which it gives [`orders`] and reads the status.

mod built_in_origin;
mod caption_port;
pub(crate) mod captions;
pub(crate) mod composition;
mod handle;
mod monitor;
pub(crate) mod orders;
mod packaging;
mod queries;
mod reload;
mod resume;
mod running;
mod start;
mod state;
mod stats;
pub(crate) mod status;
#[cfg(test)]
mod tests;
mod viewers;

pub(crate) use self::handle::ChannelHandle;
pub(crate) use self::running::RunningChannel;
pub(crate) use self::start::{StartOptions, start};
