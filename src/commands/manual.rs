//! `moofcast completions`, and the man pages that the package installs.

use std::io::Write;
use std::path::Path;

use anyhow::Context;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::Options;

pub fn print_completions(shell: Shell) -> anyhow::Result<()> {
    // The generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Options::command(), "moofcast", &mut script);
    std::io::stdout().write_all(&script).context("cannot print the script")
}

pub fn write_pages(folder: &Path) -> anyhow::Result<()> {
    clap_mangen::generate_to(Options::command(), folder)
        .with_context(|| format!("cannot write to {}", folder.display()))
}
