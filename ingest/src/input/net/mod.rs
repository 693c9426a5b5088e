//! The network connections that we open ourselves, each of which brings MPEG-TS.

pub(super) mod link;
pub(super) mod query;
pub(super) mod srt;
pub(super) mod udp;
