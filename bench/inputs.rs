//! The media that is measured with. It is made once, and kept under `target/`.

use std::path::{Path, PathBuf};

use crate::support::media::{Clip, ffmpeg, output_of};

/// The grain keeps an encoder at its bit rate, and makes each frame's bytes its own.
const PICTURE: &str = "testsrc2=SHAPE,noise=c0s=6:c0f=t";

fn kept(name: &str, make: impl FnOnce(&Path)) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    if !path.exists() {
        let draft = path.with_extension("draft.ts");
        make(&draft);
        std::fs::rename(draft, &path).unwrap();
    }
    path
}

fn encoded(size: &'static str, megabits: u32, seconds: u32) -> PathBuf {
    let rate = format!(
        "-preset veryfast -g 50 -sc_threshold 0 -b:v {megabits}M -maxrate {megabits}M -bufsize {megabits}M"
    );
    let clip = Clip::new().size(size).picture(PICTURE).sounds(&["anoisesrc=a=0.1:r=48000,aformat=cl=stereo"]);
    kept(&format!("{size}-{seconds}s.ts"), |path| {
        _ = output_of(clip.with(&rate).seconds(seconds).command(&[]).arg(path))
    })
}

/// 720p25 at 3 Mb/s, with AAC.
pub fn live_feed() -> PathBuf {
    encoded("1280x720", 3, 46)
}

/// 1080p25 at 8 Mb/s, with AAC.
pub fn film(seconds: u32) -> PathBuf {
    let (part, length) = (encoded("1920x1080", 8, 10), seconds.to_string());
    kept(&format!("film-{seconds}s.ts"), |path| {
        let whole = path.with_extension("mp4");
        output_of(ffmpeg("error").arg("-i").arg(part).args(["-c", "copy"]).arg(&whole));
        output_of(
            ffmpeg("error")
                .args(["-stream_loop", "-1", "-i"])
                .arg(whole)
                .args(["-c", "copy", "-t", &length])
                .arg(path),
        );
    })
}
