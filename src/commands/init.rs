//! `moofcast init`: writes the sample configuration, with the options filled in.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Context;
use moofcast_packager::Name;

use super::channel_url::SYSTEM_CONFIG_DIR;
use crate::config::{Config, ListenAddress};
use crate::process::exit::ConfigError;

const SAMPLE: &str = include_str!("../../deploy/channel.toml");

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The channel's name, or the file to write, as in /etc/moofcast/studio1.toml
    #[arg(default_value = "studio1")]
    channel: PathBuf,
    /// The main input, in place of the test card
    #[arg(long, value_name = "URI")]
    input: Option<String>,
    /// An origin to publish to, in place of the built-in one
    #[arg(long, value_name = "URL")]
    origin: Option<String>,
    /// The address of the console, the API and the metrics
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    listen: ListenAddress,
}

pub(crate) fn run(options: Options) -> anyhow::Result<()> {
    let path = match options.channel.extension() {
        Some(_) => options.channel.clone(),
        None => options.channel.with_extension("toml"),
    };
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name: Name =
        stem.parse().map_err(|cause| ConfigError(format!("the file's name is the channel's: {cause}")))?;
    let text = fill_in(&name, &options);
    Config::parse(text.clone())?;

    let file_name = path.display();
    let mut file = std::fs::File::create_new(&path).with_context(|| format!("cannot create {file_name}"))?;
    file.write_all(text.as_bytes()).with_context(|| format!("cannot write {file_name}"))?;
    let start_command = match std::path::absolute(&path)?.parent() {
        Some(dir) if dir.as_os_str() == SYSTEM_CONFIG_DIR => {
            format!("systemctl enable --now moofcast@{name}")
        }
        _ => format!("moofcast run {file_name}"),
    };
    let console = options.listen.local_url();
    let _ = writeln!(
        std::io::stdout(),
        "Wrote {file_name}. Edit it, and then:\n\n    moofcast check {file_name}\n    {start_command}\n\nThe console will be at {console}"
    );
    Ok(())
}

fn fill_in(name: &Name, options: &Options) -> String {
    let setting = |key: &str, value: &str| format!("{key} = {}", toml::Value::from(value));
    let mut lines = Vec::new();
    for line in SAMPLE.lines() {
        let key = line.split(" = ").next();
        lines.push(match (key, &options.input) {
            (Some("name"), _) => setting("name", name.as_str()),
            (Some("listen"), _) => setting("listen", &options.listen.0.to_string()),
            (Some("uri"), Some(uri)) => setting("uri", uri),
            _ => line.replace("studio1", name.as_str()),
        });
    }
    if let Some(url) = &options.origin {
        lines.push(format!("\n[[origin]]\n{}", setting("url", url)));
    }
    lines.join("\n") + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_setting_that_the_sample_shows_is_valid() {
        let dir = tempfile::tempdir().unwrap();
        let secret = dir.path().join("secret");
        std::fs::write(&secret, "a-secret-of-some-length").unwrap();
        let uncomment = |line: &str| match line.strip_prefix('#').filter(|rest| !rest.starts_with(' ')) {
            Some(setting) => match setting.split_once("{ file") {
                Some((key, _)) => format!("{key}{{ file = {secret:?} }}\n"),
                None => format!("{setting}\n"),
            },
            None => format!("{}\n", line.replace("test://", "srt://127.0.0.1:9000")),
        };
        let config = Config::parse(SAMPLE.lines().map(uncomment).collect()).unwrap();
        assert_eq!(
            (config.plan.renditions.video.len(), config.origins.len(), config.playback_links.len()),
            (2, 1, 2)
        );
    }
}
