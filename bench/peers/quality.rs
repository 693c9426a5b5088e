//! The PSNR of an encoded rendition against the feed.

use std::path::Path;

use super::sink::Received;
use crate::support::ffmpeg::ffmpeg;

/// In its first segments FFmpeg repeats frames, and each encoder's rate is still settling.
const SKIPPED_SEGMENTS: usize = 3;
const COMPARED_FRAMES: usize = 400;
/// How far into the feed the first compared frame is looked for.
const SEARCHED_FRAMES: usize = 300;

fn luma(file: &Path, height: usize, count: usize) -> Vec<Vec<u8>> {
    let filter = format!("scale=-2:{height},format=yuv420p,extractplanes=y");
    let options =
        ["-vf", &filter, "-fps_mode", "passthrough", "-frames:v", &count.to_string(), "-f", "rawvideo", "-"];
    let frames = ffmpeg("error").arg("-i").arg(file).args(options).output().unwrap().stdout;
    frames.chunks(height * height * 16 / 9).map(<[u8]>::to_vec).collect()
}

fn squared_error(a: &[u8], b: &[u8]) -> u64 {
    a.iter().zip(b).map(|(a, b)| u64::from(a.abs_diff(*b)).pow(2)).sum()
}

/// The luma PSNR of the rendition whose paths contain `path_part`, once it has settled.
pub(super) fn psnr(received: &Received, path_part: &str, height: usize) -> f64 {
    let files = received.files.lock();
    let (inits, segments): (Vec<_>, Vec<_>) = files
        .iter()
        .filter(|(path, _)| path.contains(path_part))
        .partition(|(path, _)| path.contains("init"));
    let bytes: Vec<u8> = inits
        .iter()
        .take(1)
        .chain(&segments[SKIPPED_SEGMENTS..])
        .flat_map(|(_, body)| body.iter().copied())
        .collect();
    let file = tempfile::NamedTempFile::with_suffix(".mp4").unwrap();
    std::fs::write(&file, bytes).unwrap();
    let output = luma(file.path(), height, COMPARED_FRAMES);
    let source = luma(&crate::inputs::live_feed(), height, SEARCHED_FRAMES + COMPARED_FRAMES);
    let first = (0..SEARCHED_FRAMES).min_by_key(|&index| squared_error(&source[index], &output[0])).unwrap();
    let error: u64 = output.iter().zip(&source[first..]).map(|(a, b)| squared_error(a, b)).sum();
    10.0 * (255.0 * 255.0 * (output.len() * output[0].len()) as f64 / error as f64).log10()
}
