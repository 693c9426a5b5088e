//! The network connections that we open ourselves, each of which carries MPEG-TS.

mod connection;
mod endpoint;
mod query;
mod srt;
mod udp;

pub(super) use connection::Connection;
pub(super) use query::Query;
pub(super) use srt::SrtAddress;
pub(super) use udp::UdpAddress;
