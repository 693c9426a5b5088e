//! Child processes that end with their test.

use std::net::TcpStream;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;

use super::wait::wait_for;

pub(crate) struct CommandOutput {
    pub stdout: String,
    pub stderr: String,
}

/// Runs a command that must succeed. It has no timeout.
#[track_caller]
pub(crate) fn run(command: &mut Command) -> CommandOutput {
    let output = command.output().unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{command:?} failed: {stderr}");
    CommandOutput { stdout, stderr }
}

/// Runs a command that must succeed in time, and returns its standard output and error together.
#[track_caller]
pub(crate) fn run_for_log(command: &mut Command) -> String {
    let (code, log) = run_to_exit(command);
    assert_eq!(code, 0, "{command:?} failed: {log}");
    log
}

/// Runs a command that may fail, and returns its exit code, and its standard output and error together.
#[track_caller]
pub(crate) fn run_to_exit(command: &mut Command) -> (i32, String) {
    let mut process = Process::spawn(command);
    let code = process.wait().code().expect("a signal ended it");
    (code, process.log())
}

/// Starts a moofcast command that serves HTTP, and returns it with the URL that it logs.
pub(crate) fn spawn_server(command: &mut Command) -> (Process, String) {
    let mut process = Process::spawn(command);
    let url = wait_for("moofcast to listen", || {
        let has_exited = process.has_exited();
        let url = process.logged_between("listening on ", "\n");
        assert!(url.is_some() || !has_exited, "moofcast exited");
        url
    });
    (process, url)
}

/// Killed when it is dropped. If the test is failing, what it printed is shown.
pub(crate) struct Process {
    child: Child,
    name: String,
    log: NamedTempFile,
}

impl Process {
    pub(crate) fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let output = || log.as_file().try_clone().unwrap();
        let name = command.get_program().to_string_lossy().into_owned();
        // `FakeSystemd` passes a socket to its shell as standard input.
        if name != "sh" {
            command.stdin(Stdio::null());
        }
        let child = command.stdout(output()).stderr(output()).spawn();
        Self { child: child.unwrap_or_else(|error| panic!("cannot start {name}: {error}")), name, log }
    }

    /// Its standard output and error so far.
    pub(crate) fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.log.path()).unwrap()).into_owned()
    }

    /// What its log has between the first `start` and the next `end`.
    pub(crate) fn logged_between(&self, start: &str, end: &str) -> Option<String> {
        let log = self.log();
        let (_, rest) = log.split_once(start)?;
        let (text, _) = rest.split_once(end)?;
        Some(text.to_owned())
    }

    pub(crate) fn wait_for_port(&mut self, port: u16) {
        wait_for(&format!("port {port}"), || {
            assert!(!self.has_exited(), "the server exited");
            TcpStream::connect(("127.0.0.1", port)).ok()
        });
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn has_exited(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub(crate) fn signal(&mut self, signal: Signal) {
        assert!(!self.has_exited(), "{} has exited", self.name);
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Sends SIGTERM, after which it must exit with success.
    pub(crate) fn stop(&mut self) {
        self.signal(Signal::TERM);
        assert!(self.wait().success(), "{} did not stop cleanly", self.name);
    }

    pub(crate) fn kill(&mut self) {
        self.signal(Signal::KILL);
        self.wait();
    }

    pub(crate) fn wait(&mut self) -> ExitStatus {
        wait_for(&format!("{} to exit", self.name), || self.child.try_wait().unwrap())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("---- {} ----\n{}", self.name, self.log());
        }
    }
}
