//! `moofcast devices`: what this machine can capture and encode with, as lines for a configuration.

use std::io::{self, Write};

use moofcast_ingest::Device;

pub(crate) fn run() -> anyhow::Result<()> {
    let devices = moofcast_ingest::devices()?;
    let test_card = Device { description: "the test card".to_owned(), name: "test://".to_owned() };
    let mut text = "# Inputs. Put one under [input].\n".to_owned();
    if devices.inputs.is_empty() {
        text += "# No capture device was found.\n";
    } else {
        text += "# To add audio to a camera, join the two, as in \"v4l2:///dev/video0?alsa=hw:1,0\".\n";
    }
    text.extend(devices.inputs.iter().chain([&test_card]).map(|input| toml_line("uri", input)));
    text += "\n# H.264 encoders that work here. Put one under [[video]]; x264enc is the default.\n";
    text.extend(devices.encoders.iter().map(|encoder| toml_line("encoder", encoder)));
    text += "\n# HEVC encoders that work here, for codec = \"hevc\"; x265enc is the default.\n";
    text.extend(devices.hevc_encoders.iter().map(|encoder| toml_line("encoder", encoder)));
    Ok(io::stdout().write_all(text.as_bytes())?)
}

/// The description comes from the device, and a newline in it must not end the comment.
fn toml_line(key: &str, Device { description, name }: &Device) -> String {
    let description = description.replace(char::is_control, " ");
    format!("{key} = {}  # {description}\n", toml::Value::from(name.as_str()))
}
