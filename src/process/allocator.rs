//! Keeps memory use flat, however often the inputs reconnect.

/// glibc spreads threads over eight arenas for each core, and each keeps what was freed in it.
/// Every reconnect brings new threads, so memory would climb until all the arenas were full.
#[cfg(target_env = "gnu")]
#[allow(unsafe_code, reason = "no safe wrapper offers this call")]
pub(crate) fn limit_arenas() {
    if std::env::var_os("MALLOC_ARENA_MAX").is_none() {
        // SAFETY: it takes no pointers, and is called before any other thread exists.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 2) };
    }
}

#[cfg(not(target_env = "gnu"))]
pub(crate) fn limit_arenas() {}
