//! What the supervisor needs of a network connection.

use std::time::Duration;

use crate::input::error::InputError;

/// It outlives the pipelines that read it, so a change of program or codec does not disconnect the sender.
pub(crate) trait Connection: Send {
    /// The data that arrives within `timeout`. After an error, the connection must be opened again.
    fn read(&mut self, timeout: Duration) -> Result<Option<gst::Buffer>, InputError>;
}
