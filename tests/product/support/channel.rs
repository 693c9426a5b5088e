//! `moofcast run`, on a port and in a folder of its own.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use super::capture::Capture;
use super::http::{self, Response};
use super::process::{Process, spawn_server};
use super::tools::moofcast;
use super::track_capture::TrackCapture;
use super::wait::wait_until;

/// A small test card in short segments, for tests that are not about the input.
pub(crate) const TEST_CARD: &str = r#"
input = { uri = "test://?size=160x90" }
packaging = { segment = "1s" }
"#;

/// With no video coming and nothing to encode, a channel makes no segments.
pub(crate) const NO_INPUT: &str = r#"
input = { uri = "gst:videotestsrc num-buffers=0", slate = false }
video = [{ codec = "copy" }]
"#;

/// `[input]` settings for a test that is not about failover: a loaded machine does not look like a lost
/// input, and the return to the main input is quick.
pub(crate) const LENIENT_FAILOVER: &str = "lost_after = '2s'\nsteady_for = '200ms'\n";

/// One video and one audio rendition, both passed through.
pub(crate) const COPY_TRACKS: &str = "[[video]]\ncodec = 'copy'\n[[audio]]\ncodec = 'copy'\n";

/// The segment duration of [`Channel::with_input`].
pub(crate) const SEGMENT_SECONDS: f64 = 0.8;

/// A channel called `test`.
pub(crate) struct Channel {
    pub process: Process,
    /// The root of its API, ending in a slash.
    pub url: String,
    dir: TempDir,
}

/// Writes `channel.toml`, with a name, a state folder and an address before `settings`.
pub(crate) fn write_config(dir: &Path, settings: &str) -> PathBuf {
    let path = dir.join("channel.toml");
    let head = "name = \"test\"\nstate_dir = \"state\"\nlisten = \"127.0.0.1:0\"\n";
    std::fs::write(&path, format!("{head}{settings}")).unwrap();
    path
}

/// Starting and stopping.
impl Channel {
    pub(crate) fn start(settings: &str) -> Self {
        Self::start_with(settings, |_| {})
    }

    /// `settings` continue the `[input]` table, and may add further tables.
    pub(crate) fn with_input(uri: &str, settings: &str) -> Self {
        Self::start(&format!("packaging = {{ segment = '800ms' }}\n[input]\nuri = '{uri}'\n{settings}"))
    }

    pub(crate) fn start_with_env(settings: &str, variables: &[(&str, impl AsRef<OsStr>)]) -> Self {
        Self::start_with(settings, |command| {
            for (name, value) in variables {
                command.env(name, value);
            }
        })
    }

    /// `adjust` may add to the command's options and environment.
    pub(crate) fn start_with(settings: &str, adjust: impl FnOnce(&mut Command)) -> Self {
        let dir = TempDir::new().unwrap();
        let (process, url) = Self::spawn(&write_config(dir.path(), settings), adjust);
        Self { process, url, dir }
    }

    /// Starts it again on the same state, once it has been stopped or killed.
    pub(crate) fn restart(&mut self) {
        self.restart_with(|_| {});
    }

    pub(crate) fn restart_with(&mut self, adjust: impl FnOnce(&mut Command)) {
        (self.process, self.url) = Self::spawn(&self.config_path(), adjust);
    }

    fn spawn(config: &Path, adjust: impl FnOnce(&mut Command)) -> (Process, String) {
        let mut command = moofcast();
        adjust(command.arg("run").arg(config));
        spawn_server(&mut command)
    }

    /// Takes effect at the next start or reload.
    pub(crate) fn reconfigure(&self, settings: &str) {
        write_config(self.dir.path(), settings);
    }

    /// Ends the presentation, and waits for the channel to deliver it and exit.
    pub(crate) fn end(&mut self) {
        assert_eq!(self.post("api/end", "text/plain", "").status, 200);
        assert!(self.process.wait().success());
    }
}

/// Its files and its API.
impl Channel {
    pub(crate) fn config_path(&self) -> PathBuf {
        self.dir.path().join("channel.toml")
    }

    pub(crate) fn state_dir(&self) -> PathBuf {
        self.dir.path().join("state")
    }

    pub(crate) fn address(&self) -> &str {
        http::authority(&self.url)
    }

