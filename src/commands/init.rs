//! `moofcast init`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Context;
use moofcast_packager::Name;

use crate::config::{Config, local_url};
use crate::http::server::Address;
use crate::process::exit::Mistake;

const SAMPLE: &str = include_str!("../../deploy/channel.toml");

#[derive(clap::Args)]
pub struct Options {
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
    listen: Address,
}

pub fn run(options: Options) -> anyhow::Result<()> {
    let path = match options.channel.extension() {
        Some(_) => options.channel.clone(),
        None => options.channel.with_extension("toml"),
    };
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name: Name =
        stem.parse().map_err(|why| Mistake(format!("the file's name is the channel's: {why}")))?;
    let text = fill_in(&name, &options);
    Config::parse(text.clone())?;

    let shown = path.display();
    let mut file = std::fs::File::create_new(&path).with_context(|| format!("cannot create {shown}"))?;
    file.write_all(text.as_bytes()).with_context(|| format!("cannot write {shown}"))?;
    let start = match std::path::absolute(&path)?.parent() {
        Some(folder) if folder.as_os_str() == "/etc/moofcast" => {
            format!("systemctl enable --now moofcast@{name}")
        }
        _ => format!("moofcast run {shown}"),
    };
    let console = local_url(options.listen);
    let _ = writeln!(
        std::io::stdout(),
        "Wrote {shown}. Edit it, and then:\n\n    moofcast check {shown}\n    {start}\n\nThe console will be at {console}"
    );
    Ok(())
}

fn fill_in(name: &Name, options: &Options) -> String {
    let set = |key: &str, value: &str| format!("{key} = {}", toml::Value::from(value));
    let line = |line: &str| match (line.split(" = ").next(), &options.input) {
        (Some("name"), _) => set("name", name.as_str()),
        (Some("listen"), _) => set("listen", &options.listen.0.to_string()),
        (Some("uri"), Some(uri)) => set("uri", uri),
        _ => line.replace("studio1", name.as_str()),
    };
    let origin = options.origin.iter().map(|url| format!("\n[[origin]]\n{}", set("url", url)));
    SAMPLE.lines().map(line).chain(origin).map(|line| line + "\n").collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_setting_that_the_sample_shows_is_valid() {
        let folder = tempfile::tempdir().unwrap();
        let secret = folder.path().join("secret");
        std::fs::write(&secret, "a-secret-of-some-length").unwrap();
        let enabled = |line: &str| match line.strip_prefix('#').filter(|rest| !rest.starts_with(' ')) {
            Some(setting) => match setting.split_once("{ file") {
                Some((key, _)) => format!("{key}{{ file = {secret:?} }}\n"),
                None => format!("{setting}\n"),
            },
            None => format!("{}\n", line.replace("test://", "srt://127.0.0.1:9000")),
        };
        let config = Config::parse(SAMPLE.lines().map(enabled).collect()).unwrap();
        assert_eq!(
            (config.plan.renditions.video.len(), config.origins.len(), config.playback.len()),
            (2, 1, 2)
        );
    }
}
