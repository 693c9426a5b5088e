//! Finds a running channel, for `moofcast status` and `moofcast captions`.

use std::path::Path;

use url::Url;

use crate::config::ListenAddress;
use crate::process::exit::ConfigError;

/// Where the systemd service reads its channels' configuration files.
pub(super) const SYSTEM_CONFIG_DIR: &str = "/etc/moofcast";

/// `channel` is a URL, a configuration file, an installed channel's name, or an address. The result is the
/// URL of its console.
pub(super) fn resolve(channel: &str) -> Result<Url, ConfigError> {
    let installed = Path::new(SYSTEM_CONFIG_DIR).join(format!("{channel}.toml"));
    let is_host_and_port = channel.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let url = if channel.starts_with("http://") || channel.starts_with("https://") {
        format!("{}/", channel.trim_end_matches('/'))
    } else if let Some(file) = [Path::new(channel), &installed].into_iter().find(|file| file.is_file()) {
        ListenAddress::from_config(file)?.local_url()
    } else if let Ok(address) = channel.parse::<ListenAddress>() {
        address.local_url()
    } else if is_host_and_port {
        format!("http://{channel}/")
    } else {
        return Err(ConfigError(format!(
            "{channel:.80?} is not a file, a channel in {SYSTEM_CONFIG_DIR}, an address or a URL"
        )));
    };
    url.parse().map_err(|error| ConfigError(format!("that is not a URL: {error}")))
}
