//! `moofcast check`

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use futures_util::future::join_all;
use moofcast_publisher::{Error, StateDir, probe};

use crate::config::Config;
use crate::http::server::Server;
use crate::process::runtime;

#[derive(clap::Args)]
pub struct Options {
    /// The channel's configuration file
    config: PathBuf,
}

/// Prints a line for each thing that was looked at, and counts the faults.
#[derive(Default)]
struct Findings(usize);

pub fn run(options: Options) -> anyhow::Result<()> {
    let config = Config::load(&options.config)?;
    runtime::run(async |mut signals| {
        tokio::select! {
            faults = examine(&config) => match faults {
                0 => Ok(()),
                1 => bail!("found a fault"),
                _ => bail!("found {faults} faults"),
            },
            () = signals.next() => bail!("interrupted"),
        }
    })
}

async fn examine(config: &Config) -> usize {
    let mut findings = Findings::default();
    findings.report(&format!("configuration of {}", config.name), Ok(()));
    findings.report("input and encoders", config.plan.check().map_err(Into::into));
    if !config.has_slate {
        print("note", "this channel has no slate, so lost input or a restart leaves a gap");
    }

    let is_running =
        config.state_dir.exists() && matches!(StateDir::open(&config.state_dir), Err(Error::InUse(_)));
    if is_running {
        print("note", "this channel is running, so its state_dir and address are in use");
    } else {
        findings.report(&format!("state_dir {}", config.state_dir.display()), is_writable(&config.state_dir));
        findings.report(&format!("listen {}", config.listen), Server::bind(config.listen).await.map(drop));
    }

    if config.origins.is_empty() {
        print("note", "there is no [[origin]], so the built-in origin serves the channel");
    }
    for (origin, outcome) in config.origins.iter().zip(join_all(config.origins.iter().map(probe)).await) {
        findings.report(&format!("origin {}", origin.name), outcome.map_err(Into::into));
    }
    findings.0
}

/// Tries the folder, or the nearest one above it that exists. Nothing is left behind.
fn is_writable(folder: &Path) -> anyhow::Result<()> {
    let nearest = folder.ancestors().find(|folder| folder.exists()).unwrap_or(Path::new("."));
    tempfile::tempfile_in(nearest).map(drop).with_context(|| format!("cannot write to {}", nearest.display()))
}

impl Findings {
    fn report(&mut self, subject: &str, outcome: anyhow::Result<()>) {
        self.0 += usize::from(outcome.is_err());
        match outcome {
            Ok(()) => print("ok", subject),
            Err(error) => print("FAULT", &format!("{subject}: {error:#}")),
        }
    }
}

fn print(verdict: &str, text: &str) {
    let _ = writeln!(std::io::stdout(), "{verdict:<6}{text}");
}
