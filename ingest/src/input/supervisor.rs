//! Keeps a source running on a thread of its own, and reconnects whenever it ends, fails or stalls.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TryRecvError};

use super::demux::{DemuxContext, DemuxEvent, DemuxPipeline};
use super::error::InputError;
use super::message::SourceMessage;
use super::net::Connection;
use super::spec::SourceSpec;
use super::uri::InputKind;
use crate::error::Error;
use crate::media::Stream;
use crate::metrics::Metrics;

/// How many messages may wait for the switcher. Past it, the pipeline waits.
const MAX_QUEUED: usize = 96;
/// Fewer, since decoded frames are large.
const MAX_QUEUED_WITH_RAW_VIDEO: usize = 16;
const POLL_INTERVAL: Duration = Duration::from_millis(20);
const RECONNECT_INTERVAL: Duration = Duration::from_millis(500);
/// After a pause this long, a connection's data may come from another sender, and needs a new pipeline.
const DATA_TIMEOUT: Duration = Duration::from_secs(1);
const FRAME_TIMEOUT: Duration = Duration::from_secs(5);
/// A paced source is idle whenever the switcher makes it wait, and HLS also between its segments.
const PACED_FRAME_TIMEOUT: Duration = Duration::from_secs(20);
/// The first keyframe can be a whole GOP away.
const FIRST_FRAME_TIMEOUT: Duration = Duration::from_secs(12);

/// Dropping it stops the source.
pub(crate) struct SourceHandle {
    pub messages: Receiver<SourceMessage>,
    _stop_on_drop: Sender<()>,
    thread: JoinHandle<()>,
}

impl SourceHandle {
    /// Fails only if no retry can help. Any other error comes as a message.
    pub(crate) fn start(
        input: &'static str,
        spec: SourceSpec,
        wanted: BTreeSet<Stream>,
        lost_after: Duration,
        metrics: Arc<Metrics>,
    ) -> Result<Self, Error> {
        let capacity =
            if wanted.contains(&Stream::RawVideo) { MAX_QUEUED_WITH_RAW_VIDEO } else { MAX_QUEUED };
        let (sender, messages) = crossbeam_channel::bounded(capacity);
        let (stop_on_drop, stop) = crossbeam_channel::bounded(0);
        let supervisor = Supervisor { input, spec, wanted, lost_after, messages: sender, metrics, stop };
        let connection = match supervisor.spec.location.check_with_kind().and_then(|()| supervisor.connect())
        {
            Ok(connection) => connection,
            Err(error) if error.is_retryable() => None,
            Err(error) => return Err(error.into()),
        };
        let thread = std::thread::Builder::new()
            .name(format!("input-{input}"))
            .spawn(move || supervisor.run(connection))
            .map_err(|error| Error::Setup(format!("cannot start a thread: {error}")))?;
        Ok(Self { messages, _stop_on_drop: stop_on_drop, thread })
    }

    /// Stops the source. Its thread ends once its connection is closed.
    pub(crate) fn stop(self) -> JoinHandle<()> {
        self.thread
    }
}

struct Supervisor {
    /// The input's name, for its thread and its metrics.
    input: &'static str,
    spec: SourceSpec,
    wanted: BTreeSet<Stream>,
    /// How long the switcher waits for a stalled input. The input is not closed for a shorter stall.
    lost_after: Duration,
    messages: Sender<SourceMessage>,
    metrics: Arc<Metrics>,
    /// Disconnects when the handle is dropped.
    stop: Receiver<()>,
}

#[derive(PartialEq)]
enum Progress {
    Running,
    Ended,
}

impl Supervisor {
    fn run(self, mut first_connection: Option<Box<dyn Connection>>) {
        let is_file = self.spec.location.is_file();
        while !self.is_stopped() {
            match self.read_source(first_connection.take()) {
                Ok(()) if is_file && self.spec.repeat => self.send(SourceMessage::Rewound),
                Ok(()) if is_file => {
                    self.send(SourceMessage::Ended);
                    return;
                }
                result => {
                    self.report_closed(result.err().unwrap_or(InputError::EndOfStream));
                    if self.stop.recv_timeout(RECONNECT_INTERVAL) == Err(RecvTimeoutError::Disconnected) {
                        return;
                    }
                }
            }
        }
    }

    /// Reads until the source ends, fails or is stopped.
    fn read_source(&self, mut connection: Option<Box<dyn Connection>>) -> Result<(), InputError> {
        if connection.is_none() {
            connection = self.connect()?;
        }
        match connection {
            Some(connection) => self.read_connection(connection),
            None => self.read_with_gstreamer(),
        }
    }

