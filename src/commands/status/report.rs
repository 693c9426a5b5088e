//! The console's picture of a channel, as lines for a terminal.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;
use url::Url;

const EVENTS: usize = 5;
const STRIP: usize = 40;

#[derive(Deserialize)]
pub struct Report {
    name: String,
    time: f64,
    state: String,
    title: String,
    summary: String,
    on_air: Option<String>,
    alarms: Vec<Alarm>,
    inputs: Vec<Input>,
    tracks: Vec<Track>,
    signal: Signal,
    origins: Vec<Origin>,
    spool: Spool,
    links: Vec<Link>,
    events: Vec<Note>,
}

#[derive(Deserialize)]
struct Alarm {
    severity: String,
    message: String,
    advice: String,
    since: f64,
}

#[derive(Deserialize)]
struct Input {
    name: String,
    uri: String,
    up: bool,
    bitrate: f64,
}

#[derive(Deserialize)]
struct Track {
    name: String,
    codec: String,
    width: Option<u16>,
    height: Option<u16>,
    bitrate: f64,
    delay_seconds: f64,
}

#[derive(Deserialize)]
struct Signal {
    audio: BTreeMap<String, Levels>,
}

#[derive(Deserialize)]
struct Levels {
    short_term_lufs: f64,
}

#[derive(Deserialize)]
struct Origin {
    name: String,
    up: bool,
    bitrate: f64,
    delay_seconds: Option<f64>,
    backlog_seconds: f64,
    dropped_segments: u64,
    recent: Vec<(u64, String)>,
}

#[derive(Deserialize)]
struct Spool {
    seconds: f64,
    limit_seconds: f64,
}

#[derive(Deserialize)]
struct Link {
    format: String,
    url: String,
}

#[derive(Deserialize)]
struct Note {
    time: f64,
    message: String,
}

impl Report {
    pub fn text(&self, console: &Url, has_colour: bool) -> String {
        let mut title = printable(&self.title.to_uppercase());
        if has_colour {
            let colour = match self.state.as_str() {
                "on_air" => 32,
                "no_input" | "undelivered" | "stuck" => 31,
                _ => 33,
            };
            title = format!("\x1b[1;7;{colour}m {title} \x1b[0m");
        }
        let links = self
            .links
            .iter()
            .filter_map(|link| Some(vec![link.format.clone(), console.join(&link.url).ok()?.into()]));
        let events = self.events.iter().take(EVENTS);
        let spool = format!("{} of {}", span(self.spool.seconds), span(self.spool.limit_seconds));
        [
            format!("{}  {title}  {}", printable(&self.name), printable(&self.summary)),
            table("Alarms", self.alarms.iter().flat_map(|alarm| self.alarm(alarm))),
            table("Inputs", self.inputs.iter().map(|input| self.input(input))),
            table(
                "Encoders",
                self.tracks.iter().filter(|_| self.on_air.is_some()).map(|track| self.track(track)),
            ),
            table("Origins", self.origins.iter().map(origin)),
            table("Segments (= delivered, ? waiting, X dropped)", self.origins.iter().map(strip)),
            table("Spool", [vec![spool]]),
            table(
                "Events",
                events.map(|event| {
                    vec![format!("{} ago", span(self.time - event.time)), event.message.clone()]
                }),
            ),
            table("Links", [vec!["console".to_owned(), console.to_string()]].into_iter().chain(links)),
        ]
        .concat()
    }

    fn alarm(&self, Alarm { severity, message, advice, since }: &Alarm) -> [Vec<String>; 2] {
        let what = format!("{message} (for {})", span(self.time - since));
        [vec![severity.to_uppercase(), what], vec![String::new(), advice.clone()]]
    }

    fn input(&self, input: &Input) -> Vec<String> {
        let state = match (input.up, self.on_air.as_ref() == Some(&input.name)) {
            (false, _) => "NO SIGNAL",
            (true, true) => "on air",
            (true, false) => "standing by",
        };
        vec![input.name.clone(), state.to_owned(), rate(input.bitrate), input.uri.clone()]
    }

    fn track(&self, track: &Track) -> Vec<String> {
        let size = track.width.zip(track.height).map(|(width, height)| format!("{width}x{height}"));
        let loudness =
            self.signal.audio.get(&track.name).map(|levels| format!("{:.1} LUFS", levels.short_term_lufs));
        let detail = size.or(loudness).unwrap_or_default();
        vec![
            track.name.clone(),
            rate(track.bitrate),
            delay(Some(track.delay_seconds)),
            detail,
            track.codec.clone(),
        ]
    }
}

fn origin(origin: &Origin) -> Vec<String> {
    vec![
        origin.name.clone(),
        if origin.up { "up" } else { "DOWN" }.to_owned(),
        rate(origin.bitrate),
        delay(origin.delay_seconds.filter(|_| origin.up)),
        format!("backlog {}", span(origin.backlog_seconds)),
        format!("dropped {}", origin.dropped_segments),
    ]
}

fn strip(Origin { name, recent, .. }: &Origin) -> Vec<String> {
    let cells = recent[recent.len().saturating_sub(STRIP)..].iter().map(|(_, fate)| match fate.as_str() {
        "delivered" => '=',
        "waiting" => '?',
        "dropped" => 'X',
        _ => '.',
    });
    vec![name.clone(), cells.collect()]
}

/// Nothing, if there are no rows.
fn table(heading: &str, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(80);
    let lines = rows.iter().map(|row| {
        let cells =
            row.iter().enumerate().map(|(column, cell)| format!("  {:1$}", printable(cell), width(column)));
        format!("\n{}", cells.collect::<String>().trim_end())
    });
    if rows.is_empty() { String::new() } else { format!("\n\n{heading}{}", lines.collect::<String>()) }
}

/// An origin's or a source's words must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn rate(bits: f64) -> String {
    if bits >= 1e6 { format!("{:.1} Mbit/s", bits / 1e6) } else { format!("{:.0} kbit/s", bits / 1e3) }
}

fn delay(seconds: Option<f64>) -> String {
    match seconds {
        None => "delay -".to_owned(),
        Some(seconds @ ..1.0) => format!("delay {:.0} ms", seconds * 1e3),
        Some(seconds) => format!("delay {}", span(seconds)),
    }
}

fn span(seconds: f64) -> String {
    humantime::format_duration(Duration::from_secs(seconds.round() as u64)).to_string()
}
