//! Ten times the length, and ten times the cues. The backlog and the viewers have parts of their own.

use std::fmt::Write;
use std::path::Path;

use crate::inputs::film;
use crate::meter::{goal, time};
use crate::support::moofcast;

fn package(seconds: u32, format: &str, captions: Option<&Path>) -> (f64, f64) {
    let input = film(seconds);
    time(|folder| {
        let mut command = moofcast();
        command.arg("package").arg(&input).args(["--copy", "--format", format, "-o"]).arg(folder.join("out"));
        command.args(captions.iter().flat_map(|file| [Path::new("--captions"), file]));
        command
    })
}

/// So many, end to end over five minutes.
fn with_cues(count: u32) -> (f64, f64) {
    let clock = |cue: u32| 300_000 / count * cue;
    let clock =
        |cue| format!("00:{:02}:{:02},{:03}", clock(cue) / 60_000, clock(cue) / 1000 % 60, clock(cue) % 1000);
    let mut text = String::new();
    for cue in 0..count {
        writeln!(text, "{cue}\n{} --> {}\nLine <i>{cue}</i>\n", clock(cue), clock(cue + 1)).unwrap();
    }
    let file = tempfile::NamedTempFile::with_suffix(".srt").unwrap();
    std::fs::write(&file, text).unwrap();
    package(300, "cmaf", Some(file.path()))
}

pub fn measure() -> bool {
    let mut is_met = true;
    for format in ["cmaf", "j124"] {
        let [short, long] = [30, 300].map(|seconds| package(seconds, format, None));
        println!(
            "{format}: 30 s take {:.2} s and {:.0} MiB; 300 s take {:.2} s and {:.0} MiB",
            short.0, short.1, long.0, long.1
        );
        is_met &= goal("the ratio of times", long.0 / short.0, 10.0)
            & goal("that of memory", long.1 / short.1, 1.25);
    }
    let [few, many] = [1500, 15_000].map(with_cues);
    println!(
        "1500 cues take {:.2} s and {:.0} MiB; 15000 take {:.2} s and {:.0} MiB",
        few.0, few.1, many.0, many.1
    );
    is_met & goal("the ratio of times", many.0 / few.0, 10.0)
}
