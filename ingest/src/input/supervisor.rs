//! Keeps a source running on a thread of its own: whatever ends, fails or falls silent is built again.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TryRecvError};

use super::demux::reader::{Outcome, Reader};
use super::demux::router::Router;
use super::message::SourceMessage;
use super::net::link::Link;
use super::spec::SourceSpec;
use super::uri::Kind;
use crate::error::Error;
use crate::media::Stream;
use crate::metrics::Metrics;

/// Frames that may wait for the channel. Raw pictures are large, so few.
/// In frames. Decoded pictures are large.
const QUEUE: usize = 16;
const QUEUE_WITHOUT_PICTURES: usize = 96;
const POLL: Duration = Duration::from_millis(20);
const PAUSE_BEFORE_RETRY: Duration = Duration::from_millis(500);
/// A link that is quiet for this long may come back with another sender.
const QUIET_LINK: Duration = Duration::from_secs(1);
const NO_FRAMES: Duration = Duration::from_secs(5);
/// Longer, since the first picture can be a whole group of pictures away.
const NO_FIRST_FRAME: Duration = Duration::from_secs(12);

/// Dropping it stops the source.
pub(crate) struct SourceHandle {
    pub messages: Receiver<SourceMessage>,
    _alive: Sender<()>,
}

impl SourceHandle {
    /// Fails if the source can never work as it is set up. Any other trouble comes as a message.
    pub(crate) fn start(
        input: &'static str,
        spec: SourceSpec,
        wanted: BTreeSet<Stream>,
        lost_after: Duration,
        metrics: Arc<Metrics>,
    ) -> Result<Self, Error> {
        let room = if wanted.contains(&Stream::RawVideo) { QUEUE } else { QUEUE_WITHOUT_PICTURES };
        let (sender, messages) = crossbeam_channel::bounded(room);
        let (alive, stopped) = crossbeam_channel::bounded(0);
        let supervisor = Supervisor { input, spec, wanted, lost_after, messages: sender, metrics, stopped };
        let link = match supervisor.spec.location.check().and_then(|()| supervisor.open_link()) {
            Err(error) if error.is_lasting() => return Err(error),
            opened => opened.ok().flatten(),
        };
        let thread =
            std::thread::Builder::new().name(format!("input-{input}")).spawn(move || supervisor.run(link));
        thread.map_err(|error| Error::Setup(format!("cannot start a thread: {error}")))?;
        Ok(Self { messages, _alive: alive })
    }
}

struct Supervisor {
    input: &'static str,
    spec: SourceSpec,
    wanted: BTreeSet<Stream>,
    /// A silence that the channel is willing to wait out is no reason to close anything.
    lost_after: Duration,
    messages: Sender<SourceMessage>,
    metrics: Arc<Metrics>,
    stopped: Receiver<()>,
}

impl Supervisor {
    fn run(self, mut first_link: Option<Box<dyn Link>>) {
        while !self.is_stopped() {
            let link = first_link.take().map_or_else(|| self.open_link(), |link| Ok(Some(link)));
            let result = link.and_then(|link| match link {
                Some(link) => self.pump(link),
                None => self.read(),
            });
            match result {
                Ok(()) if self.spec.location.is_file() && self.spec.repeat => {
                    self.send(SourceMessage::Rewound)
                }
                Ok(()) if self.spec.location.is_file() => return self.send(SourceMessage::Ended),
                ended => {
                    self.closed(ended.err().unwrap_or(Error::Source("the stream has ended".to_owned())));
                    if self.stopped.recv_timeout(PAUSE_BEFORE_RETRY) == Err(RecvTimeoutError::Disconnected) {
                        return;
                    }
                }
            }
        }
    }

    fn is_stopped(&self) -> bool {
        self.stopped.try_recv() == Err(TryRecvError::Disconnected)
    }

    fn send(&self, message: SourceMessage) {
        // Nobody listens once the channel is stopping.
        let _ = self.messages.send(message);
    }

