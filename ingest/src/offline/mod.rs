//! A whole file, as fast as it can be read, with time starting at zero.

mod cut_off;

use std::path::Path;
use std::time::Duration;

use crossbeam_channel::Receiver;
use moofcast_packager::Time;

use crate::metrics::Metrics;
use crate::source::{Frame, Message, Source, Stream, Survey};
use crate::stage::{RunStart, Setting, Stage};
use crate::{ChannelFormat, Error, Event, Location, Renditions, SourceSpec};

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
    let source = Source::start("main", spec, renditions.streams(), Duration::ZERO, metrics.clone())?;
    let (events, receiver) = crossbeam_channel::bounded(WAITING_EVENTS);
    std::thread::spawn(move || {
        let setting = Setting { renditions, live: None, events: events.clone(), metrics };
        let _ =
            events.send(run(&source, &setting, states_length).map_or_else(Event::Failed, |()| Event::Ended));
    });
    Ok(receiver)
}

fn run(source: &Source, setting: &Setting, states_length: bool) -> Result<(), Error> {
    let mut survey = Survey::new(setting.renditions.streams());
    let (mut opening, mut running): (Vec<Frame>, Option<(Stage, Time)>) = (Vec::new(), None);
    let (mut length, mut reached, mut percent) = (None, Time::ZERO, 0);
    for message in &source.messages {
        match message {
            Message::Declared(streams) => survey.declare(streams),
            Message::Length(total) => length = Some(total),
            Message::Fault(error) | Message::Closed(error) => return Err(error),
            Message::Ended | Message::Rewound => break,
            Message::Frame(frame) => {
                reached = reached.max(frame.end());
                if let Some((stage, offset)) = &mut running {
                    push(stage, frame.shifted(*offset))?;
                } else if frame.is_sync() || opening.iter().any(|earlier| earlier.stream == frame.stream) {
                    survey.see(&frame);
                    opening.push(frame);
                    running = survey
                        .is_complete()
                        .then(|| start(setting, &survey, std::mem::take(&mut opening)))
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
    running.map_or_else(|| start(setting, &survey, opening), Ok)?.0.finish().map(drop)
}

/// Starts the stage with the frames read so far. Returns it with what takes the source's time to ours.
fn start(setting: &Setting, survey: &Survey, opening: Vec<Frame>) -> Result<(Stage, Time), Error> {
    let format = ChannelFormat::of_source(survey).under(&setting.renditions);
    let earliest = opening.iter().map(|frame| frame.dts).min().unwrap_or_default();
    let first_of = |stream| opening.iter().find(|frame| frame.stream == stream).map(|frame| frame.pts);
    let zero = match first_of(Stream::Picture).zip(format.picture) {
        Some((picture, _)) if picture - earliest < PRIMING => picture,
        // The first picture is held until its time, which must fall on a frame.
        Some((picture, format)) => {
            picture - format.rate.grid().time(format.rate.grid().ceil(picture - earliest))
        }
        None if format.picture.is_some() => earliest,
        // Sound alone, whose priming stays before zero.
        None => earliest.max(Time::ZERO),
    };
    let start = first_of(Stream::CodedVideo).map_or(Time::ZERO, |pts| pts - zero);
    // Times in a caption file count from the first thing that is shown or heard.
    let first_shown = opening.iter().map(|frame| frame.pts).min().unwrap_or_default();
    let video = first_of(Stream::CodedVideo).or(first_of(Stream::Picture));
    let begins = video.filter(|&video| video - first_shown < PRIMING).unwrap_or(first_shown.max(zero));
    let _ = setting.events.send(Event::Played { position: Time::ZERO, at: begins - zero });
    let mut stage = Stage::new(setting, &format, survey, RunStart::at(start))?;
    opening.into_iter().try_for_each(|frame| push(&mut stage, frame.shifted(Time::ZERO - zero)))?;
    Ok((stage, Time::ZERO - zero))
}

fn push(stage: &mut Stage, frame: Frame) -> Result<(), Error> {
    if !stage.accepts(&frame) {
        let at = frame.pts.seconds();
        return Err(Error::Source(format!(
            "its format changes at {at:.1} s, which one copy cannot hold; encode it instead"
        )));
    }
    stage.push(&frame)
}
