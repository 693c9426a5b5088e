//! Test media, which FFmpeg writes to a file or sends live.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::ffmpeg::ffmpeg;
use super::process::{Process, run};

/// White for three frames of each second.
const FLASH: &str =
    "color=black:FORMAT,drawbox=c=white:t=fill:enable='between(mod(n,FRAMES),0.4*FRAMES,0.4*FRAMES+2)'";
/// A 1 kHz tone that starts with each flash.
const BEEP: &str = "0.5*sin(2000*PI*t)*between(mod(t,PERIOD),0.4*PERIOD,0.5*PERIOD)";

/// By default an endless, small H.264 and AAC clip, with a flash and a beep each second to measure lip sync by.
#[derive(Clone)]
pub(crate) struct Clip {
    resolution: &'static str,
    /// Numerator and denominator.
    frame_rate: (u32, u32),
    video_graph: Option<String>,
    audio_graphs: Vec<String>,
    options: Vec<String>,
}

impl Clip {
    pub(crate) fn new() -> Self {
        let clip = Self {
            resolution: "160x90",
            frame_rate: (25, 1),
            video_graph: Some(FLASH.to_owned()),
            audio_graphs: vec!["aevalsrc='BEEP':s=48000:c=stereo".to_owned()],
            options: Vec::new(),
        };
        clip.with("-c:v libx264 -preset ultrafast -tune zerolatency -threads 1 -g 25 -pix_fmt yuv420p")
            .with("-c:a aac -aac_coder fast")
    }

    pub(crate) fn seconds(self, seconds: u32) -> Self {
        self.with(&format!("-t {seconds}"))
    }

    pub(crate) fn resolution(self, resolution: &'static str) -> Self {
        Self { resolution, ..self }
    }

    pub(crate) fn frame_rate(self, frames: u32, seconds: u32) -> Self {
        Self { frame_rate: (frames, seconds), ..self }
    }

    /// A filter graph, in which `FORMAT` stands for the resolution and the frame rate.
    pub(crate) fn video(self, graph: &str) -> Self {
        Self { video_graph: Some(graph.to_owned()), ..self }
    }

    pub(crate) fn without_video(self) -> Self {
        Self { video_graph: None, ..self }
    }

    /// A filter graph for each track, in which `BEEP` stands for the beep's expression.
    pub(crate) fn audio(self, graphs: &[&str]) -> Self {
        Self { audio_graphs: graphs.iter().map(|&graph| graph.to_owned()).collect(), ..self }
    }

    pub(crate) fn without_audio(self) -> Self {
        self.audio(&[])
    }

    /// Adds FFmpeg output options. Later ones win.
    pub(crate) fn with(mut self, options: &str) -> Self {
        self.options.extend(options.split_whitespace().map(str::to_owned));
        self
    }

    /// The FFmpeg command, lacking only its output. `input_options` go before each input.
    pub(crate) fn command(&self, input_options: &[&str]) -> Command {
        let (frames, seconds) = self.frame_rate;
        let frames_per_flash = frames.div_ceil(seconds);
        let mut command = ffmpeg("error");
        let graphs: Vec<_> = self.video_graph.iter().chain(&self.audio_graphs).collect();
        for graph in &graphs {
            let graph = graph
                .replace("BEEP", BEEP)
                .replace("FORMAT", &format!("s={}:r={frames}/{seconds}", self.resolution))
                .replace("FRAMES", &frames_per_flash.to_string())
                .replace("PERIOD", &format!("({frames_per_flash}*{seconds}/{frames})"));
            command.args(input_options).args(["-f", "lavfi", "-i", &graph]);
        }
        for input in 0..graphs.len() {
            command.args(["-map", &input.to_string()]);
        }
        command.args(&self.options);
        command
    }

    /// The name's extension chooses the container.
    pub(crate) fn write(&self, dir: impl AsRef<Path>, name: &str) -> PathBuf {
        let path = dir.as_ref().join(name);
        run(self.command(&[]).arg(&path));
        path
    }

    /// Sends it in real time, until the process is dropped.
    pub(crate) fn send(&self, format: &str, uri: &str) -> Process {
        Process::spawn(self.command(&["-re"]).args(["-f", format, uri]))
    }

    /// Sends it as MPEG-TS, with seven whole packets in each datagram.
    pub(crate) fn send_ts(&self, uri: &str) -> Process {
        let separator = if uri.contains('?') { '&' } else { '?' };
        self.send("mpegts", &format!("{uri}{separator}pkt_size=1316"))
    }
}
