//! SRT as caller, listener or in rendezvous, through GStreamer's `srtsrc`.

mod address;
mod connection;
mod listener_proxy;
mod stats;

pub(crate) use address::SrtAddress;
