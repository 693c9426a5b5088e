//! What senders upload.

pub mod back_channel;
pub mod body_reader;
pub mod destination;
pub mod segment;
pub mod track;