    fn closed(&self, error: Error) {
        self.send(SourceMessage::Closed(match error {
            Error::Source(cause) => Error::Source(self.spec.location.without_secrets(&cause)).into(),
            other => other.into(),
        }));
    }

    fn open_link(&self) -> Result<Option<Box<dyn Link>>, Error> {
        Ok(match &self.spec.location.kind {
            Kind::Udp(address) | Kind::Rtp(address) => Some(Box::new(address.open()?)),
            Kind::Srt(address) => Some(Box::new(address.open(self.input, self.metrics.clone())?)),
            _ => None,
        })
    }

    fn start_reader(&self) -> Result<Reader, Error> {
        let router = Router::new(
            self.input,
            self.spec.clone(),
            self.wanted.clone(),
            self.messages.clone(),
            self.metrics.clone(),
        );
        Reader::start(&self.spec, router)
    }

    /// Reads a source that GStreamer opens itself, until it ends.
    fn read(&self) -> Result<(), Error> {
        self.spec.location.check()?;
        let reader = self.start_reader()?;
        let mut length = None;
        while !self.is_stopped() && !self.has_ended(&reader, POLL)? {
            if length.is_none() && self.spec.location.is_file() {
                length =
                    reader.pipeline.duration().inspect(|&length| self.send(SourceMessage::Length(length)));
            }
        }
        if let Some(length) =
            reader.pipeline.duration().filter(|_| length.is_none() && self.spec.location.is_file())
        {
            self.send(SourceMessage::Length(length));
        }
        if reader.idle().1 {
            Ok(())
        } else {
            Err(Error::Source("it has no picture or sound that can be read".to_owned()))
        }
    }

    /// Feeds a link's data to one reader after another, until the link fails.
    fn pump(&self, mut link: Box<dyn Link>) -> Result<(), Error> {
        let mut reading: Option<Reader> = None;
        let (mut heard, mut looked) = (Instant::now(), Instant::now());
        while !self.is_stopped() {
            let data = link.read(POLL)?.and_then(|data| data.into_mapped_buffer_readable().ok());
            if data.is_some() {
                heard = Instant::now();
                reading = Some(reading.take().map_or_else(|| self.start_reader(), Ok)?);
            }
            reading.iter_mut().for_each(|reader| reader.feed(data.as_deref()));
            let Some(reader) = reading.as_ref().filter(|_| looked.elapsed() >= POLL) else { continue };
            looked = Instant::now();
            let quiet = || {
                (heard.elapsed() > QUIET_LINK.max(self.lost_after))
                    .then(|| Error::Source("nothing arrives".to_owned()))
            };
            if let Some(error) = self.has_ended(reader, Duration::ZERO).err().or_else(quiet) {
                reading = None;
                self.closed(error);
            }
        }
        Ok(())
    }

    fn has_ended(&self, reader: &Reader, timeout: Duration) -> Result<bool, Error> {
        match reader.outcome(timeout) {
            Some(Outcome::Ended) => return Ok(true),
            Some(Outcome::Failed(error)) => return Err(error),
            Some(Outcome::Fault(error)) => self.send(SourceMessage::Fault(error.into())),
            None => {}
        }
        // A paced source is idle whenever the channel makes it wait, and HLS between its segments.
        let patience = if self.spec.location.needs_pacing() { 4 * NO_FRAMES } else { NO_FRAMES };
        match reader.idle() {
            _ if !self.messages.is_empty() => Ok(false),
            (idle, true) if idle > patience.max(self.lost_after) => {
                Err(Error::Source("it has stopped bringing picture and sound".to_owned()))
            }
            (idle, false) if idle > NO_FIRST_FRAME => Err(Error::Source(format!(
                "no picture or sound could be read from it in {} s; check its format, its programme number and that it has sync samples",
                NO_FIRST_FRAME.as_secs()
            ))),
            _ => Ok(false),
        }
    }
}
