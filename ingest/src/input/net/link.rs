//! A connection that brings MPEG-TS. It outlives the pipelines that read it, so a change of
//! programme or codec does not cost the sender its connection.

use std::time::Duration;

use crate::error::Error;

pub(crate) trait Link: Send {
    /// What arrives within `timeout`. After an error the link must be opened again.
    fn read(&mut self, timeout: Duration) -> Result<Option<gst::Buffer>, Error>;
}