    /// `None` for a source that GStreamer opens itself.
    fn connect(&self) -> Result<Option<Box<dyn Connection>>, InputError> {
        Ok(match &self.spec.location.kind {
            InputKind::Udp(address) | InputKind::Rtp(address) => Some(Box::new(address.open()?)),
            InputKind::Srt(address) => Some(Box::new(address.open(self.input, self.metrics.clone())?)),
            InputKind::TestCard { .. }
            | InputKind::File(_)
            | InputKind::Rtmp(_)
            | InputKind::Rtsp(_)
            | InputKind::Http(_)
            | InputKind::V4l2 { .. }
            | InputKind::DeckLink { .. }
            | InputKind::Description(_) => None,
        })
    }

    fn read_with_gstreamer(&self) -> Result<(), InputError> {
        self.spec.location.check_with_kind()?;
        let mut pipeline = self.start_pipeline()?;
        let mut needs_duration = self.spec.location.is_file();
        loop {
            let is_done = self.is_stopped() || self.poll(&mut pipeline, POLL_INTERVAL)? == Progress::Ended;
            if needs_duration && let Some(duration) = pipeline.duration() {
                self.send(SourceMessage::Duration(duration));
                needs_duration = false;
            }
            if is_done {
                break;
            }
        }
        if pipeline.idle().has_delivered { Ok(()) } else { Err(InputError::EndedWithoutFrames) }
    }

    /// Feeds a connection's data to one pipeline after another, until the connection itself fails.
    fn read_connection(&self, mut connection: Box<dyn Connection>) -> Result<(), InputError> {
        let mut current_pipeline = None;
        let mut last_data_at = Instant::now();
        let mut last_poll_at = Instant::now();
        while !self.is_stopped() {
            let data =
                connection.read(POLL_INTERVAL)?.and_then(|data| data.into_mapped_buffer_readable().ok());
            if data.is_some() {
                last_data_at = Instant::now();
                if current_pipeline.is_none() {
                    current_pipeline = Some(self.start_pipeline()?);
                }
            }
            let Some(pipeline) = &mut current_pipeline else { continue };
            pipeline.feed(data.as_deref());
            if last_poll_at.elapsed() < POLL_INTERVAL {
                continue;
            }
            last_poll_at = Instant::now();
            let error = match self.poll(pipeline, Duration::ZERO) {
                Err(error) => error,
                Ok(_) if last_data_at.elapsed() > DATA_TIMEOUT.max(self.lost_after) => InputError::NoData,
                Ok(_) => continue,
            };
            current_pipeline = None;
            self.report_closed(error);
        }
        Ok(())
    }

    fn start_pipeline(&self) -> Result<DemuxPipeline, InputError> {
        DemuxPipeline::start(DemuxContext::new(
            self.input,
            self.spec.clone(),
            self.wanted.clone(),
            self.messages.clone(),
            self.metrics.clone(),
        ))
    }

    /// Waits up to `timeout` for the pipeline to end. Fails if it has failed or stalled.
    fn poll(&self, pipeline: &mut DemuxPipeline, timeout: Duration) -> Result<Progress, InputError> {
        match pipeline.poll(timeout) {
            Some(DemuxEvent::Ended) => return Ok(Progress::Ended),
            Some(DemuxEvent::Failed(error)) => return Err(error),
            Some(DemuxEvent::StreamFailed(error)) => {
                self.send(SourceMessage::StreamFailed(self.redacted(error)))
            }
            None => {}
        }
        self.check_for_stall(pipeline)?;
        Ok(Progress::Running)
    }

    fn check_for_stall(&self, pipeline: &DemuxPipeline) -> Result<(), InputError> {
        let idle = pipeline.idle();
        // While messages wait, it may be the switcher that holds the source up.
        if !self.messages.is_empty() {
            return Ok(());
        }
        let frame_timeout =
            if self.spec.location.needs_pacing() { PACED_FRAME_TIMEOUT } else { FRAME_TIMEOUT };
        if idle.has_delivered && idle.duration > frame_timeout.max(self.lost_after) {
            return Err(InputError::Stalled);
        }
        if !idle.has_delivered && idle.duration > FIRST_FRAME_TIMEOUT {
            return Err(InputError::NoFirstFrame { timeout: FIRST_FRAME_TIMEOUT });
        }
        Ok(())
    }

    fn is_stopped(&self) -> bool {
        self.stop.try_recv() == Err(TryRecvError::Disconnected)
    }

    fn send(&self, message: SourceMessage) {
        // There is no receiver once the channel is stopping.
        let _ = self.messages.send(message);
    }

    fn report_closed(&self, error: InputError) {
        self.send(SourceMessage::Closed(self.redacted(error)));
    }

    /// Only these two kinds hold GStreamer's words, which may quote the source's URL.
    fn redacted(&self, mut error: InputError) -> InputError {
        if let InputError::Pipeline(cause) | InputError::CannotDecode(cause) = &mut error {
            *cause = self.spec.location.redact(cause);
        }
        error
    }
}

