//! Takes a group of players through faults, and evaluates how each plays.

use std::time::{Duration, SystemTime};

use super::colour_source::Colour;
use super::driver::{PlayerDriver, PlayerReport};
use super::matrix::{Fault, LIVE_MP4};
use crate::support::wait::wait_for;

/// Players start three segments from a playlist's end.
pub(super) const MIN_SEGMENTS: usize = 4;
const MAX_START_SECONDS: f64 = 5.0;
const MAX_RECOVERY_SECONDS: f64 = 6.0;
/// A player has stopped if it stalls for this long once its time is up.
const STALL_TIMEOUT_SECONDS: f64 = 4.0;
/// New content must show by then. It covers a player's usual delay and the stalls of three faults.
const CONTENT_TIMEOUT_SECONDS: f64 = 35.0;
/// How long a caption may come after the video that it goes with.
const CAPTION_TIMEOUT_SECONDS: f64 = 5.0;
/// Each poll reads the driver's whole log.
const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// A live stream that can be given faults.
pub(super) trait FaultyStream {
    /// Ends in a slash.
    fn stream_url(&self) -> String;
    fn begin_fault(&mut self, fault: Fault);
    fn end_fault(&mut self, fault: Fault);
    /// From now on, the stream has content that differs from what players have buffered.
    fn change_content(&mut self) -> Content;
}

pub(super) struct Content {
    pub colour: Colour,
    pub caption: String,
    /// FFmpeg's DASH has no captions.
    pub has_dash_captions: bool,
}

impl Content {
    /// video.js reads no `wvtt`, and a browser by itself no `tx3g`.
    fn has_caption_in(&self, player: &str) -> bool {
        let is_web = player.starts_with("chromium-") || player.starts_with("firefox-");
        let is_able = is_web && !["chromium-videojs-dash", LIVE_MP4].contains(&player);
        is_able && (self.has_dash_captions || !player.contains("dash"))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Playback {
    /// After so many seconds.
    Plays(f64),
    Late(f64),
    Stopped,
    /// It plays, but never reaches the new content.
    OldVideo,
    NoCaptions,
}

pub(super) struct MatrixCell {
    pub player: &'static str,
    /// `None` for a start.
    pub fault: Option<Fault>,
    pub playback: Playback,
    /// Its failed requests and errors, each with the seconds since the start or the fault's end.
    pub problems: Vec<(f64, String)>,
}

impl MatrixCell {
    pub(super) fn passes(&self) -> bool {
        matches!(self.playback, Playback::Plays(_))
    }
}

pub(super) fn run(
    stream: &mut impl FaultyStream,
    players: &[&'static str],
    faults: &[Fault],
    duration: Duration,
) -> Vec<MatrixCell> {
    let mut cells = Vec::new();
    let mut healthy_driver = None;
    let mut content = stream.change_content();
    for &fault in faults {
        let mut driver = healthy_driver.take().unwrap_or_else(|| {
            let mut driver = PlayerDriver::start(&stream.stream_url(), players);
            cells.extend(players.iter().map(|player| evaluate(&mut driver, player, None, &content)));
            driver
        });
        let began = now();
        stream.begin_fault(fault);
        std::thread::sleep(duration);
        stream.end_fault(fault);
        let span = FaultSpan { fault, began, ended: now() };
        content = stream.change_content();
        let results: Vec<_> =
            players.iter().map(|player| evaluate(&mut driver, player, Some(span), &content)).collect();
        // A player that one fault has broken would say nothing about the next.
        if results.iter().all(MatrixCell::passes) {
            healthy_driver = Some(driver);
        }
        cells.extend(results);
    }
    cells
}

#[derive(Clone, Copy)]
struct FaultSpan {
    fault: Fault,
    began: f64,
    ended: f64,
}

fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}

/// Waits until the player's reports decide its start, or its recovery from a fault.
fn evaluate(
    driver: &mut PlayerDriver,
    player: &'static str,
    span: Option<FaultSpan>,
    content: &Content,
) -> MatrixCell {
    let opened = wait_for(&format!("{player} to open"), || driver.reports(player).find_map(|r| r.opened_at));
    let zero = span.map_or(opened, |span| span.ended);
    let (playback, decided) = wait_for(&format!("reports of {player}"), || {
        let reports = driver.reports(player).filter(|report| report.at >= zero && report.problem.is_none());
        let decision = decide(reports, zero, span.is_none(), content);
        if decision.is_none() {
            std::thread::sleep(POLL_INTERVAL);
        }
        decision
    });
    let during = span.map_or(0.0, |span| span.began)..=decided;
    let reports = driver.reports(player).filter(|report| during.contains(&report.at));
    let problems = reports.filter_map(|report| Some((report.at - zero, report.problem.clone()?))).collect();
    MatrixCell { player, fault: span.map(|span| span.fault), playback, problems }
}

/// How it played, and when that was decided. Times count from `zero`.
///
/// A recovery ends with the last stall before the new content shows, since a
/// player may play from its buffer for a while and only then meet the fault.
fn decide<'a>(
    reports: impl Iterator<Item = &'a PlayerReport>,
    zero: f64,
    is_start: bool,
    content: &Content,
) -> Option<(Playback, f64)> {
    let limit = if is_start { MAX_START_SECONDS } else { MAX_RECOVERY_SECONDS };
    let mut first_played = None;
    let mut last_played = 0.0;
    let mut new_video_since = None;
    for report in reports {
        let elapsed = report.at - zero;
        let Some(playing_since) = report.playing_since else {
            if elapsed > limit.max(last_played) + STALL_TIMEOUT_SECONDS {
                return Some((Playback::Stopped, report.at));
            }
            continue;
        };
        last_played = elapsed;
        let first = *first_played.get_or_insert(playing_since);
        let began = if is_start { first } else { playing_since };
        let seconds = (began - zero).max(0.0);
        let has_new_video = Colour::of(&report.colour) == Some(content.colour);
        let lacks_caption =
            content.has_caption_in(&report.player) && !report.caption.contains(&content.caption);
        if !has_new_video {
            if elapsed > CONTENT_TIMEOUT_SECONDS {
                return Some((Playback::OldVideo, report.at));
            }
        } else if lacks_caption {
            let missing_for = report.at - *new_video_since.get_or_insert(report.at);
            if missing_for > CAPTION_TIMEOUT_SECONDS {
                return Some((Playback::NoCaptions, report.at));
            }
        } else if seconds > limit {
            return Some((Playback::Late(seconds), report.at));
        } else if elapsed > limit {
            return Some((Playback::Plays(seconds), report.at));
        }
    }
    None
}
