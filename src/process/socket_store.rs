//! Has systemd hold the listening socket while the process restarts. Most players give up at the
//! first refused connection; this way theirs waits in the socket's queue.

use std::net::{SocketAddr, TcpListener};
use std::os::fd::{AsFd, FromRawFd};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sd_notify::NotifyState;

const NAME: &str = "http";

/// The socket of the process before, if it listens on `address`. Port 0 matches any.
pub fn take(address: SocketAddr) -> Option<TcpListener> {
    let listener = inherited()?;
    let fits = |own: SocketAddr| own.ip() == address.ip() && [0, own.port()].contains(&address.port());
    if listener.local_addr().is_ok_and(fits) && listener.set_nonblocking(true).is_ok() {
        return Some(listener);
    }
    let _ = sd_notify::notify(&[NotifyState::FdStoreRemove, NotifyState::FdName(NAME)]);
    None
}

/// Without systemd it does nothing.
pub fn keep(listener: &impl AsFd) {
    let _ =
        sd_notify::notify_with_fds(&[NotifyState::FdStore, NotifyState::FdName(NAME)], &[listener.as_fd()]);
}

#[allow(unsafe_code, reason = "systemd hands over a bare file descriptor")]
fn inherited() -> Option<TcpListener> {
    static IS_TAKEN: AtomicBool = AtomicBool::new(false);
    if IS_TAKEN.swap(true, Relaxed) {
        return None;
    }
    let descriptor = sd_notify::listen_fds().ok()?.next()?;
    // SAFETY: `listen_fds` has checked that it is open and meant for this process, and it is taken once.
    Some(unsafe { TcpListener::from_raw_fd(descriptor) })
}
