//! Inputs: from a socket, a file or a device to frames on the source's own, unbroken time.

mod demux;
mod error;
mod message;
mod mpegts;
mod net;
mod probe;
mod spec;
mod supervisor;
mod test_card;
mod uri;

pub(crate) use error::InputError;
pub(crate) use message::SourceMessage;
pub(crate) use probe::Probe;
pub use spec::SourceSpec;
pub(crate) use supervisor::SourceHandle;
pub use uri::Location;
