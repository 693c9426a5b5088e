//! What a process costs, as Linux counts it.

use std::process::Command;
use std::time::{Duration, Instant};

use crate::support::Process;

const TICKS_A_SECOND: f64 = 100.0;

/// A line of `/proc/PID/status`, such as `VmHWM`, which is the peak of resident memory.
pub fn mebibytes(pid: u32, field: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    Some(status.split_once(&format!("{field}:"))?.1.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
}

/// In user and system mode, of all its threads.
pub fn cpu_seconds(pid: u32) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    let times = stat.rsplit(") ").next().unwrap().split(' ').skip(11).take(2);
    times.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_A_SECOND
}

pub fn percentile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

/// The median seconds and the peak MiB of five runs. `command` is given an empty folder for each.
pub fn time(command: impl Fn(&std::path::Path) -> Command) -> (f64, f64) {
    let mut peak: f64 = 0.0;
    let mut seconds = [(); 5].map(|()| {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let (began, mut process) = (Instant::now(), Process::spawn(&mut command(folder.path())));
        while !process.has_exited() {
            peak = peak.max(mebibytes(process.id(), "VmHWM").unwrap_or(0.0));
            std::thread::sleep(Duration::from_millis(4));
        }
        assert!(process.wait().success());
        began.elapsed().as_secs_f64()
    });
    (percentile(&mut seconds, 0.5), peak)
}

/// Says how a figure stands to its goal, and returns whether it meets it.
pub fn goal(what: &str, figure: f64, most: f64) -> bool {
    println!(
        "{}: {what} is {figure:.2}, and the goal is at most {most:.2}",
        if figure <= most { "met" } else { "MISSED" }
    );
    figure <= most
}
