//! What systemd sees of the process, and what it makes of the units.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Instant;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::support::channel::{Channel, NO_INPUT, TEST_CARD};
use crate::support::process::{Process, run_for_log};
use crate::support::systemd::{FakeSystemd, WATCHDOG_TIMEOUT};
use crate::support::tools::{in_checkout, moofcast};
use crate::support::wait::{wait_for, wait_until};

/// One thread of a child, stopped as a debugger would stop it.
struct FrozenThread(libc::pid_t);

#[allow(unsafe_code, reason = "ptrace has no safe wrapper here, and these requests touch no memory")]
impl FrozenThread {
    fn new(process: &Process, thread: &str) -> Self {
        let mut tasks = std::fs::read_dir(format!("/proc/{}/task", process.id())).unwrap().flatten();
        let task = tasks.find(|task| {
            std::fs::read_to_string(task.path().join("comm")).is_ok_and(|name| name.trim() == thread)
        });
        let task = task.unwrap();
        let id = task.file_name().to_str().unwrap().parse().unwrap();
        // Stopped while it works, it could hold a lock that the API needs in order to report on it.
        let parked = format!("{:#x}", libc::FUTEX_WAIT_BITSET | libc::FUTEX_PRIVATE_FLAG);
        wait_for("the thread to be caught between jobs", || {
            let frozen = Self::seize(id);
            let call = std::fs::read_to_string(task.path().join("syscall")).unwrap();
            let call: Vec<&str> = call.split(' ').collect();
            (call[0] == libc::SYS_futex.to_string() && call[2] == parked).then_some(frozen)
        })
    }

    fn seize(id: libc::pid_t) -> Self {
        for request in [libc::PTRACE_SEIZE, libc::PTRACE_INTERRUPT] {
            assert_eq!(
                unsafe { libc::ptrace(request, id, 0usize, 0usize) },
                0,
                "{}",
                std::io::Error::last_os_error()
            );
        }
        assert_eq!(unsafe { libc::waitpid(id, std::ptr::null_mut(), libc::__WALL) }, id);
        Self(id)
    }
}

#[allow(unsafe_code, reason = "as above")]
impl Drop for FrozenThread {
    fn drop(&mut self) {
        unsafe { libc::ptrace(libc::PTRACE_DETACH, self.0, 0usize, 0usize) };
    }
}

fn assert_a_frozen_thread_stops_the_watchdog_pings(channel: &Channel, systemd: &FakeSystemd, thread: &str) {
    systemd.wait_for_message("WATCHDOG=1");
    let frozen = FrozenThread::new(&channel.process, thread);
    systemd.wait_for_message("STATUS=Off air. The pipeline has stopped moving");
    assert_eq!(channel.get("healthz").status, 503);
    let stuck = Instant::now();
    wait_until("the watchdog's timeout to pass", || stuck.elapsed() > WATCHDOG_TIMEOUT);
    assert!(!std::iter::from_fn(|| systemd.next_message()).any(|message| message.starts_with("WATCHDOG")));
    drop(frozen);
    systemd.wait_for_message("WATCHDOG=1");
}

