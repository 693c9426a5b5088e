//! What an input's thread tells the switcher.

use moofcast_packager::Time;

use super::error::InputError;
use crate::media::{SourceFrame, Stream};

#[derive(Debug)]
pub(crate) enum SourceMessage<P = gst::Sample> {
    /// The wanted streams that the source says it has.
    Declared(Vec<Stream>),
    Frame(SourceFrame<P>),
    /// How long a file says it is.
    Length(Time),
    /// One stream is unusable; the others go on.
    Fault(InputError),
    /// A file starts again from its own first timestamps.
    Rewound,
    /// The source is being built again, and its time will start anew.
    Closed(InputError),
    /// A file has ended. Nothing follows.
    Ended,
}
