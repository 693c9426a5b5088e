//! Tells when all of a source's streams are known, however many demuxers it takes to find them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Router;
use crate::error::Error;
use crate::input::message::SourceMessage;

impl Router {
    pub(crate) fn opening(self: &Arc<Self>) -> Opening {
        self.state().openings += 1;
        Opening { router: self.clone(), is_open: true.into() }
    }
}

/// A place from which more streams may come. When the last one closes, the streams are declared.
pub(crate) struct Opening {
    router: Arc<Router>,
    is_open: AtomicBool,
}

impl Opening {
    pub(crate) fn is_open(&self) -> bool {
        self.is_open.load(Ordering::SeqCst)
    }

    pub(crate) fn close(&self) {
        let mut state = self.router.state();
        let was_open = self.is_open.swap(false, Ordering::SeqCst);
        state.openings -= usize::from(was_open);
        if !was_open || state.openings > 0 {
            return;
        }
        let found = state.found.clone();
        if found.is_empty() {
            state
                .failure
                .get_or_insert(Error::Source("it has no picture or sound that can be used".to_owned()));
        }
        drop(state);
        self.router.send(SourceMessage::Declared(found));
    }
}
