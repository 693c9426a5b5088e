//! Keeps the listening socket in systemd's file descriptor store while the process restarts.
//!
//! Most players give up at the first refused connection. This way, theirs waits in the socket's backlog.

use std::net::{SocketAddr, TcpListener};
use std::os::fd::{AsFd, FromRawFd};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sd_notify::NotifyState;

const FD_NAME: &str = "http";

/// The previous process's socket, if it listens on `address`. Port 0 matches any port.
pub(crate) fn take(address: SocketAddr) -> Option<TcpListener> {
    let listener = take_inherited()?;
    let matches_address = listener.local_addr().is_ok_and(|bound| {
        bound.ip() == address.ip() && (address.port() == 0 || address.port() == bound.port())
    });
    if matches_address && listener.set_nonblocking(true).is_ok() {
        return Some(listener);
    }
    let _ = sd_notify::notify(&[NotifyState::FdStoreRemove, NotifyState::FdName(FD_NAME)]);
    None
}

/// Without systemd it does nothing.
pub(crate) fn store(listener: &impl AsFd) {
    let states = [NotifyState::FdStore, NotifyState::FdName(FD_NAME)];
    let _ = sd_notify::notify_with_fds(&states, &[listener.as_fd()]);
}

#[allow(unsafe_code, reason = "systemd hands over a bare file descriptor")]
fn take_inherited() -> Option<TcpListener> {
    static IS_TAKEN: AtomicBool = AtomicBool::new(false);
    let was_taken = IS_TAKEN.swap(true, Relaxed);
    if was_taken {
        return None;
    }
    let descriptor = sd_notify::listen_fds().ok()?.next()?;
    // SAFETY: `listen_fds` has checked that it is open and meant for this process, and it is taken once.
    Some(unsafe { TcpListener::from_raw_fd(descriptor) })
}
