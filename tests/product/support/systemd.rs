//! A stand-in for systemd: it receives a service's notifications, and stores its socket across restarts.

use std::io::IoSliceMut;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use parking_lot::Mutex;
use rustix::net::{RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, recvmsg};
use tempfile::TempDir;

use super::wait::wait_for;

/// A healthy service pings the watchdog several times in this period.
pub(crate) const WATCHDOG_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct FakeSystemd {
    messages: Receiver<String>,
    stored_socket: Arc<Mutex<Option<OwnedFd>>>,
    pub dir: TempDir,
}

impl FakeSystemd {
    pub(crate) fn new() -> Self {
        let dir = TempDir::new().unwrap();
        let socket = UnixDatagram::bind(dir.path().join("notify")).unwrap();
        let (sender, messages) = mpsc::channel();
        let stored_socket = Arc::new(Mutex::new(None));
        let store = Arc::downgrade(&stored_socket);
        // The socket's queue is short, and a full one would hold the sender up.
        std::thread::spawn(move || {
            while let Some((message, descriptor)) = receive(&socket) {
                let Some(store) = store.upgrade() else { return };
                if message.starts_with("FDSTORE") {
                    *store.lock() = descriptor;
                }
                let _ = sender.send(message);
            }
        });
        Self { messages, stored_socket, dir }
    }

    /// Gives `command` the environment of a notify service, and the stored socket if there is one.
    /// systemd may leave `WATCHDOG_PID` unset, and so does this.
    pub(crate) fn supervise(&self, command: &mut Command) {
        if let Some(socket) = &*self.stored_socket.lock() {
            // `LISTEN_PID` must be the process's own id, which only the child knows.
            let mut shell = Command::new("sh");
            shell.args(["-c", r#"LISTEN_PID=$$ LISTEN_FDS=1 exec "$@" 3<&0 </dev/null"#, "sh"]);
            shell.arg(command.get_program()).args(command.get_args()).stdin(socket.try_clone().unwrap());
            *command = shell;
        }
        command.env("NOTIFY_SOCKET", self.dir.path().join("notify"));
        command.env("WATCHDOG_USEC", WATCHDOG_TIMEOUT.as_micros().to_string()).env_remove("WATCHDOG_PID");
    }

    pub(crate) fn next_message(&self) -> Option<String> {
        self.messages.try_recv().ok()
    }

    /// Discards messages up to and including the next one that starts with `start`.
    #[track_caller]
    pub(crate) fn wait_for_message(&self, start: &str) {
        wait_for(start, || {
            std::iter::from_fn(|| self.next_message()).find(|message| message.starts_with(start))
        });
    }
}

fn receive(socket: &UnixDatagram) -> Option<(String, Option<OwnedFd>)> {
    let mut bytes = [0; 4096];
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut ancillary = RecvAncillaryBuffer::new(&mut space);
    let received =
        recvmsg(socket, &mut [IoSliceMut::new(&mut bytes)], &mut ancillary, RecvFlags::CMSG_CLOEXEC).ok()?;
    let descriptor = ancillary.drain().find_map(|message| match message {
        RecvAncillaryMessage::ScmRights(mut descriptors) => descriptors.next(),
        _ => None,
    });
    Some((String::from_utf8_lossy(&bytes[..received.bytes]).into_owned(), descriptor))
}
