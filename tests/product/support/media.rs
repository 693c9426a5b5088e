//! Media that the tests make, and what FFmpeg finds in the media that we make of it.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// White for three frames of each second.
const FLASH: &str =
    "color=black:SHAPE,drawbox=c=white:t=fill:enable='between(mod(n,FRAMES),0.4*FRAMES,0.4*FRAMES+2)'";
/// A 1 kHz tone that starts with each flash.
const BEEP: &str = "0.5*sin(2000*PI*t)*between(mod(t,PERIOD),0.4*PERIOD,0.5*PERIOD)";

/// A small H.264 and AAC programme with a flash and a beep each second, unless it is told otherwise.
#[derive(Clone)]
pub struct Clip {
    size: &'static str,
    rate: (u32, u32),
    picture: Option<String>,
    sounds: Vec<String>,
    options: Vec<String>,
}

impl Clip {
    /// It is endless.
    pub fn new() -> Self {
        let clip =
            Self { size: "160x90", rate: (25, 1), picture: None, sounds: Vec::new(), options: Vec::new() };
        let video = "-c:v libx264 -preset ultrafast -tune zerolatency -threads 1 -g 25 -pix_fmt yuv420p";
        clip.picture(FLASH)
            .sounds(&["aevalsrc='BEEP':s=48000:c=stereo"])
            .with(video)
            .with("-c:a aac -aac_coder fast")
    }

    pub fn seconds(self, seconds: u32) -> Self {
        self.with(&format!("-t {seconds}"))
    }

    pub fn size(self, size: &'static str) -> Self {
        Self { size, ..self }
    }

    pub fn rate(self, frames: u32, seconds: u32) -> Self {
        Self { rate: (frames, seconds), ..self }
    }

    /// A filter graph, in which `SHAPE` stands for the size and rate.
    pub fn picture(self, graph: &str) -> Self {
        Self { picture: Some(graph.to_owned()), ..self }
    }

    pub fn without_picture(self) -> Self {
        Self { picture: None, ..self }
    }

    /// A filter graph for each track, in which `BEEP` stands for the beep's expression.
    pub fn sounds(self, graphs: &[&str]) -> Self {
        Self { sounds: graphs.iter().map(|&graph| graph.to_owned()).collect(), ..self }
    }

    /// FFmpeg's output options. Later ones win.
    pub fn with(mut self, options: &str) -> Self {
        self.options.extend(options.split_whitespace().map(str::to_owned));
        self
    }

    /// FFmpeg, lacking only its output. `input_options` go before each input.
    pub fn command(&self, input_options: &[&str]) -> Command {
        let (frames, seconds) = self.rate;
        let whole = frames.div_ceil(seconds);
        let mut command = ffmpeg("error");
        let graphs: Vec<_> = self.picture.iter().chain(&self.sounds).collect();
        for graph in &graphs {
            let graph = graph
                .replace("BEEP", BEEP)
                .replace("SHAPE", &format!("s={}:r={frames}/{seconds}", self.size))
                .replace("FRAMES", &whole.to_string())
                .replace("PERIOD", &format!("({whole}*{seconds}/{frames})"));
            command.args(input_options).args(["-f", "lavfi", "-i", &graph]);
        }
        command.args((0..graphs.len()).flat_map(|input| ["-map".to_owned(), input.to_string()]));
        command.args(&self.options);
        command
    }

    /// The name's extension chooses the container.
    pub fn write(&self, folder: impl AsRef<Path>, name: &str) -> PathBuf {
        let path = folder.as_ref().join(name);
        output_of(self.command(&[]).arg(&path));
        path
    }
}

pub fn ffmpeg(log_level: &str) -> Command {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-nostats", "-hide_banner", "-y", "-v", log_level]);
    command
}

/// Runs a tool that must succeed, and returns its standard output and error.
#[track_caller]
pub fn output_of(command: &mut Command) -> (String, String) {
    let output = command.output().unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    let [out, log] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command:?} failed: {log}");
    (out, log)
}

