//! Declares a source's streams once all are known, however many demuxers it takes to find them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::context::DemuxContext;
use crate::input::error::InputError;
use crate::input::message::SourceMessage;

/// Open while a demuxer or a `typefind` may still find streams. The last to close declares them.
pub(super) struct Discovery {
    context: Arc<DemuxContext>,
    is_open: AtomicBool,
}

impl Discovery {
    pub(super) fn open(context: &Arc<DemuxContext>) -> Self {
        context.state.lock().open_discoveries += 1;
        Self { context: context.clone(), is_open: AtomicBool::new(true) }
    }

    pub(super) fn is_open(&self) -> bool {
        self.is_open.load(Ordering::SeqCst)
    }

    /// Further calls do nothing.
    pub(super) fn close(&self) {
        let mut state = self.context.state.lock();
        let was_open = self.is_open.swap(false, Ordering::SeqCst);
        if !was_open {
            return;
        }
        state.open_discoveries -= 1;
        if state.open_discoveries > 0 {
            return;
        }
        let found = state.found.clone();
        if found.is_empty() {
            state.failure.get_or_insert(InputError::NoWantedStreams);
        }
        drop(state);
        self.context.send(SourceMessage::Declared(found));
    }
}
