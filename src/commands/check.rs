//! `moofcast check`: finds what would keep a channel off air, without starting it.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use futures_util::future::join_all;
use moofcast_publisher::{Error, StateDir, probe};

use crate::config::Config;
use crate::http::Server;
use crate::process::runtime;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The channel's configuration file
    config: PathBuf,
}

/// Prints a line for each check, and counts those that fail.
#[derive(Default)]
struct Checklist {
    faults: usize,
}

pub(crate) fn run(options: Options) -> anyhow::Result<()> {
    let config = Config::load(&options.config)?;
    runtime::run(async |mut signals| {
        tokio::select! {
            faults = run_checks(&config) => match faults {
                0 => Ok(()),
                1 => bail!("found a fault"),
                _ => bail!("found {faults} faults"),
            },
            () = signals.recv() => bail!("interrupted"),
        }
    })
}

/// Returns how many failed.
async fn run_checks(config: &Config) -> usize {
    let mut checklist = Checklist::default();
    checklist.report(&format!("configuration of {}", config.name), Ok(()));
    checklist.report("input and encoders", config.plan.check().map_err(Into::into));
    if !config.has_slate {
        print_line("note", "this channel has no slate, so lost input or a restart leaves a gap");
    }

    let is_running =
        config.state_dir.exists() && matches!(StateDir::open(&config.state_dir), Err(Error::InUse(_)));
    if is_running {
        print_line("note", "this channel is running, so its state_dir and address are in use");
    } else {
        checklist
            .report(&format!("state_dir {}", config.state_dir.display()), check_writable(&config.state_dir));
        checklist.report(&format!("listen {}", config.listen), Server::bind(config.listen).await.map(drop));
    }

    if config.origins.is_empty() {
        print_line("note", "there is no [[origin]], so the built-in origin serves the channel");
    }
    let probes = join_all(config.origins.iter().map(probe)).await;
    for (origin, result) in config.origins.iter().zip(probes) {
        checklist.report(&format!("origin {}", origin.name), result.map_err(Into::into));
    }
    checklist.faults
}

/// Tries the folder, or the nearest one above it that exists. Nothing is left behind.
fn check_writable(dir: &Path) -> anyhow::Result<()> {
    let nearest = dir.ancestors().find(|dir| dir.exists()).unwrap_or(Path::new("."));
    tempfile::tempfile_in(nearest).with_context(|| format!("cannot write to {}", nearest.display()))?;
    Ok(())
}

impl Checklist {
    fn report(&mut self, subject: &str, result: anyhow::Result<()>) {
        match result {
            Ok(()) => print_line("ok", subject),
            Err(error) => {
                self.faults += 1;
                print_line("FAULT", &format!("{subject}: {error:#}"));
            }
        }
    }
}

fn print_line(label: &str, text: &str) {
    let _ = writeln!(std::io::stdout(), "{label:<6}{text}");
}
