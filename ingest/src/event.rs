//! What the ingest puts out, in order.

use crossbeam_channel::Sender;
use moofcast_packager::{Grid, Name, Sample, Time, Track};

use crate::error::Error;
use crate::media::ChannelFormat;

#[derive(Debug)]
pub enum Event {
    /// The format that an encoding channel settled on, to be kept for its next start.
    Format(ChannelFormat),
    /// The samples that follow belong to these tracks.
    Start(Run),
    Sample {
        track: usize,
        sample: Sample,
    },
    /// The CEA-608 and CEA-708 bytes of the video frame whose PTS is `at`. They come before its sample.
    Captions {
        at: Time,
        cc_data: Vec<[u8; 3]>,
    },
    /// The main input is a file, and its frame at `position` goes on air at `at`.
    Played {
        position: Time,
        at: Time,
    },
    /// The run is over, and another may start after a gap.
    Break,
    /// How much of a file has been read, from 0 to 1.
    Progress(f64),
    /// The file has ended. Nothing follows.
    Ended,
    /// Nothing follows.
    Failed(Error),
}

/// Tracks that go on without a gap.
#[derive(Debug)]
pub struct Run {
    /// Video first, then audio.
    pub tracks: Vec<(Name, Track)>,
    pub segments: Grid,
    /// Where the first segment starts. Audio may begin a little earlier, and so does the filler
    /// that finishes a segment after a crash.
    pub start: Time,
    /// Whether the first track is copied video, whose keyframes decide where segments end.
    pub is_copy: bool,
    /// Whether the source's video carries these captions, or padding in their place.
    pub has_cea608: bool,
    pub has_cea708: bool,
}

/// The sending end of the event queue.
#[derive(Clone)]
pub(crate) struct EventSender(Sender<Event>);

impl EventSender {
    pub(crate) fn new(sender: Sender<Event>) -> Self {
        Self(sender)
    }

    /// Waits while the queue is full.
    pub(crate) fn send(&self, event: Event) {
        // Nobody listens once the channel is stopping.
        let _ = self.0.send(event);
    }

    /// Sends the event after which nothing follows.
    pub(crate) fn send_last(&self, result: Result<(), Error>) {
        self.send(match result {
            Ok(()) => Event::Ended,
            Err(error) => Event::Failed(error),
        });
    }
}
