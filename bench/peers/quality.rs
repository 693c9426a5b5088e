//! How near an encoded rendition is to the feed.

use std::path::Path;

use super::sink::Received;
use crate::support::media::ffmpeg;

/// Segments: in its first, FFmpeg repeats pictures, and each encoder's rate is still settling.
const SKIPPED: usize = 3;
const COMPARED: usize = 400;
const SEARCHED: usize = 300;

fn luma(file: &Path, height: usize, count: usize) -> Vec<Vec<u8>> {
    let filter = format!("scale=-2:{height},format=yuv420p,extractplanes=y");
    let options =
        ["-vf", &filter, "-fps_mode", "passthrough", "-frames:v", &count.to_string(), "-f", "rawvideo", "-"];
    let pictures = ffmpeg("error").arg("-i").arg(file).args(options).output().unwrap().stdout;
    pictures.chunks(height * height * 16 / 9).map(<[u8]>::to_vec).collect()
}

fn squared_error(a: &[u8], b: &[u8]) -> u64 {
    a.iter().zip(b).map(|(a, b)| u64::from(a.abs_diff(*b)).pow(2)).sum()
}

/// The luma PSNR of the rendition whose paths hold `mark`, once it has settled.
pub fn psnr(received: &Received, mark: &str, height: usize) -> f64 {
    let files = received.files.lock();
    let (inits, segments): (Vec<_>, Vec<_>) =
        files.iter().filter(|(path, _)| path.contains(mark)).partition(|(path, _)| path.contains("init"));
    let bytes: Vec<u8> =
        inits.iter().take(1).chain(&segments[SKIPPED..]).flat_map(|(_, body)| body.iter().copied()).collect();
    let file = tempfile::NamedTempFile::with_suffix(".mp4").unwrap();
    std::fs::write(&file, bytes).unwrap();
    let (output, source) =
        (luma(file.path(), height, COMPARED), luma(&crate::inputs::live_feed(), height, SEARCHED + COMPARED));
    let first = (0..SEARCHED).min_by_key(|&index| squared_error(&source[index], &output[0])).unwrap();
    let error: u64 = output.iter().zip(&source[first..]).map(|(a, b)| squared_error(a, b)).sum();
    10.0 * (255.0 * 255.0 * (output.len() * output[0].len()) as f64 / error as f64).log10()
}
