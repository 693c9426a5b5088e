//! The CPU time and memory of a process, statistics, and goals.

use std::process::Command;
use std::time::{Duration, Instant};

use crate::support::process::Process;

const TICKS_PER_SECOND: f64 = 100.0;

/// A line of `/proc/PID/status`, such as `VmHWM`, which is the peak of resident memory.
pub(crate) fn memory_mib(pid: u32, field: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let (_, rest) = status.split_once(&format!("{field}:"))?;
    let kibibytes: f64 = rest.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes / 1024.0)
}

/// In user and system mode, of all its threads.
pub(crate) fn cpu_seconds(pid: u32) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    // `utime` and `stime`. The name before them, in brackets, may have spaces.
    let times = stat.rsplit(") ").next().unwrap().split(' ').skip(11).take(2);
    times.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_PER_SECOND
}

pub(crate) fn percentile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

/// The median and the maximum.
pub(crate) fn median_and_worst(mut times: Vec<Duration>) -> (Duration, Duration) {
    times.sort();
    (times[times.len() / 2], times[times.len() - 1])
}

#[derive(Clone, Copy)]
pub(crate) struct Cost {
    /// The median of the wall-clock times.
    pub seconds: f64,
    pub peak_mib: f64,
}

/// Runs a command five times. `command` is given an empty folder for each run.
pub(crate) fn measure_runs(command: impl Fn(&std::path::Path) -> Command) -> Cost {
    let mut peak: f64 = 0.0;
    let mut seconds = [(); 5].map(|()| {
        let dir = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let began = Instant::now();
        let mut process = Process::spawn(&mut command(dir.path()));
        while !process.has_exited() {
            peak = peak.max(memory_mib(process.id(), "VmHWM").unwrap_or(0.0));
            std::thread::sleep(Duration::from_millis(4));
        }
        assert!(process.wait().success());
        began.elapsed().as_secs_f64()
    });
    Cost { seconds: percentile(&mut seconds, 0.5), peak_mib: peak }
}

/// Prints a figure beside its goal, and returns whether it meets it.
pub(crate) fn check_goal(what: &str, figure: f64, max: f64) -> bool {
    let is_met = figure <= max;
    let label = if is_met { "met" } else { "MISSED" };
    println!("{label}: {what} is {figure:.2}, and the goal is at most {max:.2}");
    is_met
}
