//! `moofcast run` and `moofcast origin`, each on a port and in a folder of its own.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use super::http::{self, Reply};
use super::{Process, moofcast, wait_for};

/// A small test card in short segments, for tests that are not about the input.
pub const TEST_CARD: &str = r#"
input = { uri = "test://?size=160x90" }
packaging = { segment = "1s" }
"#;

/// With no picture coming and nothing to encode, a channel makes no segments.
pub const NO_INPUT: &str = r#"
input = { uri = "gst:videotestsrc num-buffers=0", slate = false }
video = [{ codec = "copy" }]
"#;

/// A channel called `test`.
pub struct Channel {
    pub process: Process,
    /// Of its API, ending in a slash.
    pub url: String,
    folder: TempDir,
}

pub struct Origin {
    pub process: Process,
    /// Ends in a slash.
    pub url: String,
    folder: TempDir,
}

/// Writes `channel.toml`, with a name, a state folder and an address before `settings`.
pub fn configure(folder: &Path, settings: &str) -> PathBuf {
    let path = folder.join("channel.toml");
    let head = "name = \"test\"\nstate_dir = \"state\"\nlisten = \"127.0.0.1:0\"\n";
    std::fs::write(&path, format!("{head}{settings}")).unwrap();
    path
}

/// Starts a command, and waits for the address that it logs.
pub fn serve(command: &mut Command) -> (Process, String) {
    let mut process = Process::spawn(command);
    let url = wait_for("moofcast to listen", || {
        let has_exited = process.has_exited();
        let url =
            process.log().split_once("listening on ")?.1.split_once('\n').map(|(url, _)| url.to_owned());
        assert!(url.is_some() || !has_exited, "moofcast exited");
        url
    });
    (process, url)
}

impl Channel {
    pub fn start(settings: &str) -> Self {
        Self::start_with(settings, |_| {})
    }

    /// `adjust` may add to the command's options and environment.
    pub fn start_with(settings: &str, adjust: impl FnOnce(&mut Command)) -> Self {
        let folder = TempDir::new().unwrap();
        let (process, url) = Self::spawn(&configure(folder.path(), settings), adjust);
        Self { process, url, folder }
    }

    /// Starts it again on the same state, once it has been stopped or killed.
    pub fn restart(&mut self) {
        self.restart_with(|_| {});
    }

    pub fn restart_with(&mut self, adjust: impl FnOnce(&mut Command)) {
        (self.process, self.url) = Self::spawn(&self.config(), adjust);
    }

    fn spawn(config: &Path, adjust: impl FnOnce(&mut Command)) -> (Process, String) {
        let mut command = moofcast();
        adjust(command.arg("run").arg(config));
        serve(&mut command)
    }

    /// Takes effect at the next start.
    pub fn reconfigure(&self, settings: &str) {
        configure(self.folder.path(), settings);
    }

    pub fn config(&self) -> PathBuf {
        self.folder.path().join("channel.toml")
    }

    pub fn state_dir(&self) -> PathBuf {
        self.folder.path().join("state")
    }

    /// Where its built-in origin serves it, ending in a slash.
    pub fn stream_url(&self) -> String {
        format!("{}test/", self.url)
    }

    pub fn status(&self) -> Value {
        serde_json::from_slice(&http::get(&format!("{}api/status", self.url)).body).unwrap()
    }

    /// Waits until the status has `value` at a JSON pointer such as `/origins/0/up`.
    #[track_caller]
    pub fn wait_for_status(&self, pointer: &str, value: impl Into<Value>) {
        let value = value.into();
        wait_for(&format!("{pointer} to be {value}"), || {
            (self.status().pointer(pointer)? == &value).then_some(())
        });
    }

    /// Waits until `count` more segments have begun, and returns the number of the last.
    pub fn wait_for_segments(&self, count: u64) -> u64 {
        let mut seen = std::collections::BTreeSet::new();
        wait_for(&format!("{count} more segments"), || {
            seen.extend(self.status()["segment"].as_u64());
            seen.last().copied().filter(|_| seen.len() as u64 > count)
        })
    }

    /// Zero if the series is not there.
    pub fn metric(&self, series: &str) -> f64 {
        http::metric(&self.url, series).unwrap_or(0.0)
    }

    pub fn post(&self, route: &str, content_type: &str, body: &str) -> Reply {
        http::request(
            "POST",
            &format!("{}{route}", self.url),
            &[("content-type", content_type)],
            body.as_bytes(),
        )
    }

    /// Ends the presentation, and waits for the channel to deliver it and exit.
    pub fn end(&mut self) {
        assert_eq!(self.post("api/end", "text/plain", "").status, 200);
        assert!(self.process.wait().success());
    }
}

impl Origin {
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    pub fn start_with(options: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let (process, url) = Self::spawn(folder.path(), "127.0.0.1:0", options);
        Self { process, url, folder }
    }

    /// Starts it again on the same port and store, once it has been stopped or killed.
    pub fn restart(&mut self) {
        (self.process, self.url) = Self::spawn(self.folder.path(), self.address(), &[]);
    }

    fn spawn(folder: &Path, address: &str, options: &[&str]) -> (Process, String) {
        let window = if options.contains(&"--window") { &[][..] } else { &["--window", "1h"] };
        serve(
            moofcast().args(["origin", "--listen", address, "--dir"]).arg(folder).args(window).args(options),
        )
    }

    pub fn dir(&self) -> &Path {
        self.folder.path()
    }

    pub fn address(&self) -> &str {
        self.url.trim_start_matches("http://").trim_end_matches('/')
    }

    /// Where it serves the channel `test`, ending in a slash.
    pub fn stream_url(&self) -> String {
        format!("{}test/", self.url)
    }

    /// The table that has a channel publish here, in both formats.
    pub fn table(&self) -> String {
        format!("\n[[origin]]\nurl = \"{}\"\nformats = [\"cmaf\", \"j124\"]\n", self.stream_url())
    }
}

/// A `file://` origin that never fails, and so shows what a channel sent.
pub struct Witness(TempDir);

impl Witness {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn stream_url(&self) -> String {
        format!("file://{}/", self.0.path().display())
    }

    pub fn table(&self) -> String {
        format!("\n[[origin]]\nname = \"witness\"\nurl = \"{}\"\nwindow = \"1h\"\n", self.stream_url())
    }
}