#[test]
fn a_request_that_comes_during_a_restart_waits_and_is_answered() {
    let systemd = FakeSystemd::new();
    let mut channel = Channel::start_with(NO_INPUT, |command| systemd.supervise(command));
    systemd.wait_for_message("FDSTORE=1");
    let address = channel.address().to_owned();
    for stop in [Process::kill, Process::stop] {
        stop(&mut channel.process);
        let mut viewer = TcpStream::connect(&address).unwrap();
        viewer.write_all(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n").unwrap();
        channel.restart_with(|command| systemd.supervise(command));
        let mut response = String::new();
        viewer.read_to_string(&mut response).unwrap();
        assert!(response.starts_with("HTTP/1.1 200"), "{response}");
    }

    channel.process.stop();
    let config = std::fs::read_to_string(channel.config_path()).unwrap();
    std::fs::write(channel.config_path(), config.replace("127.0.0.1:0", "127.0.0.2:0")).unwrap();
    channel.restart_with(|command| systemd.supervise(command));
    systemd.wait_for_message("FDSTOREREMOVE=1");
    assert!(channel.url.starts_with("http://127.0.0.2:"), "{}", channel.url);
    // A child that another test has just forked holds this process's descriptors until it executes.
    wait_for("the old socket to close", || {
        let error = TcpStream::connect_timeout(&address.parse().unwrap(), WATCHDOG_TIMEOUT).err()?;
        (error.kind() == std::io::ErrorKind::ConnectionRefused).then_some(())
    });
}

#[test]
fn the_watchdog_tolerates_a_dead_origin_but_not_a_frozen_packager() {
    let systemd = FakeSystemd::new();
    let dir = TempDir::new().unwrap();
    std::fs::write(dir.path().join("file"), "").unwrap();
    let dead_origin = format!("[[origin]]\nurl = \"file://{}/file/test\"", dir.path().display());
    let mut channel =
        Channel::start_with(&format!("{TEST_CARD}{dead_origin}"), |command| systemd.supervise(command));
    systemd.wait_for_message("READY=1");
    systemd.wait_for_message("STATUS=Off air. No origin is taking the live stream.");
    assert_a_frozen_thread_stops_the_watchdog_pings(&channel, &systemd, "packaging");

    channel.process.signal(Signal::HUP);
    systemd.wait_for_message("RELOADING=1");
    systemd.wait_for_message("READY=1");
    channel.process.signal(Signal::TERM);
    systemd.wait_for_message("STOPPING=1");
}

#[test]
#[ignore = "slow"]
fn the_watchdog_tolerates_a_dead_input_but_not_a_frozen_switcher() {
    let systemd = FakeSystemd::new();
    let channel = Channel::start_with(NO_INPUT, |command| systemd.supervise(command));
    systemd.wait_for_message("STATUS=Off air. Nothing is being sent");
    wait_until("longer than a pipeline may stall", || {
        channel.status()["uptime_seconds"].as_f64().is_some_and(|uptime| uptime > 6.0)
    });
    while systemd.next_message().is_some() {}
    assert_a_frozen_thread_stops_the_watchdog_pings(&channel, &systemd, "switcher");
}

#[test]
fn the_origin_reports_to_systemd_too() {
    let systemd = FakeSystemd::new();
    let mut command = moofcast();
    systemd.supervise(
        command.args(["origin", "--listen", "127.0.0.1:0", "--dir"]).arg(systemd.dir.path().join("store")),
    );
    let mut origin = Process::spawn(&mut command);
    for message in ["STATUS=Listening on http://127.0.0.1:", "READY=1", "WATCHDOG=1"] {
        systemd.wait_for_message(message);
    }
    origin.signal(Signal::TERM);
    systemd.wait_for_message("STOPPING=1");
}

#[test]
fn systemd_accepts_the_units_and_finds_them_well_confined() {
    let dir = TempDir::new().unwrap();
    let read = |name: &str| std::fs::read_to_string(in_checkout("deploy/systemd").join(name)).unwrap();
    for (name, text) in [
        ("moofcast@news.service", read("moofcast@.service")),
        ("moofcast@camera.service", read("moofcast@.service") + &read("capture.conf")),
        ("moofcast-origin.service", read("moofcast-origin.service")),
    ] {
        let unit = dir.path().join(name);
        std::fs::write(&unit, text.replace("/usr/bin/moofcast", env!("CARGO_BIN_EXE_moofcast"))).unwrap();
        let analyze =
            |options: &[&str]| run_for_log(Command::new("systemd-analyze").args(options).arg(&unit));
        // An unknown key is only a warning.
        let complaints = analyze(&["verify", "--man=no"]);
        assert!(!complaints.contains("moofcast"), "{complaints}");
        analyze(&["security", "--offline=true", "--threshold=25"]);
    }
}