    /// Where its built-in origin serves it, ending in a slash.
    pub(crate) fn stream_url(&self) -> String {
        format!("{}test/", self.url)
    }

    #[track_caller]
    pub(crate) fn get(&self, route: &str) -> Response {
        http::get(&format!("{}{route}", self.url))
    }

    pub(crate) fn post(&self, route: &str, content_type: &str, body: &str) -> Response {
        let url = format!("{}{route}", self.url);
        http::request("POST", &url, &[("content-type", content_type)], body.as_bytes())
    }

    pub(crate) fn post_caption(&self, caption: &Value) -> Response {
        self.post("api/captions", "application/json", &caption.to_string())
    }

    /// Pins an input or the slate, or with `None` returns to automatic failover. Returns the HTTP status.
    pub(crate) fn pin(&self, input: Option<&str>) -> u16 {
        self.post("api/input", "application/json", &format!("{{\"pin\": {}}}", Value::from(input))).status
    }

    pub(crate) fn status(&self) -> Value {
        self.get("api/status").json()
    }

    /// Zero if the series is not there.
    pub(crate) fn metric(&self, series: &str) -> f64 {
        http::metric(&self.url, series).unwrap_or(0.0)
    }

    pub(crate) fn repairs(&self, kind: &str) -> f64 {
        self.metric(&format!("moofcast_repairs_total{{kind=\"{kind}\"}}"))
    }
}

/// Waiting for it.
impl Channel {
    /// Waits until the status has `value` at a JSON pointer such as `/origins/0/up`.
    #[track_caller]
    pub(crate) fn wait_for_status(&self, pointer: &str, value: impl Into<Value>) {
        let value = value.into();
        wait_until(&format!("{pointer} to be {value}"), || self.status().pointer(pointer) == Some(&value));
    }

    #[track_caller]
    pub(crate) fn wait_until_on_air(&self, input: &str) {
        self.wait_for_status("/on_air", input);
    }

    /// Waits until `count` more segments have begun, and returns the number of the last.
    pub(crate) fn wait_for_segments(&self, count: u64) -> u64 {
        let mut seen = BTreeSet::new();
        wait_until(&format!("{count} more segments"), || {
            if let Some(number) = self.status()["segment"].as_u64() {
                seen.insert(number);
            }
            seen.len() as u64 > count
        });
        *seen.last().unwrap()
    }

    /// Waits until about this many more seconds have been encoded, in segments of [`SEGMENT_SECONDS`].
    pub(crate) fn run_for(&self, seconds: f64) {
        self.wait_for_segments((seconds / SEGMENT_SECONDS).ceil() as u64);
    }

    /// Waits until it has made at least `count` repairs of this kind.
    #[track_caller]
    pub(crate) fn wait_for_repairs(&self, kind: &str, count: u32) {
        wait_until(&format!("the repair {kind}"), || self.repairs(kind) >= f64::from(count));
    }

    /// Waits until the main input's error contains `text`.
    #[track_caller]
    pub(crate) fn wait_for_input_error(&self, text: &str) {
        wait_until(&format!("the input error {text:?}"), || {
            self.status()["inputs"][0]["error"].as_str().is_some_and(|error| error.contains(text))
        });
    }
}

/// What it has put on air.
impl Channel {
    /// All that has been encoded so far.
    #[track_caller]
    pub(crate) fn capture(&self) -> Capture {
        let status = self.status();
        let reference_track = status["tracks"][0]["name"].as_str().unwrap();
        Capture::once_listed(&self.stream_url(), reference_track, status["segment"].as_u64().unwrap())
    }

    /// As [`Self::capture`], and asserts that FFmpeg decodes it.
    #[track_caller]
    pub(crate) fn capture_decodable(&self) -> Capture {
        let capture = self.capture();
        capture.tracks.iter().for_each(TrackCapture::assert_decodes);
        capture
    }

    /// As [`Self::capture_decodable`], and asserts that no track has a gap or an overlap.
    #[track_caller]
    pub(crate) fn capture_unbroken(&self) -> Capture {
        let capture = self.capture_decodable();
        capture.tracks.iter().for_each(TrackCapture::assert_unbroken);
        capture
    }
}
