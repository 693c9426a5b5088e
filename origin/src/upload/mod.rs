//! What senders upload: DASH-IF live media ingest, interface 1, in both of its URL forms.

mod back_channel;
mod body_reader;
mod context;
mod destination;
mod mpd;
mod segment;
mod track;

pub(crate) use back_channel::reply;
pub(crate) use body_reader::{BodyReader, UploadLimits, discard};
pub(crate) use context::UploadContext;
pub(crate) use destination::Destination;
pub(crate) use mpd::receive_mpd;
pub(crate) use track::receive_track;
