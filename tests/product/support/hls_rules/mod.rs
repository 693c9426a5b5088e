//! Watches a live HLS stream for the rules that only its history shows. Section numbers are those of
//! draft-pantos-hls-rfc8216bis.

mod playlist;
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use playlist::Playlist;

use super::http;

const MASTER: &str = "master.m3u8";
const POLL_INTERVAL: Duration = Duration::from_millis(100);
const FIXED_TAGS: [&str; 4] =
    ["EXT-X-VERSION", "EXT-X-TARGETDURATION", "EXT-X-PART-INF", "EXT-X-SERVER-CONTROL"];
/// Durations are written to the millisecond.
const ROUNDING_SECONDS: f64 = 0.001;

/// Polls every playlist of a stream. An origin that is down for a while breaks no rule.
pub(crate) struct HlsWatcher {
    stop: Sender<()>,
    thread: JoinHandle<History>,
}

impl HlsWatcher {
    /// `stream` is a URL that ends in a slash.
    pub(crate) fn start(stream: &str) -> Self {
        let stream = stream.to_owned();
        let (stop, stopped) = mpsc::channel();
        let thread = thread::spawn(move || {
            let mut history = History::default();
            while stopped.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                for uri in history.uris() {
                    if let Some(body) = http::fetch(&format!("{stream}{uri}")) {
                        history.add(&uri, String::from_utf8(body).unwrap());
                    }
                }
            }
            history
        });
        Self { stop, thread }
    }

    /// Stops, and returns each rule that was broken.
    pub(crate) fn finish(self) -> Vec<String> {
        drop(self.stop);
        self.thread.join().unwrap().violations()
    }
}

#[derive(Default)]
struct History {
    master: Option<Playlist>,
    newest: BTreeMap<String, Playlist>,
    changed: BTreeSet<String>,
    violations: BTreeSet<String>,
}

impl History {
    fn uris(&self) -> Vec<String> {
        let media = self.master.iter().flat_map(Playlist::media_playlist_uris);
        [MASTER.to_owned()].into_iter().chain(media).collect()
    }

    fn add(&mut self, uri: &str, text: String) {
        let playlist = Playlist(text);
        let mut found = Vec::new();
        if uri == MASTER {
            if playlist.has_cea_708() && playlist.integer("EXT-X-VERSION") < Some(7) {
                found.push("a CEA-708 service needs version 7 (8)".to_owned());
            }
            self.master = Some(playlist);
        } else {
            found = check_durations(&playlist);
            let before = self.newest.insert(uri.to_owned(), playlist.clone());
            if let Some(before) = before
                && before != playlist
            {
                found.extend(check_change(&before, &playlist));
                self.changed.insert(uri.to_owned());
            }
        }
        self.violations.extend(found.iter().map(|rule| format!("{uri}: {rule}")));
    }

    fn violations(mut self) -> Vec<String> {
        let controls: BTreeSet<_> =
            self.newest.values().map(|list| list.tag("EXT-X-SERVER-CONTROL")).collect();
        if controls.len() > 1 {
            self.violations
                .insert(format!("the playlists differ in EXT-X-SERVER-CONTROL: {controls:?} (6.2.4)"));
        }
        if self.master.is_none() {
            self.violations.insert(format!("{MASTER}: never served"));
        }
        let idle = self.uris().into_iter().filter(|uri| uri != MASTER && !self.changed.contains(uri));
        self.violations.extend(idle.map(|uri| format!("{uri}: never changed")));
        self.violations.into_iter().collect()
    }
}

fn check_durations(playlist: &Playlist) -> Vec<String> {
    let mut found = Vec::new();
    let target = playlist.integer("EXT-X-TARGETDURATION").unwrap_or(0);
    for segment in playlist.segments().iter().filter(|segment| segment.seconds.round() > target as f64) {
        found.push(format!("a segment of {} s exceeds the target of {target} s (4.4.3.1)", segment.seconds));
    }
    let target = playlist.seconds("EXT-X-PART-INF", "PART-TARGET").unwrap_or(0.0);
    if playlist.seconds("EXT-X-SERVER-CONTROL", "PART-HOLD-BACK").unwrap_or(0.0) < 2.0 * target {
        found.push("PART-HOLD-BACK is under two part targets (4.4.3.8)".to_owned());
    }
    for part in playlist.parts() {
        let min = if part.may_be_short { 0.0 } else { 0.85 * target };
        if !(min - ROUNDING_SECONDS..=target + ROUNDING_SECONDS).contains(&part.seconds) {
            found.push(format!("a part of {} s is not 85 to 100% of {target} s (4.4.4.9)", part.seconds));
        }
    }
    found
}

fn check_change(before: &Playlist, after: &Playlist) -> Vec<String> {
    let changed = FIXED_TAGS.iter().filter(|tag| before.tag(tag) != after.tag(tag));
    let mut found: Vec<_> = changed
        .map(|tag| format!("{tag} changed from {:?} to {:?} (6.2.1)", before.tag(tag), after.tag(tag)))
        .collect();
    let Some(removed) = after.media_sequence().checked_sub(before.media_sequence()) else {
        found.push("the media sequence number went back (6.2.2)".to_owned());
        return found;
    };
    let segments = after.segments();
    for (index, old) in before.segments().iter().skip(removed as usize).enumerate() {
        match segments.get(index) {
            Some(new) if new == old => {}
            Some(new) => found.push(format!("a listed segment changed from {old:?} to {new:?} (6.2.1)")),
            None => found.push(format!("{} was removed from the end (6.2.1)", old.uri)),
        }
    }
    found
}
