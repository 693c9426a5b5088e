//! Transcodes a whole file, as fast as it can be read, with channel time starting at zero.

mod truncation;

use std::path::Path;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use moofcast_packager::Time;

use self::truncation::SizeCheck;
use crate::error::Error;
use crate::event::{Event, EventSender};
use crate::input::{Location, Probe, SourceHandle, SourceMessage, SourceSpec};
use crate::ladder::{Ladder, LadderSetup, RunStart};
use crate::media::{ChannelFormat, SourceFrame, SourceTime, Stream};
use crate::metrics::Metrics;
use crate::plan::Renditions;
use crate::timing::TimeOffset;

/// A file can wait, so few events need to.
const MAX_QUEUED_EVENTS: usize = 64;
/// Audio that starts less than this before the video is priming, and no reason to delay the video.
const MAX_PRIMING: Time = Time::from_millis(100);
/// A file's tracks may end this far short of the duration that it states.
const MAX_SHORTFALL: Time = Time::from_millis(250);

/// Reads a file on a thread of its own. The last event is `Ended` or `Failed`.
pub fn transcode(path: &Path, renditions: Renditions) -> Result<Receiver<Event>, Error> {
    let spec =
        SourceSpec { location: Location::file(path), repeat: false, programme: None, frame_rate: None };
    spec.location.check()?;
    // The duration of any other file is only an estimate.
    let is_duration_exact = truncation::check(path)? == SizeCheck::Complete;
    renditions.check()?;
    let metrics = Metrics::new(&prometheus::Registry::new());
    let source = SourceHandle::start("main", spec, renditions.streams(), Duration::ZERO, metrics.clone())?;
    let (sender, events) = crossbeam_channel::bounded(MAX_QUEUED_EVENTS);
    let setup = LadderSetup { renditions, live: None, events: EventSender::new(sender.clone()), metrics };
    std::thread::spawn(move || {
        setup.events.send_last(read_file(&source, &setup, &sender, is_duration_exact))
    });
    Ok(events)
}

/// Stops early if nobody receives the `progress` any more.
fn read_file(
    source: &SourceHandle,
    setup: &LadderSetup,
    progress: &Sender<Event>,
    is_duration_exact: bool,
) -> Result<(), Error> {
    let mut transcoder = Transcoder::new(setup);
    let mut duration = None;
    let mut read = Time::ZERO;
    let mut reported_percent = 0;
    for message in &source.messages {
        match message {
            SourceMessage::Declared(streams) => transcoder.probe.declare(streams),
            SourceMessage::Duration(stated) => duration = Some(stated),
            SourceMessage::StreamFailed(error) | SourceMessage::Closed(error) => return Err(error.into()),
            SourceMessage::Ended | SourceMessage::Rewound => break,
            SourceMessage::Frame(frame) => {
                read = read.max(frame.end() - SourceTime::ZERO);
                transcoder.push(frame)?;
            }
        }
        let share = duration.map_or(0.0, |duration| (read.seconds() / duration.seconds()).min(1.0));
        let percent = (share * 100.0) as u8;
        if percent != reported_percent {
            reported_percent = percent;
            if progress.send(Event::Progress(share)).is_err() {
                return Ok(());
            }
        }
    }
    if let Some(duration) = duration
        && is_duration_exact
        && duration - read > MAX_SHORTFALL
    {
        tracing::warn!(
            "only {:.1} s could be read of the {:.1} s that the file states",
            read.seconds(),
            duration.seconds()
        );
    }
    transcoder.finish()
}

/// Keeps a file's first frames until its format is known, and then gives all frames to the ladder.
struct Transcoder<'a> {
    setup: &'a LadderSetup,
    probe: Probe,
    first_frames: Vec<SourceFrame>,
    run: Option<FileRun>,
}

impl<'a> Transcoder<'a> {
    fn new(setup: &'a LadderSetup) -> Self {
        Self { setup, probe: Probe::new(setup.renditions.streams()), first_frames: Vec::new(), run: None }
    }

    fn push(&mut self, frame: SourceFrame) -> Result<(), Error> {
        if let Some(run) = &mut self.run {
            return run.push(frame);
        }
        // What comes before a stream's first keyframe cannot be decoded.
        if frame.is_keyframe || self.first_pts(frame.stream).is_some() {
            self.probe.push(&frame);
            self.first_frames.push(frame);
            if self.probe.is_complete() {
                self.run = Some(self.start_run()?);
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<(), Error> {
        let run = match self.run.take() {
            Some(run) => run,
            None => self.start_run()?,
        };
        run.ladder.finish()?;
        Ok(())
    }

    fn start_run(&mut self) -> Result<FileRun, Error> {
        let format = self.setup.renditions.channel_format(self.probe.format());
        let zero = self.source_time_of_zero(&format);
        let offset = TimeOffset::between(zero, Time::ZERO);
        let start = self.first_pts(Stream::CodedVideo).map_or(Time::ZERO, |pts| offset.to_channel(pts));
        self.setup
            .events
            .send(Event::Played { position: Time::ZERO, at: offset.to_channel(self.first_presented(zero)) });

        let ladder = Ladder::new(self.setup, &format, &self.probe, RunStart::at(start))?;
        let mut run = FileRun { ladder, offset };
        for frame in self.first_frames.drain(..) {
            run.push(frame)?;
        }
        Ok(run)
    }

    fn first_pts(&self, stream: Stream) -> Option<SourceTime> {
        self.first_frames.iter().find(|frame| frame.stream == stream).map(|frame| frame.pts)
    }

    fn source_time_of_zero(&self, format: &ChannelFormat) -> SourceTime {
        let earliest = self.first_frames.iter().map(|frame| frame.dts).min().unwrap_or_default();
        // With audio alone, its priming stays before zero.
        let Some(video) = format.video else { return earliest.max(SourceTime::ZERO) };
        match self.first_pts(Stream::RawVideo) {
            Some(pts) if pts - earliest < MAX_PRIMING => pts,
            Some(pts) => {
                // The first video frame is repeated up to its own PTS, which must fall on the frame grid.
                let frames = video.rate.grid();
                pts - frames.time(frames.ceil(pts - earliest))
            }
            None => earliest,
        }
    }

    /// The first thing that is seen or heard, from which the times in a caption file count.
    fn first_presented(&self, zero: SourceTime) -> SourceTime {
        let earliest = self.first_frames.iter().map(|frame| frame.pts).min().unwrap_or_default();
        match self.first_pts(Stream::CodedVideo).or(self.first_pts(Stream::RawVideo)) {
            Some(video) if video - earliest < MAX_PRIMING => video,
            _ => earliest.max(zero),
        }
    }
}

/// A file is one run, with one offset from its source time.
struct FileRun {
    ladder: Ladder<gst::Sample>,
    offset: TimeOffset,
}

impl FileRun {
    fn push(&mut self, frame: SourceFrame) -> Result<(), Error> {
        let frame = self.offset.map_frame(frame);
        if !self.ladder.accepts(&frame) {
            let at = frame.pts.seconds();
            return Err(Error::Source(format!(
                "its format changes at {at:.1} s, which one copy cannot hold; encode it instead"
            )));
        }
        self.ladder.push(&frame)
    }
}