/// Decodes a file, which FFmpeg must do without a message, and returns what `ffprobe` says of each stream.
#[track_caller]
pub fn decode(file: &Path) -> Vec<Value> {
    let options = ["-v", "warning", "-count_frames", "-show_streams", "-of", "json"];
    let (json, messages) = output_of(Command::new("ffprobe").args(options).arg(file));
    assert_eq!(messages, "", "in {}", file.display());
    let mut probe: Value = serde_json::from_str(&json).unwrap();
    serde_json::from_value(probe["streams"].take()).unwrap()
}

pub fn frame_count(stream: &Value) -> usize {
    stream["nb_read_frames"].as_str().unwrap().parse().unwrap()
}

/// What `ffprobe` says of each frame of a file's first picture (`v`) or sound (`a`), after a filter.
fn frames(file: &Path, kind: char, filter: &str, tag: &str) -> Vec<(f64, f64)> {
    let source = if kind == 'v' { "movie" } else { "amovie" };
    let graph = format!("{source}={},{filter}", file.display());
    let entries = format!("frame=pts_time:frame_tags={tag}");
    let options = ["-v", "error", "-f", "lavfi", "-of", "csv=p=0", "-show_entries", &entries, &graph];
    let (table, _) = output_of(Command::new("ffprobe").args(options));
    let row = |line: &str| {
        let mut numbers = line.split(',').filter_map(|number| number.parse().ok());
        numbers.next().zip(numbers.next())
    };
    table.lines().filter_map(row).collect()
}

/// Each picture's time, and its average luma from 16 to 235.
pub fn brightness(file: &Path) -> Vec<(f64, f64)> {
    frames(file, 'v', "signalstats", "lavfi.signalstats.YAVG")
}

/// The lowest and the highest luma of the last picture.
pub fn luma_range(file: &Path) -> [f64; 2] {
    ["lavfi.signalstats.YMIN", "lavfi.signalstats.YMAX"]
        .map(|tag| frames(file, 'v', "signalstats", tag).last().unwrap().1)
}

/// The time of each millisecond of sound, and its peak in dBFS.
pub fn peaks(file: &Path) -> Vec<(f64, f64)> {
    let filter = "aresample=48000,asetnsamples=48,astats=metadata=1:reset=1:measure_perchannel=none:measure_overall=Peak_level";
    frames(file, 'a', filter, "lavfi.astats.Overall.Peak_level")
}

/// The times at which a series rises past `threshold`.
fn onsets(series: &[(f64, f64)], threshold: f64) -> Vec<f64> {
    series
        .windows(2)
        .filter(|pair| pair[0].1 <= threshold && pair[1].1 > threshold)
        .map(|pair| pair[1].0)
        .collect()
}

pub fn flashes(file: &Path) -> Vec<f64> {
    onsets(&brightness(file), 200.0)
}

pub fn beeps(file: &Path) -> Vec<f64> {
    onsets(&peaks(file), -18.0)
}

/// How many seconds after each flash the nearest beep starts.
pub fn sound_delays(picture: &Path, sound: &Path) -> Vec<f64> {
    let beeps = beeps(sound);
    let delay = |flash: f64| beeps.iter().map(|beep| beep - flash).find(|delay| delay.abs() < 0.5);
    flashes(picture).into_iter().filter_map(delay).collect()
}

#[track_caller]
pub fn assert_in_sync(picture: &Path, sound: &Path) {
    let delays = sound_delays(picture, sound);
    assert!(
        delays.len() >= 2 && delays.iter().all(|delay| delay.abs() <= 0.010),
        "the sound is late by {delays:?} s"
    );
}

/// Two flashes in a row, at the end of what `measure` finds, have their beeps `delay` seconds later.
/// A busy machine can drop a live flash, or make a source seem to drift, so it is given a few tries.
#[track_caller]
pub fn assert_live_delay(delay: f64, tolerance: f64, mut measure: impl FnMut() -> Vec<f64>) {
    let mut tries = Vec::new();
    let is_right = |delays: &[f64]| {
        delays.last_chunk::<2>().is_some_and(|two| two.iter().all(|found| (found - delay).abs() <= tolerance))
    };
    while !tries.last().is_some_and(|delays: &Vec<f64>| is_right(delays)) {
        assert!(tries.len() < 8, "the sound is late by {tries:?} s, and not by {delay}");
        tries.push(measure());
    }
}
