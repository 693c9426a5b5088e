//! A channel's status as tables for a terminal.

use std::time::Duration;

use url::Url;

use crate::channel::status::{BitsPerSecond, OriginStatus, Status};

const MAX_EVENTS: usize = 5;
const MAX_RECENT_SEGMENTS: usize = 40;
const MAX_COLUMN_WIDTH: usize = 80;

// ANSI colour codes.
const RED: u8 = 31;
const GREEN: u8 = 32;
const YELLOW: u8 = 33;

type TableRow = Vec<String>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Colouring {
    Ansi,
    Plain,
}

/// `console` is the URL that relative links start from.
pub(super) fn render(status: &Status, console: &Url, colouring: Colouring) -> String {
    let spool = format!("{} of {}", duration(status.spool.seconds), duration(status.spool.limit_seconds));
    [
        headline(status, colouring),
        table("Alarms", alarm_rows(status)),
        table("Inputs", input_rows(status)),
        table("Encoders", track_rows(status)),
        table("Origins", status.origins.iter().map(origin_row).collect()),
        table(
            "Segments (= delivered, ? waiting, X dropped)",
            status.origins.iter().map(segments_row).collect(),
        ),
        table("Spool", vec![vec![spool]]),
        table("Events", event_rows(status)),
        table("Links", link_rows(status, console)),
    ]
    .concat()
}

fn headline(status: &Status, colouring: Colouring) -> String {
    let mut title = printable(&status.title.to_uppercase());
    if colouring == Colouring::Ansi {
        let colour = match status.state.as_str() {
            "on_air" => GREEN,
            "no_input" | "undelivered" | "stuck" => RED,
            _ => YELLOW,
        };
        // In bold, and with the colours reversed.
        title = format!("\x1b[1;7;{colour}m {title} \x1b[0m");
    }
    format!("{}  {title}  {}", printable(&status.name), printable(&status.summary))
}

fn alarm_rows(status: &Status) -> Vec<TableRow> {
    let mut rows = Vec::new();
    for alarm in &status.alarms {
        let message = format!("{} (for {})", alarm.message, duration(status.time - alarm.since));
        rows.push(vec![alarm.severity.name().to_uppercase(), message]);
        rows.push(vec![String::new(), alarm.advice.clone()]);
    }
    rows
}

fn input_rows(status: &Status) -> Vec<TableRow> {
    let rows = status.inputs.iter().map(|input| {
        let state = if !input.up {
            "NO SIGNAL"
        } else if status.on_air.as_ref() == Some(&input.name) {
            "on air"
        } else {
            "standing by"
        };
        vec![input.name.clone(), state.to_owned(), bitrate(input.bitrate), input.uri.clone()]
    });
    rows.collect()
}

fn track_rows(status: &Status) -> Vec<TableRow> {
    if status.on_air.is_none() {
        return Vec::new();
    }
    let rows = status.tracks.iter().map(|track| {
        let detail = if let (Some(width), Some(height)) = (track.width, track.height) {
            format!("{width}x{height}")
        } else if let Some(levels) = status.signal.audio.get(&track.name) {
            format!("{:.1} LUFS", levels.short_term_lufs)
        } else {
            String::new()
        };
        vec![
            track.name.clone(),
            bitrate(track.bitrate),
            delay(Some(track.delay_seconds)),
            detail,
            track.codec.clone(),
        ]
    });
    rows.collect()
}

fn origin_row(origin: &OriginStatus) -> TableRow {
    vec![
        origin.name.clone(),
        if origin.up { "up" } else { "DOWN" }.to_owned(),
        bitrate(origin.bitrate),
        delay(if origin.up { origin.delay_seconds } else { None }),
        format!("backlog {}", duration(origin.backlog_seconds)),
        format!("dropped {}", origin.dropped_segments),
    ]
}

fn segments_row(OriginStatus { name, recent, .. }: &OriginStatus) -> TableRow {
    let newest = &recent[recent.len().saturating_sub(MAX_RECENT_SEGMENTS)..];
    let symbols = newest.iter().map(|(_, state)| match state.as_str() {
        "delivered" => '=',
        "waiting" => '?',
        "dropped" => 'X',
        _ => '.',
    });
    vec![name.clone(), symbols.collect()]
}

