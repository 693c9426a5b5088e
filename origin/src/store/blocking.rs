//! Keeps disk work off the threads that serve requests.

use std::io;

/// Runs `work` on a thread that may block. A panic in it becomes an I/O error.
pub(crate) async fn run_blocking<T, E>(work: impl FnOnce() -> Result<T, E> + Send + 'static) -> Result<T, E>
where
    T: Send + 'static,
    E: From<io::Error> + Send + 'static,
{
    tokio::task::spawn_blocking(work).await.map_err(io::Error::from)?
}
