//! A whole file, as fast as it can be read, with time starting at zero.

mod cut_off;

use std::path::Path;
use std::time::Duration;

use crossbeam_channel::Receiver;
use moofcast_packager::Time;

use crate::error::Error;
use crate::event::Event;
use crate::input::{Location, Probe, SourceHandle, SourceMessage, SourceSpec};
use crate::ladder::{Ladder, LadderSetup, RunStart};
use crate::media::{Frame, SourceFrame, SourceTime, Stream};
use crate::metrics::Metrics;
use crate::plan::Renditions;
use crate::timing::TimeOffset;

/// A file can wait, so few samples need to.
const WAITING_EVENTS: usize = 64;
/// Sound that starts less than this before the picture is priming, and no reason to hold the picture.
const PRIMING: Time = Time::from_millis(100);
/// A file's tracks may end this far short of its length.
const NOTICEABLE: Time = Time::from_millis(250);

/// Reads a file on a thread of its own. The last event is `Ended` or `Failed`.
pub fn transcode(path: &Path, renditions: Renditions) -> Result<Receiver<Event>, Error> {
    let spec =
        SourceSpec { location: Location::file(path), repeat: false, programme: None, frame_rate: None };
    spec.location.check()?;
    // The length of any other file is only an estimate.
    let states_length = cut_off::check(path)?;
    renditions.check()?;
    let metrics = Metrics::new(&prometheus::Registry::new());
    let source = SourceHandle::start("main", spec, renditions.streams(), Duration::ZERO, metrics.clone())?;
    let (events, receiver) = crossbeam_channel::bounded(WAITING_EVENTS);
    std::thread::spawn(move || {
        let setting = LadderSetup { renditions, live: None, events: events.clone(), metrics };
        let _ =
            events.send(run(&source, &setting, states_length).map_or_else(Event::Failed, |()| Event::Ended));
    });
    Ok(receiver)
}

fn run(source: &SourceHandle, setting: &LadderSetup, states_length: bool) -> Result<(), Error> {
    let mut probe = Probe::new(setting.renditions.streams());
    let (mut opening, mut running): (Vec<SourceFrame>, Option<(Ladder, TimeOffset)>) = (Vec::new(), None);
    let (mut length, mut reached, mut percent) = (None, Time::ZERO, 0);
    for message in &source.messages {
        match message {
            SourceMessage::Declared(streams) => probe.declare(streams),
            SourceMessage::Length(total) => length = Some(total),
            SourceMessage::Fault(error) | SourceMessage::Closed(error) => return Err(error.into()),
            SourceMessage::Ended | SourceMessage::Rewound => break,
            SourceMessage::Frame(frame) => {
                reached = reached.max(frame.end() - SourceTime::ZERO);
                if let Some((stage, offset)) = &mut running {
                    push(stage, offset.map_frame(frame))?;
                } else if frame.is_keyframe || opening.iter().any(|earlier| earlier.stream == frame.stream) {
                    probe.push(&frame);
                    opening.push(frame);
                    running = probe
                        .is_complete()
                        .then(|| start(setting, &probe, std::mem::take(&mut opening)))
                        .transpose()?;
                }
            }
        }
        let done = length.map_or(0.0, |length| (reached.seconds() / length.seconds()).min(1.0));
        if std::mem::replace(&mut percent, (done * 100.0) as u8) != percent
            && setting.events.send(Event::Progress(done)).is_err()
        {
            return Ok(());
        }
    }
    if let Some(length) = length.filter(|&length| states_length && length - reached > NOTICEABLE) {
        let (reached, length) = (reached.seconds(), length.seconds());
        tracing::warn!("only {reached:.1} s could be read of the {length:.1} s that the file states");
    }
    running.map_or_else(|| start(setting, &probe, opening), Ok)?.0.finish().map(drop)
}

/// Starts the stage with the frames read so far. Returns it with what takes the source's time to ours.
fn start(
    setting: &LadderSetup,
    probe: &Probe,
    opening: Vec<SourceFrame>,
) -> Result<(Ladder, TimeOffset), Error> {
    let format = setting.renditions.channel_format(probe.format());
    let earliest = opening.iter().map(|frame| frame.dts).min().unwrap_or_default();
    let first_of = |stream| opening.iter().find(|frame| frame.stream == stream).map(|frame| frame.pts);
    let zero = match first_of(Stream::RawVideo).zip(format.video) {
        Some((picture, _)) if picture - earliest < PRIMING => picture,
        // The first picture is held until its time, which must fall on a frame.
        Some((picture, format)) => {
            picture - format.rate.grid().time(format.rate.grid().ceil(picture - earliest))
        }
        None if format.video.is_some() => earliest,
        // Sound alone, whose priming stays before zero.
        None => earliest.max(SourceTime::ZERO),
    };
    let start = first_of(Stream::CodedVideo).map_or(Time::ZERO, |pts| pts - zero);
    // Times in a caption file count from the first thing that is shown or heard.
    let first_shown = opening.iter().map(|frame| frame.pts).min().unwrap_or_default();
    let video = first_of(Stream::CodedVideo).or(first_of(Stream::RawVideo));
    let begins = video.filter(|&video| video - first_shown < PRIMING).unwrap_or(first_shown.max(zero));
    let _ = setting.events.send(Event::Played { position: Time::ZERO, at: begins - zero });
    let mut stage = Ladder::new(setting, &format, probe, RunStart::at(start))?;
    let offset = TimeOffset::between(zero, Time::ZERO);
    opening.into_iter().try_for_each(|frame| push(&mut stage, offset.map_frame(frame)))?;
    Ok((stage, offset))
}

fn push(stage: &mut Ladder, frame: Frame) -> Result<(), Error> {
    if !stage.accepts(&frame) {
        let at = frame.pts.seconds();
        return Err(Error::Source(format!(
            "its format changes at {at:.1} s, which one copy cannot hold; encode it instead"
        )));
    }
    stage.push(&frame)
}
