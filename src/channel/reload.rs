//! SIGHUP: the configuration is read again, and what can change on air does.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use moofcast_origin::Token;
use moofcast_packager::Formats;
use moofcast_publisher::{Credentials, Destination, Origin, Secret};
use tokio::signal::unix::Signal;

use super::Channel;
use crate::channel::monitor::{Alarm, Severity};
use crate::config::{Config, Written};
use crate::process::systemd;

/// What a channel was started with.
pub struct Reloader {
    pub written: Written,
    /// The formats that are being packaged.
    pub formats: Formats,
    pub token: Option<Token>,
    /// The origins in use.
    pub origins: Vec<Origin>,
}

impl Reloader {
    pub async fn run(mut self, channel: Arc<Channel>, path: PathBuf, mut hangups: Signal) {
        let mut needs_restart = None;
        while hangups.recv().await.is_some() {
            systemd::reloading();
            let refused = match self.reload(&channel, path.clone()).await {
                Ok(keys) => {
                    tracing::info!("reloaded the origins and secrets");
                    channel
                        .history
                        .lock()
                        .note(Severity::Info, "reloaded the origins and secrets".to_owned());
                    needs_restart = restart_alarm(keys);
                    None
                }
                Err(error) => {
                    let message = format!("the reload failed, and the old settings stay: {error:#}");
                    tracing::error!(alarm = "reload", "{message}");
                    Some(Alarm::warning(
                        "reload",
                        message,
                        "Mend the file and reload. As it is, a restart would fail.",
                    ))
                }
            };
            channel.history.lock().of_reload = refused.into_iter().chain(needs_restart.clone()).collect();
            systemd::ready();
        }
    }

    /// Returns the keys whose changes were not applied.
    async fn reload(&mut self, channel: &Channel, path: PathBuf) -> anyhow::Result<BTreeSet<String>> {
        let config = tokio::task::spawn_blocking(move || Config::load(&path)).await??;
        let mut unapplied = self.written.keys_changed_in(&config.written);
        unapplied.remove("origin");
        let token = self.token.as_ref().zip(config.token.clone());
        if token.is_some() {
            unapplied.remove("token");
        }

        let built_in = self.origins.first().filter(|_| channel.serves_itself);
        let mut origins =
            Vec::from_iter(built_in.map(|origin| with_token(origin, token.as_ref().map(|new| &new.1))));
        if built_in.is_some_and(|built_in| config.origins.iter().any(|origin| origin.name == built_in.name)) {
            anyhow::bail!("the built-in origin is running, so no other can take its name");
        }
        let is_packaged = |Origin { formats, .. }: &Origin| {
            formats.cmaf <= self.formats.cmaf && formats.j124 <= self.formats.j124
        };
        let held_back = if !config.origins.iter().all(is_packaged) {
            Some("origin (a format that is not being packaged; no origin was changed)")
        } else if config.origins.is_empty() && built_in.is_none() {
            Some("origin (the built-in origin is to take over)")
        } else {
            None
        };
        match held_back {
            Some(reason) => {
                unapplied.insert(reason.to_owned());
                origins.extend(self.origins[origins.len()..].iter().cloned());
            }
            None => origins.extend(config.origins),
        }

        channel.publisher.set_origins(origins.clone()).await?;
        self.origins = origins;
        if held_back.is_none() {
            *channel.playback.lock() = config.playback;
        }
        token.into_iter().for_each(|(token, secret)| token.replace(secret));
        Ok(unapplied)
    }
}

fn with_token(built_in: &Origin, token: Option<&String>) -> Origin {
    let mut origin = built_in.clone();
    if let (Destination::Http(http), Some(token)) = (&mut origin.destination, token) {
        http.credentials = Some(Credentials::Bearer(Secret::Text(token.clone())));
    }
    origin
}

fn restart_alarm(keys: BTreeSet<String>) -> Option<Alarm> {
    (!keys.is_empty()).then(|| {
        let message = format!("these changes need a restart: {}", Vec::from_iter(keys).join(", "));
        tracing::warn!(alarm = "restart", "{message}");
        Alarm::warning(
            "restart",
            message,
            "Restart the channel at a quiet moment. Viewers will see the slate meanwhile.",
        )
    })
}
