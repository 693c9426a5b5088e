//! Our own kinds of origin, for a channel to publish to: `moofcast origin`, and a folder.

use std::path::Path;

use tempfile::TempDir;

use super::http;
use super::process::{Process, spawn_server};
use super::tools::moofcast;

/// `moofcast origin`, on a port and in a folder of its own.
pub(crate) struct Origin {
    pub process: Process,
    /// Ends in a slash.
    pub url: String,
    dir: TempDir,
}

impl Origin {
    pub(crate) fn start() -> Self {
        Self::start_with(&[])
    }

    pub(crate) fn start_with(options: &[&str]) -> Self {
        let dir = TempDir::new().unwrap();
        let (process, url) = Self::spawn(dir.path(), "127.0.0.1:0", options);
        Self { process, url, dir }
    }

    /// Starts it again on the same port and store, once it has been stopped or killed.
    pub(crate) fn restart(&mut self) {
        (self.process, self.url) = Self::spawn(self.dir.path(), self.address(), &[]);
    }

    fn spawn(dir: &Path, address: &str, options: &[&str]) -> (Process, String) {
        let mut command = moofcast();
        command.args(["origin", "--listen", address, "--dir"]).arg(dir);
        if !options.contains(&"--window") {
            command.args(["--window", "1h"]);
        }
        spawn_server(command.args(options))
    }

    pub(crate) fn dir(&self) -> &Path {
        self.dir.path()
    }

    pub(crate) fn address(&self) -> &str {
        http::authority(&self.url)
    }

    /// Where it serves the channel `test`, ending in a slash.
    pub(crate) fn stream_url(&self) -> String {
        format!("{}test/", self.url)
    }

    /// The `[[origin]]` table that has a channel publish here, in both formats.
    pub(crate) fn config(&self) -> String {
        format!("\n[[origin]]\nurl = \"{}\"\nformats = [\"cmaf\", \"j124\"]\n", self.stream_url())
    }
}

/// A `file://` origin. It never fails, so it is the reference for what a channel sent.
pub(crate) struct FileOrigin(TempDir);

impl FileOrigin {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn stream_url(&self) -> String {
        format!("file://{}/", self.0.path().display())
    }

    /// Its `[[origin]]` table. The state in `tests/stored` has a cursor under this name.
    pub(crate) fn config(&self) -> String {
        format!("\n[[origin]]\nname = \"witness\"\nurl = \"{}\"\nwindow = \"1h\"\n", self.stream_url())
    }
}
