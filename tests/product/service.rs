//! What systemd sees of the process, and what it makes of the units.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Instant;

use tempfile::TempDir;

use crate::support::channel::{Channel, NO_INPUT, TEST_CARD};
use crate::support::systemd::{Manager, WATCHDOG};
use crate::support::{Process, http, in_checkout, moofcast, output_of, wait_for};

/// One thread of a child, held still as a debugger would hold it.
struct Wedge(libc::pid_t);

#[allow(unsafe_code, reason = "ptrace has no safe wrapper here, and these requests touch no memory")]
impl Wedge {
    fn new(process: &Process, thread: &str) -> Self {
        let mut tasks = std::fs::read_dir(format!("/proc/{}/task", process.id())).unwrap().flatten();
        let task = tasks.find(|task| {
            std::fs::read_to_string(task.path().join("comm")).is_ok_and(|name| name.trim() == thread)
        });
        let task = task.unwrap();
        let id = task.file_name().to_str().unwrap().parse().unwrap();
        // Caught at work, it could hold a lock that the API needs in order to report on it.
        let parked = format!("{:#x}", libc::FUTEX_WAIT_BITSET | libc::FUTEX_PRIVATE_FLAG);
        wait_for("the thread to be caught between jobs", || {
            let wedge = Self::seize(id);
            let call = std::fs::read_to_string(task.path().join("syscall")).unwrap();
            let call: Vec<&str> = call.split(' ').collect();
            (call[0] == libc::SYS_futex.to_string() && call[2] == parked).then_some(wedge)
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
impl Drop for Wedge {
    fn drop(&mut self) {
        unsafe { libc::ptrace(libc::PTRACE_DETACH, self.0, 0usize, 0usize) };
    }
}

fn assert_wedging_starves_the_watchdog(channel: &Channel, manager: &Manager, thread: &str) {
    manager.wait_for("WATCHDOG=1");
    let wedge = Wedge::new(&channel.process, thread);
    manager.wait_for("STATUS=Off air. The pipeline has stopped moving");
    assert_eq!(http::get(&format!("{}healthz", channel.url)).status, 503);
    let stuck = Instant::now();
    wait_for("the watchdog's time to pass", || (stuck.elapsed() > WATCHDOG).then_some(()));
    assert!(!std::iter::from_fn(|| manager.next()).any(|message| message.starts_with("WATCHDOG")));
    drop(wedge);
    manager.wait_for("WATCHDOG=1");
}

#[test]
fn a_request_that_comes_during_a_restart_waits_and_is_answered() {
    let manager = Manager::new();
    let mut channel = Channel::start_with(NO_INPUT, |run| manager.adopt(run));
    manager.wait_for("FDSTORE=1");
    let address = channel.url.trim_start_matches("http://").trim_end_matches('/').to_owned();
    for stop in [Process::kill, Process::stop] {
        stop(&mut channel.process);
        let mut viewer = TcpStream::connect(&address).unwrap();
        viewer.write_all(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n").unwrap();
        channel.restart_with(|run| manager.adopt(run));
        let mut answer = String::new();
        viewer.read_to_string(&mut answer).unwrap();
        assert!(answer.starts_with("HTTP/1.1 200"), "{answer}");
    }

    channel.process.stop();
    let config = std::fs::read_to_string(channel.config()).unwrap();
    std::fs::write(channel.config(), config.replace("127.0.0.1:0", "127.0.0.2:0")).unwrap();
    channel.restart_with(|run| manager.adopt(run));
    manager.wait_for("FDSTOREREMOVE=1");
    assert!(channel.url.starts_with("http://127.0.0.2:"), "{}", channel.url);
    // A child that another test has just forked holds this process's descriptors until it executes.
    wait_for("the old socket to close", || {
        let error = TcpStream::connect_timeout(&address.parse().unwrap(), WATCHDOG).err()?;
        (error.kind() == std::io::ErrorKind::ConnectionRefused).then_some(())
    });
}

#[test]
fn the_watchdog_outlasts_a_dead_origin_and_not_a_wedged_pipeline() {
    let (manager, folder) = (Manager::new(), TempDir::new().unwrap());
    std::fs::write(folder.path().join("file"), "").unwrap();
    let dead_origin = format!("[[origin]]\nurl = \"file://{}/file/test\"", folder.path().display());
    let mut channel =
        Channel::start_with(&format!("{TEST_CARD}{dead_origin}"), |command| manager.adopt(command));
    manager.wait_for("READY=1");
    manager.wait_for("STATUS=Off air. No origin is taking the live programme.");
    assert_wedging_starves_the_watchdog(&channel, &manager, "packaging");

    channel.process.signal(rustix::process::Signal::HUP);
    manager.wait_for("RELOADING=1");
    manager.wait_for("READY=1");
    channel.process.signal(rustix::process::Signal::TERM);
    manager.wait_for("STOPPING=1");
}

#[test]
fn the_watchdog_outlasts_a_dead_input_and_not_a_wedged_ingest() {
    let manager = Manager::new();
    let channel = Channel::start_with(NO_INPUT, |command| manager.adopt(command));
    manager.wait_for("STATUS=Off air. Nothing is being sent");
    wait_for("longer than a pipeline may stand still", || {
        (channel.status()["uptime_seconds"].as_f64()? > 6.0).then_some(())
    });
    while manager.next().is_some() {}
    assert_wedging_starves_the_watchdog(&channel, &manager, "conductor");
}

#[test]
fn the_origin_reports_to_systemd_too() {
    let manager = Manager::new();
    let mut command = moofcast();
    manager.adopt(
        command.args(["origin", "--listen", "127.0.0.1:0", "--dir"]).arg(manager.folder.path().join("store")),
    );
    let mut origin = Process::spawn(&mut command);
    for message in ["STATUS=Listening on http://127.0.0.1:", "READY=1", "WATCHDOG=1"] {
        manager.wait_for(message);
    }
    origin.signal(rustix::process::Signal::TERM);
    manager.wait_for("STOPPING=1");
}

#[test]
fn systemd_accepts_the_units_and_finds_them_well_confined() {
    let folder = TempDir::new().unwrap();
    let read = |name: &str| std::fs::read_to_string(in_checkout("deploy/systemd").join(name)).unwrap();
    for (name, text) in [
        ("moofcast@news.service", read("moofcast@.service")),
        ("moofcast@camera.service", read("moofcast@.service") + &read("capture.conf")),
        ("moofcast-origin.service", read("moofcast-origin.service")),
    ] {
        let unit = folder.path().join(name);
        std::fs::write(&unit, text.replace("/usr/bin/moofcast", env!("CARGO_BIN_EXE_moofcast"))).unwrap();
        let analyze = |options: &[&str]| output_of(Command::new("systemd-analyze").args(options).arg(&unit));
        // An unknown key is only a warning.
        let complaints = analyze(&["verify", "--man=no"]);
        assert!(!complaints.contains("moofcast"), "{complaints}");
        analyze(&["security", "--offline=true", "--threshold=25"]);
    }
}
