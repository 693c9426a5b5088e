//! The input media. It is made once, and cached under `target/`.

use std::path::{Path, PathBuf};

use crate::support::clip::Clip;
use crate::support::ffmpeg::ffmpeg;
use crate::support::process::run;

/// The grain keeps an encoder at its bitrate, and makes each frame's bytes unique.
const GRAINY_VIDEO: &str = "testsrc2=FORMAT,noise=c0s=6:c0f=t";

fn cached(name: &str, make: impl FnOnce(&Path)) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    if !path.exists() {
        let partial = path.with_extension("partial.ts");
        make(&partial);
        std::fs::rename(partial, &path).unwrap();
    }
    path
}

fn encoded(resolution: &'static str, megabits: u32, seconds: u32) -> PathBuf {
    let rate = format!(
        "-preset veryfast -g 50 -sc_threshold 0 -b:v {megabits}M -maxrate {megabits}M -bufsize {megabits}M"
    );
    let clip = Clip::new()
        .resolution(resolution)
        .video(GRAINY_VIDEO)
        .audio(&["anoisesrc=a=0.1:r=48000,aformat=cl=stereo"]);
    cached(&format!("{resolution}-{seconds}s.ts"), |path| {
        run(clip.with(&rate).seconds(seconds).command(&[]).arg(path));
    })
}

/// 720p25 at 3 Mb/s, with AAC.
pub(crate) fn live_feed() -> PathBuf {
    encoded("1280x720", 3, 46)
}

/// 1080p25 at 8 Mb/s, with AAC.
pub(crate) fn film(seconds: u32) -> PathBuf {
    let part = encoded("1920x1080", 8, 10);
    let length = seconds.to_string();
    cached(&format!("film-{seconds}s.ts"), |path| {
        let whole = path.with_extension("mp4");
        run(ffmpeg("error").arg("-i").arg(part).args(["-c", "copy"]).arg(&whole));
        run(ffmpeg("error")
            .args(["-stream_loop", "-1", "-i"])
            .arg(whole)
            .args(["-c", "copy", "-t", &length])
            .arg(path));
    })
}
