//! `moofcast completions`, and the man pages that the Debian package installs.

use std::io::Write;
use std::path::Path;

use anyhow::Context;
use clap_complete::Shell;

pub(super) fn print_completions(mut cli: clap::Command, shell: Shell) -> anyhow::Result<()> {
    // Into memory first, since the generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut cli, "moofcast", &mut script);
    std::io::stdout().write_all(&script).context("cannot print the script")
}

pub(super) fn write_pages(cli: clap::Command, dir: &Path) -> anyhow::Result<()> {
    clap_mangen::generate_to(cli, dir).with_context(|| format!("cannot write to {}", dir.display()))
}
