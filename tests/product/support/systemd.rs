//! Stands where systemd would: it hears a service's messages, and keeps its socket across restarts.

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

use super::wait_for;

/// The watchdog is fed several times in this.
pub const WATCHDOG: Duration = Duration::from_secs(2);

pub struct Manager {
    messages: Receiver<String>,
    kept: Arc<Mutex<Option<OwnedFd>>>,
    pub folder: TempDir,
}

impl Manager {
    pub fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let socket = UnixDatagram::bind(folder.path().join("notify")).unwrap();
        let ((sender, messages), kept) = (mpsc::channel(), Arc::new(Mutex::new(None)));
        let store = Arc::downgrade(&kept);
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
        Self { messages, kept, folder }
    }

    /// systemd names the process that is to feed the watchdog, or leaves that out.
    pub fn adopt(&self, command: &mut Command) {
        if let Some(socket) = &*self.kept.lock() {
            // Only the child knows its own id.
            let mut shell = Command::new("sh");
            shell.args(["-c", r#"LISTEN_PID=$$ LISTEN_FDS=1 exec "$@" 3<&0 </dev/null"#, "sh"]);
            shell.arg(command.get_program()).args(command.get_args()).stdin(socket.try_clone().unwrap());
            *command = shell;
        }
        command.env("NOTIFY_SOCKET", self.folder.path().join("notify"));
        command.env("WATCHDOG_USEC", WATCHDOG.as_micros().to_string()).env_remove("WATCHDOG_PID");
    }

    pub fn next(&self) -> Option<String> {
        self.messages.try_recv().ok()
    }

    #[track_caller]
    pub fn wait_for(&self, start: &str) {
        wait_for(start, || std::iter::from_fn(|| self.next()).find(|message| message.starts_with(start)));
    }
}

fn receive(socket: &UnixDatagram) -> Option<(String, Option<OwnedFd>)> {
    let (mut bytes, mut space) = ([0; 4096], [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))]);
    let mut ancillary = RecvAncillaryBuffer::new(&mut space);
    let received =
        recvmsg(socket, &mut [IoSliceMut::new(&mut bytes)], &mut ancillary, RecvFlags::CMSG_CLOEXEC).ok()?;
    let descriptor = ancillary.drain().find_map(|message| match message {
        RecvAncillaryMessage::ScmRights(mut descriptors) => descriptors.next(),
        _ => None,
    });
    Some((String::from_utf8_lossy(&bytes[..received.bytes]).into_owned(), descriptor))
}
