//! The origin that runs inside a channel which has no `[[origin]]`.

use axum::Router;
use moofcast_origin::Token;
use moofcast_packager::{Formats, Name};
use moofcast_publisher::{
    Credentials, Destination, HttpSettings, OriginSettings, Secret, StateDir, TlsSettings,
};
use prometheus::Registry;

use crate::config::{BUILT_IN_ORIGIN, Config, default_origin};

/// Opens its store, and returns its routes.
pub(super) fn open(
    config: &Config,
    state_dir: &StateDir,
    token: Option<Token>,
    registry: &Registry,
) -> Result<Router, moofcast_origin::Error> {
    let dir = state_dir.path().join("origin");
    moofcast_origin::open(config.built_in_origin.settings(dir, token, config.j124.recording), registry)
}

/// The publisher uploads to it over HTTP as to any other origin, so that one code path serves both.
pub(super) fn as_destination(config: &Config, local_url: &str) -> anyhow::Result<OriginSettings> {
    let destination = Destination::Http(HttpSettings {
        url: format!("{local_url}{}", config.name).parse()?,
        tls: TlsSettings::default(),
        credentials: config.token.as_deref().map(bearer),
        headers: Vec::new(),
        chunked: true,
    });
    let origin = default_origin(Name::literal(BUILT_IN_ORIGIN), destination, config.plan.renditions.segment);
    Ok(OriginSettings { formats: Formats { cmaf: true, j124: true }, ..origin })
}

/// Has the publisher present the channel's new token.
pub(super) fn set_token(built_in: &mut OriginSettings, token: &str) {
    if let Destination::Http(http) = &mut built_in.destination {
        http.credentials = Some(bearer(token));
    }
}

fn bearer(token: &str) -> Credentials {
    Credentials::Bearer(Secret::Text(token.to_owned()))
}
