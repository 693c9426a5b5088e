//! Runs a pipeline, and reports its end or its failure.

use std::time::Duration;

use gst::prelude::*;
use moofcast_packager::Time;

use super::timestamps::time;

const MAX_DETAIL_CHARS: usize = 200;

/// A pipeline that stops when it is dropped.
pub(crate) struct Pipeline {
    pipeline: gst::Pipeline,
    bus: gst::Bus,
}

pub(crate) enum BusEvent {
    Ended,
    Failed {
        element: Option<gst::Object>,
        cause: String,
        /// Whether it says only that streaming stopped with `GST_FLOW_ERROR`.
        is_generic_flow_error: bool,
    },
}

impl Pipeline {
    pub(crate) fn new() -> Self {
        let pipeline = gst::Pipeline::new();
        let bus = pipeline.bus().expect("a pipeline has a bus");
        // Other messages would pile up unread.
        bus.set_sync_handler(|_, message| match message.view() {
            gst::MessageView::Error(_) | gst::MessageView::Eos(_) => gst::BusSyncReply::Pass,
            _ => gst::BusSyncReply::Drop,
        });
        Self { pipeline, bus }
    }

    pub(crate) fn bin(&self) -> &gst::Bin {
        self.pipeline.upcast_ref()
    }

    /// The error is the cause.
    pub(crate) fn play(&self) -> Result<(), String> {
        if self.pipeline.set_state(gst::State::Playing).is_ok() {
            return Ok(());
        }
        Err(match self.poll_bus(Duration::ZERO) {
            Some(BusEvent::Failed { cause, .. }) => cause,
            Some(BusEvent::Ended) | None => {
                "it does not start; a device or its driver may be missing".to_owned()
            }
        })
    }

    /// Waits up to `timeout` for the pipeline to end or fail.
    pub(crate) fn poll_bus(&self, timeout: Duration) -> Option<BusEvent> {
        let message = self.bus.timed_pop(gst::ClockTime::from_mseconds(timeout.as_millis() as u64))?;
        let gst::MessageView::Error(error) = message.view() else { return Some(BusEvent::Ended) };
        Some(BusEvent::Failed {
            element: message.src().cloned(),
            cause: cause_of(error),
            is_generic_flow_error: is_generic_flow_error(error),
        })
    }

    pub(crate) fn restart_if_failed(&self) {
        if self.poll_bus(Duration::ZERO).is_some() {
            // If it fails again, the bus says so at the next call.
            let _ = self.pipeline.set_state(gst::State::Null);
            let _ = self.pipeline.set_state(gst::State::Playing);
        }
    }

    pub(crate) fn duration(&self) -> Option<Time> {
        self.pipeline.query_duration::<gst::ClockTime>().map(time)
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        // There is nothing more to try if this fails.
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

/// An element whose streaming stops gives the flow return in the details of its error.
fn is_generic_flow_error(message: &gst::message::Error) -> bool {
    let flow_return = message.details().and_then(|details| details.get::<i32>("flow-return").ok());
    flow_return == Some(gst::FlowReturn::Error as i32)
}

/// GStreamer keeps the cause of some errors in the debug text, after a line that locates it in its source.
fn cause_of(message: &gst::message::Error) -> String {
    let error = message.error();
    if error.matches(gst::StreamError::TypeNotFound) {
        return "it is not video or audio of a known format".to_owned();
    }
    let summary = error.message().trim_end_matches('.');
    let debug = message.debug().unwrap_or_default();
    match debug.lines().nth(1).map(|detail| detail.trim().trim_end_matches('.')) {
        // The summary of this one is no more than "Internal data stream error".
        Some(detail) if error.matches(gst::StreamError::Failed) => shortened(detail).to_owned(),
        Some(detail) if !detail.is_empty() && detail != summary => {
            format!("{summary} ({})", shortened(detail))
        }
        _ => summary.to_owned(),
    }
}

/// Cuts between words: a URL that was cut in two would escape redaction, and may hold a token.
fn shortened(detail: &str) -> &str {
    let Some((limit, _)) = detail.char_indices().nth(MAX_DETAIL_CHARS) else { return detail };
    match detail[..limit].rsplit_once(' ') {
        Some((whole_words, _)) => whole_words,
        None => "…",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gstreamer::{add_and_link, element, require, src_pad};

    /// The cause that a source gives when its streaming stops with this error, and whether that is the generic one.
    fn failure(flow_error: gst::FlowError) -> (String, bool) {
        require([]).unwrap();
        let source = element("videotestsrc", &[]).unwrap();
        src_pad(&source).add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            info.flow_res = Err(flow_error);
            gst::PadProbeReturn::Handled
        });
        let pipeline = Pipeline::new();
        add_and_link(pipeline.bin(), None, &[source, element("fakesink", &[]).unwrap()]).unwrap();
        pipeline.play().unwrap();
        match pipeline.poll_bus(Duration::from_secs(30)) {
            Some(BusEvent::Failed { cause, is_generic_flow_error, .. }) => (cause, is_generic_flow_error),
            Some(BusEvent::Ended) | None => panic!("the pipeline did not fail"),
        }
    }

    #[test]
    fn a_generic_flow_error_is_told_from_others() {
        assert_eq!(failure(gst::FlowError::Error), ("streaming stopped, reason error (-5)".to_owned(), true));
        assert_eq!(
            failure(gst::FlowError::NotNegotiated),
            ("streaming stopped, reason not-negotiated (-4)".to_owned(), false)
        );
    }
}