#[cfg(test)]
mod tests {
    use std::io::{self, Read, Write};
    use std::net::{TcpListener, UdpSocket};
    use std::path::Path;

    use gst::prelude::*;

    use super::*;
    use crate::gstreamer::{Pipeline, parse_description};
    use crate::input::uri::Location;

    fn start(location: Location, wanted: Stream) -> Result<SourceHandle, Error> {
        let spec = SourceSpec { location, repeat: false, programme: None, frame_rate: None };
        let metrics = Metrics::new(&prometheus::Registry::new());
        SourceHandle::start("main", spec, [wanted].into(), Duration::ZERO, metrics)
    }

    fn next_error(source: &SourceHandle) -> InputError {
        loop {
            let message = source.messages.recv_timeout(Duration::from_secs(30)).unwrap();
            if let SourceMessage::Closed(error) | SourceMessage::StreamFailed(error) = message {
                return error;
            }
        }
    }

    fn first_error(uri: &str, wanted: Stream) -> InputError {
        next_error(&start(uri.parse().unwrap(), wanted).unwrap())
    }

    #[test]
    fn a_port_in_use_fails_the_start() {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        for uri in ["udp://ADDRESS", "srt://ADDRESS?mode=listener"] {
            let uri = uri.replace("ADDRESS", &socket.local_addr().unwrap().to_string());
            let error = start(uri.parse().unwrap(), Stream::RawVideo).err();
            assert!(
                matches!(&error, Some(Error::Setup(text)) if text.contains("cannot listen")),
                "{error:?}"
            );
        }
    }

    #[test]
    fn a_missing_element_fails_the_start() {
        let error = start("gst:nosuchsrc ! queue".parse().unwrap(), Stream::RawVideo).err();
        assert!(matches!(error, Some(Error::MissingElement { .. })), "{error:?}");
    }

    #[test]
    fn a_missing_file_is_retried() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("missing.mp4");
        let source = start(Location::file(&path), Stream::RawVideo).unwrap();
        for _attempt in 0..2 {
            let error = next_error(&source);
            assert!(
                matches!(&error, InputError::UnreadableFile(cause) if cause.kind() == io::ErrorKind::NotFound),
                "{error:?}"
            );
        }
    }

    #[test]
    fn a_source_that_is_not_a_file_is_closed_when_it_ends() {
        let error = first_error("gst:videotestsrc num-buffers=2", Stream::RawVideo);
        assert!(matches!(error, InputError::EndOfStream), "{error:?}");
    }

    #[test]
    fn a_source_without_the_wanted_stream_is_closed() {
        let error = first_error("gst:audiotestsrc", Stream::RawVideo);
        assert!(matches!(error, InputError::NoWantedStreams), "{error:?}");
    }

    #[test]
    fn raw_video_cannot_be_copied() {
        let error = first_error("gst:videotestsrc", Stream::CodedVideo);
        assert!(matches!(&error, InputError::CannotCopy { codec } if codec == "video/x-raw"), "{error:?}");
    }

    #[test]
    fn an_srt_caller_with_another_stream_id_is_rejected() {
        let address = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let listener = format!("srt://{address}?mode=listener&streamid=news");
        let source = start(listener.parse().unwrap(), Stream::RawVideo).unwrap();
        let caller = Pipeline::new();
        let description =
            format!("audiotestsrc ! srtsink uri=srt://{address} streamid=sport auto-reconnect=false");
        caller.bin().add(&parse_description(&description).unwrap()).unwrap();
        // The caller may learn of its rejection as it starts.
        let _ = caller.play();
        let error = next_error(&source);
        assert!(matches!(error, InputError::SrtCallerRejected), "{error:?}");
    }

    #[test]
    fn the_url_in_an_error_from_gstreamer_is_redacted_however_long_it_is() {
        for key in ["swordfish".to_owned(), "swordfish".repeat(40)] {
            let server = TcpListener::bind("127.0.0.1:0").unwrap();
            let uri = format!("http://{}/live/hunter2?key={key}", server.local_addr().unwrap());
            std::thread::spawn(move || {
                let (mut client, _) = server.accept().unwrap();
                let _ = client.read(&mut [0; 4096]);
                client.write_all(b"HTTP/1.1 404 Not Found\r\ncontent-length: 0\r\n\r\n").unwrap();
            });
            let error = first_error(&uri, Stream::RawVideo);
            let InputError::Pipeline(text) = &error else { panic!("{error:?}") };
            assert!(
                text.contains("404") && !text.contains("hunter2") && !text.contains("swordfish"),
                "{text}"
            );
        }
    }
}
