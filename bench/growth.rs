//! How the cost of `package` grows with ten times the duration, and with ten times the cues.
//! The backlog and the viewers have parts of their own.

use std::fmt::Write;
use std::path::Path;

use crate::inputs::film;
use crate::meter::{Cost, check_goal, measure_runs};
use crate::support::tools::moofcast;

fn package(seconds: u32, format: &str, captions: Option<&Path>) -> Cost {
    let input = film(seconds);
    measure_runs(|dir| {
        let mut command = moofcast();
        command.arg("package").arg(&input).args(["--copy", "--format", format, "-o"]).arg(dir.join("out"));
        if let Some(file) = captions {
            command.arg("--captions").arg(file);
        }
        command
    })
}

/// Packages five minutes with `count` cues, end to end.
fn with_cues(count: u32) -> Cost {
    let timestamp = |cue: u32| {
        let millis = 300_000 / count * cue;
        format!("00:{:02}:{:02},{:03}", millis / 60_000, millis / 1000 % 60, millis % 1000)
    };
    let mut text = String::new();
    for cue in 0..count {
        writeln!(text, "{cue}\n{} --> {}\nLine <i>{cue}</i>\n", timestamp(cue), timestamp(cue + 1)).unwrap();
    }
    let file = tempfile::NamedTempFile::with_suffix(".srt").unwrap();
    std::fs::write(&file, text).unwrap();
    package(300, "cmaf", Some(file.path()))
}

pub(crate) fn measure() -> bool {
    let mut is_met = true;
    for format in ["cmaf", "j124"] {
        let [short, long] = [30, 300].map(|seconds| package(seconds, format, None));
        println!(
            "{format}: 30 s take {:.2} s and {:.0} MiB; 300 s take {:.2} s and {:.0} MiB",
            short.seconds, short.peak_mib, long.seconds, long.peak_mib
        );
        is_met &= check_goal("the ratio of times", long.seconds / short.seconds, 10.0)
            & check_goal("that of memory", long.peak_mib / short.peak_mib, 1.25);
    }
    let [few, many] = [1500, 15_000].map(with_cues);
    println!(
        "1500 cues take {:.2} s and {:.0} MiB; 15000 take {:.2} s and {:.0} MiB",
        few.seconds, few.peak_mib, many.seconds, many.peak_mib
    );
    is_met & check_goal("the ratio of times", many.seconds / few.seconds, 10.0)
}