fn event_rows(status: &Status) -> Vec<TableRow> {
    let events = status.events.iter().take(MAX_EVENTS);
    events
        .map(|event| vec![format!("{} ago", duration(status.time - event.time)), event.message.clone()])
        .collect()
}

fn link_rows(status: &Status, console: &Url) -> Vec<TableRow> {
    let mut rows = vec![vec!["console".to_owned(), console.to_string()]];
    for link in &status.links {
        if let Ok(url) = console.join(&link.url) {
            rows.push(vec![link.format.clone(), url.into()]);
        }
    }
    rows
}

/// It is empty if there are no rows.
fn table(heading: &str, rows: Vec<TableRow>) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let mut text = format!("\n\n{heading}");
    for row in &rows {
        let mut line = String::new();
        for (column, cell) in row.iter().enumerate() {
            let widest = rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
            line += &format!("  {:width$}", printable(cell), width = widest.min(MAX_COLUMN_WIDTH));
        }
        text += "\n";
        text += line.trim_end();
    }
    text
}

/// The text may quote an origin or a source, which must not be able to control the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn bitrate(BitsPerSecond(bits): BitsPerSecond) -> String {
    let bits = bits as f64;
    if bits >= 1e6 { format!("{:.1} Mbit/s", bits / 1e6) } else { format!("{:.0} kbit/s", bits / 1e3) }
}

fn delay(seconds: Option<f64>) -> String {
    match seconds {
        None => "delay -".to_owned(),
        Some(seconds @ ..1.0) => format!("delay {:.0} ms", seconds * 1e3),
        Some(seconds) => format!("delay {}", duration(seconds)),
    }
}

fn duration(seconds: f64) -> String {
    humantime::format_duration(Duration::from_secs(seconds.round() as u64)).to_string()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// It lacks every field that is not printed, and has fields, values and types that this release does not.
    #[test]
    fn the_status_of_another_release_is_printed() {
        let json = json!({
            "name": "news", "time": 100.0, "state": "rehearsal", "title": "Rehearsing", "summary": "Soon.",
            "on_air": "clip", "pinned": "clip", "healthy": "mostly", "schedule": [],
            "alarms": [{ "severity": "notice", "message": "a clip is on", "advice": "Wait.", "since": 40.0 }],
            "inputs": [{ "name": "clip", "uri": "file:///a.mp4", "up": true, "bitrate": 2500000.5 }],
            "tracks": [{ "name": "audio", "kind": "event", "codec": "opus", "bitrate": 96000, "delay_seconds": 0.2 }],
            "signal": { "audio": { "audio": { "short_term_lufs": -23.0 } } },
            "origins": [{
                "name": "cdn", "up": true, "bitrate": 0, "backlog_seconds": 2.0, "dropped_segments": 1,
                "fault": 7, "recent": [[1, "dropped"], [2, "delivered"], [3, "archived"]],
            }],
            "spool": { "seconds": 2.0, "limit_seconds": 3600.0 },
            "links": [{ "format": "hls", "url": "news/master.m3u8" }],
            "events": [{ "time": 95.0, "severity": 3, "message": "on air: clip" }],
        });
        let status: Status = serde_json::from_slice(json.to_string().as_bytes()).unwrap();
        let expected = "\
news  REHEARSING  Soon.

Alarms
  NOTICE  a clip is on (for 1m)
          Wait.

Inputs
  clip  on air  2.5 Mbit/s  file:///a.mp4

Encoders
  audio  96 kbit/s  delay 200 ms  -23.0 LUFS  opus

Origins
  cdn  up  0 kbit/s  delay -  backlog 2s  dropped 1

Segments (= delivered, ? waiting, X dropped)
  cdn  X=.

Spool
  2s of 1h

Events
  5s ago  on air: clip

Links
  console  http://localhost/
  hls      http://localhost/news/master.m3u8";
        assert_eq!(render(&status, &"http://localhost/".parse().unwrap(), Colouring::Plain), expected);
    }
}
