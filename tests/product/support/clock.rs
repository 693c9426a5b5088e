//! A wall clock that a test can step.

use std::process::Command;

use tempfile::NamedTempFile;

/// The wall clock of the commands that it is applied to, through libfaketime.
pub(crate) struct FakeClock(NamedTempFile);

impl FakeClock {
    pub(crate) fn new() -> Self {
        let clock = Self(NamedTempFile::new().unwrap());
        clock.set(0);
        clock
    }

    pub(crate) fn set(&self, seconds_ahead: i32) {
        let next = NamedTempFile::new().unwrap();
        std::fs::write(&next, format!("{seconds_ahead:+}")).unwrap();
        next.persist(self.0.path()).unwrap();
    }

    pub(crate) fn apply_to(&self, command: &mut Command) {
        command
            .env("LD_PRELOAD", "/usr/$LIB/faketime/libfaketimeMT.so.1")
            .env("FAKETIME_TIMESTAMP_FILE", self.0.path());
        command.envs([
            ("FAKETIME_CACHE_DURATION", "1"),
            ("FAKETIME_DONT_FAKE_MONOTONIC", "1"),
            ("FAKETIME_FORCE_MONOTONIC_FIX", "0"),
        ]);
    }
}
