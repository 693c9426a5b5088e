//! Reads the configuration again, applies what can change on air, and reports what needs a restart.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::bail;
use moofcast_origin::Token;
use moofcast_packager::Formats;
use moofcast_publisher::{OriginSettings, Publisher};
use parking_lot::Mutex;

use super::built_in_origin;
use super::monitor::{History, RELOAD_ALARM, RESTART_ALARM};
use super::status::{Alarm, Severity};
use crate::config::{Config, PlaybackLink, RawConfig};

pub(super) struct Reloader {
    started_with: RawConfig,
    /// The formats that are being packaged.
    formats: Formats,
    token: Option<Token>,
    has_built_in_origin: bool,
    /// The origins in use. The built-in one, if it runs, is first.
    origins: Vec<OriginSettings>,
    /// From the last reload that succeeded.
    restart_alarm: Option<Alarm>,
}

impl Reloader {
    pub(super) fn new(
        config: &Config,
        formats: Formats,
        token: Option<Token>,
        has_built_in_origin: bool,
    ) -> Self {
        Self {
            started_with: config.raw.clone(),
            formats,
            token,
            has_built_in_origin,
            origins: config.origins.clone(),
            restart_alarm: None,
        }
    }

    /// Returns the changed keys that need a restart. After an error nothing has changed.
    pub(super) async fn reload(
        &mut self,
        path: PathBuf,
        publisher: &Publisher,
        playback_links: &Mutex<Vec<PlaybackLink>>,
    ) -> anyhow::Result<BTreeSet<String>> {
        let config = tokio::task::spawn_blocking(move || Config::load(&path)).await??;
        let mut needs_restart = self.started_with.changed_keys(&config.raw);
        needs_restart.remove("origin");
        // A token can be replaced on air, but not added or removed.
        let new_token = if self.token.is_some() { config.token } else { None };
        if new_token.is_some() {
            needs_restart.remove("token");
        }

        let mut origins = Vec::new();
        if self.has_built_in_origin {
            let mut built_in = self.origins[0].clone();
            if config.origins.iter().any(|origin| origin.name == built_in.name) {
                bail!("the built-in origin is running, so no other can take its name");
            }
            if let Some(token) = &new_token {
                built_in_origin::set_token(&mut built_in, token);
            }
            origins.push(built_in);
        }
        let restart_reason = self.why_origins_need_restart(&config.origins);
        match restart_reason {
            Some(reason) => {
                needs_restart.insert(format!("origin ({reason})"));
                let built_in_count = usize::from(self.has_built_in_origin);
                origins.extend_from_slice(&self.origins[built_in_count..]);
            }
            None => origins.extend(config.origins),
        }

        publisher.set_origins(origins.clone()).await?;
        self.origins = origins;
        if restart_reason.is_none() {
            *playback_links.lock() = config.playback_links;
        }
        if let Some(token) = &self.token
            && let Some(new_token) = new_token
        {
            token.replace(new_token);
        }
        Ok(needs_restart)
    }

    fn why_origins_need_restart(&self, origins: &[OriginSettings]) -> Option<&'static str> {
        let needs_new_format = |origin: &OriginSettings| {
            (origin.formats.cmaf && !self.formats.cmaf) || (origin.formats.j124 && !self.formats.j124)
        };
        if origins.iter().any(needs_new_format) {
            Some("a format that is not being packaged; no origin was changed")
        } else if origins.is_empty() && !self.has_built_in_origin {
            Some("the built-in origin is to take over")
        } else {
            None
        }
    }

    /// Puts the result of [`Reloader::reload`] in the log, the events and the alarms.
    pub(super) fn report(&mut self, result: anyhow::Result<BTreeSet<String>>, history: &Mutex<History>) {
        let mut alarms = Vec::new();
        match result {
            Ok(needs_restart) => {
                let message = "reloaded the origins and secrets";
                tracing::info!("{message}");
                history.lock().add_event(Severity::Info, message.to_owned());
                self.restart_alarm = raise_restart_alarm(needs_restart);
            }
            Err(error) => {
                let message = format!("the reload failed, and the old settings stay: {error:#}");
                tracing::error!(alarm = RELOAD_ALARM, "{message}");
                let advice = "Fix the file and reload. As it is, a restart would fail.";
                alarms.push(Alarm::warning(RELOAD_ALARM, message, advice));
            }
        }
        if let Some(alarm) = &self.restart_alarm {
            alarms.push(alarm.clone());
        }
        history.lock().set_reload_alarms(alarms);
    }
}

fn raise_restart_alarm(keys: BTreeSet<String>) -> Option<Alarm> {
    if keys.is_empty() {
        return None;
    }
    let message = format!("these changes need a restart: {}", Vec::from_iter(keys).join(", "));
    tracing::warn!(alarm = RESTART_ALARM, "{message}");
    let advice = "Restart the channel at a quiet moment. Viewers will see the slate meanwhile.";
    Some(Alarm::warning(RESTART_ALARM, message, advice))
}
