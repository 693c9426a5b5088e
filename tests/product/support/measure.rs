//! Measures luma, audio level and lip sync in a file, with FFmpeg's filters.

use std::path::Path;
use std::process::Command;

use super::process::run;

const FLASH_MIN_LUMA: f64 = 200.0;
const BEEP_MIN_DBFS: f64 = -18.0;
/// In seconds.
pub(crate) const LIP_SYNC_TOLERANCE: f64 = 0.010;
const MAX_LIVE_ATTEMPTS: usize = 8;

/// One frame's value.
#[derive(Debug)]
pub(crate) struct Measurement {
    /// The frame's PTS.
    pub seconds: f64,
    pub value: f64,
}

/// The value of a metadata tag in each frame that a filter graph puts out.
fn measure_frames(graph: &str, tag: &str) -> Vec<Measurement> {
    let entries = format!("frame=pts_time:frame_tags={tag}");
    let options = ["-v", "error", "-f", "lavfi", "-of", "csv=p=0", "-show_entries", &entries, graph];
    let table = run(Command::new("ffprobe").args(options)).stdout;
    let parse = |line: &str| {
        let mut numbers = line.split(',').filter_map(|number| number.parse().ok());
        Some(Measurement { seconds: numbers.next()?, value: numbers.next()? })
    };
    table.lines().filter_map(parse).collect()
}

fn signal_stats(file: &Path, tag: &str) -> Vec<Measurement> {
    measure_frames(&format!("movie={},signalstats", file.display()), tag)
}

/// The average luma of each frame, from 16 to 235.
pub(crate) fn average_luma(file: &Path) -> Vec<Measurement> {
    signal_stats(file, "lavfi.signalstats.YAVG")
}

/// The lowest and the highest luma of the last frame.
pub(crate) fn luma_range(file: &Path) -> [f64; 2] {
    ["lavfi.signalstats.YMIN", "lavfi.signalstats.YMAX"]
        .map(|tag| signal_stats(file, tag).last().unwrap().value)
}

/// The peak of each millisecond of audio, in dBFS.
pub(crate) fn audio_peaks(file: &Path) -> Vec<Measurement> {
    let filter = "aresample=48000,asetnsamples=48,astats=metadata=1:reset=1:measure_perchannel=none:measure_overall=Peak_level";
    measure_frames(&format!("amovie={},{filter}", file.display()), "lavfi.astats.Overall.Peak_level")
}

/// The times at which a series rises past `threshold`.
fn onsets(series: &[Measurement], threshold: f64) -> Vec<f64> {
    series
        .windows(2)
        .filter(|pair| pair[0].value <= threshold && pair[1].value > threshold)
        .map(|pair| pair[1].seconds)
        .collect()
}

pub(crate) fn flash_times(file: &Path) -> Vec<f64> {
    onsets(&average_luma(file), FLASH_MIN_LUMA)
}

pub(crate) fn beep_times(file: &Path) -> Vec<f64> {
    onsets(&audio_peaks(file), BEEP_MIN_DBFS)
}

/// How many seconds after each flash the nearest beep starts.
pub(crate) fn audio_delays(video: &Path, audio: &Path) -> Vec<f64> {
    let beeps = beep_times(audio);
    let delay = |flash: f64| beeps.iter().map(|beep| beep - flash).find(|delay| delay.abs() < 0.5);
    flash_times(video).into_iter().filter_map(delay).collect()
}

#[track_caller]
pub(crate) fn assert_lip_sync(video: &Path, audio: &Path) {
    let delays = audio_delays(video, audio);
    assert!(
        delays.len() >= 2 && delays.iter().all(|delay| delay.abs() <= LIP_SYNC_TOLERANCE),
        "the audio is late by {delays:?} s"
    );
}

/// The last two delays that `measure` returns are `expected` seconds, give or take `tolerance`.
/// A busy machine can drop a live flash, or make a source seem to drift, so it gets a few attempts.
#[track_caller]
pub(crate) fn assert_live_audio_delay(expected: f64, tolerance: f64, mut measure: impl FnMut() -> Vec<f64>) {
    let is_expected = |delay: &f64| (delay - expected).abs() <= tolerance;
    let mut attempts = Vec::new();
    for _ in 0..MAX_LIVE_ATTEMPTS {
        let delays = measure();
        if delays.last_chunk::<2>().is_some_and(|last_two| last_two.iter().all(is_expected)) {
            return;
        }
        attempts.push(delays);
    }
    panic!("the audio is late by {attempts:?} s, and not by {expected}");
}
