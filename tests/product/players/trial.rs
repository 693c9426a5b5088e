//! Takes a group of players through faults, and judges each.

use std::time::{Duration, SystemTime};

use super::LIVE_MP4;
use super::driver::{Driver, Report};
use super::setup::Fault;
use super::source::Colour;
use crate::support::wait_for;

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
pub trait Subject {
    /// Ends in a slash.
    fn stream_url(&self) -> String;
    fn begin(&mut self, fault: Fault);
    fn end(&mut self, fault: Fault);
    /// From now on, the stream has content that differs from what players have buffered.
    fn change_content(&mut self) -> Content;
}

pub struct Content {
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
pub enum Outcome {
    /// After so many seconds.
    Plays(f64),
    Late(f64),
    Stopped,
    /// It plays, but never reaches the new content.
    OldVideo,
    NoCaptions,
}

pub struct Cell {
    pub player: &'static str,
    /// `None` for a start.
    pub fault: Option<Fault>,
    pub outcome: Outcome,
    /// Its failed requests and errors, each with the seconds since the start or the fault's end.
    pub problems: Vec<(f64, String)>,
}

impl Cell {
    pub fn passes(&self) -> bool {
        matches!(self.outcome, Outcome::Plays(_))
    }
}

pub fn run(
    subject: &mut impl Subject,
    players: &[&'static str],
    faults: &[Fault],
    duration: Duration,
) -> Vec<Cell> {
    let (mut cells, mut healthy, mut content) = (Vec::new(), None, subject.change_content());
    for &fault in faults {
        let mut driver = healthy.take().unwrap_or_else(|| {
            let mut driver = Driver::start(&subject.stream_url(), players);
            cells.extend(players.iter().map(|player| judge(&mut driver, player, None, &content)));
            driver
        });
        let began = now();
        subject.begin(fault);
        std::thread::sleep(duration);
        subject.end(fault);
        let span = FaultSpan { fault, began, ended: now() };
        content = subject.change_content();
        let judged: Vec<_> =
            players.iter().map(|player| judge(&mut driver, player, Some(span), &content)).collect();
        // A player that one fault has broken would say nothing about the next.
        healthy = judged.iter().all(Cell::passes).then_some(driver);
        cells.extend(judged);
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
fn judge(driver: &mut Driver, player: &'static str, span: Option<FaultSpan>, content: &Content) -> Cell {
    let opened = wait_for(&format!("{player} to open"), || driver.reports(player).find_map(|r| r.opened_at));
    let zero = span.map_or(opened, |span| span.ended);
    let (outcome, decided) = wait_for(&format!("reports of {player}"), || {
        let reports = driver.reports(player).filter(|report| report.at >= zero && report.problem.is_none());
        let verdict = decide(reports, zero, span.is_none(), content);
        verdict.or_else(|| {
            std::thread::sleep(POLL_INTERVAL);
            None
        })
    });
    let during = span.map_or(0.0, |span| span.began)..=decided;
    let reports = driver.reports(player).filter(|report| during.contains(&report.at));
    let problems = reports.filter_map(|report| Some((report.at - zero, report.problem.clone()?))).collect();
    Cell { player, fault: span.map(|span| span.fault), outcome, problems }
}

/// The outcome and its time. A recovery ends with the last stall before the new content shows, since a
/// player may play from its buffer for a while and only then meet the fault.
fn decide<'a>(
    reports: impl Iterator<Item = &'a Report>,
    zero: f64,
    is_start: bool,
    content: &Content,
) -> Option<(Outcome, f64)> {
    let limit = if is_start { MAX_START_SECONDS } else { MAX_RECOVERY_SECONDS };
    let (mut first_played, mut last_played, mut first_new) = (None, 0.0, None);
    for report in reports {
        let elapsed = report.at - zero;
        let outcome = match report.playing_since {
            None => (elapsed > limit.max(last_played) + STALL_TIMEOUT_SECONDS).then_some(Outcome::Stopped),
            Some(since) => {
                last_played = elapsed;
                let first = *first_played.get_or_insert(since);
                let seconds = (if is_start { first } else { since } - zero).max(0.0);
                if Colour::of(&report.colour) != Some(content.colour) {
                    (elapsed > CONTENT_TIMEOUT_SECONDS).then_some(Outcome::OldVideo)
                } else if content.has_caption_in(&report.player) && !report.caption.contains(&content.caption)
                {
                    let missing_for = report.at - *first_new.get_or_insert(report.at);
                    (missing_for > CAPTION_TIMEOUT_SECONDS).then_some(Outcome::NoCaptions)
                } else if seconds > limit {
                    Some(Outcome::Late(seconds))
                } else {
                    (elapsed > limit).then_some(Outcome::Plays(seconds))
                }
            }
        };
        if let Some(outcome) = outcome {
            return Some((outcome, report.at));
        }
    }
    None
}
