//! What an input's thread tells the switcher.

use moofcast_packager::Time;

use super::error::InputError;
use crate::media::{SourceFrame, Stream};

#[derive(Debug)]
pub(crate) enum SourceMessage<P = gst::Sample> {
    /// The wanted streams that the source has. Their frames may come before or after this.
    Declared(Vec<Stream>),
    Frame(SourceFrame<P>),
    /// The duration that a file states.
    Duration(Time),
    /// One stream is unusable; the others go on.
    StreamFailed(InputError),
    /// A file starts again from its own first timestamps.
    Rewound,
    /// The supervisor is reconnecting. Source time will then have a new zero.
    Closed(InputError),
    /// A file has ended. Nothing follows.
    Ended,
}
