//! A channel under random origin faults, input drops and SIGKILLs, for `SOAK_MINUTES` (60).
//!
//! A folder origin that never fails is the reference for what was packaged. The run ends by comparing it with
//! what reached the origin that did fail, and the last third of its resource readings with the first.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::meter::{check_goal, memory_mib, percentile};
use crate::support::channel::Channel;
use crate::support::clip::Clip;
use crate::support::origin::{FileOrigin, Origin};
use crate::support::ports::local_uri;
use crate::support::tcp_relay::{RelayFault, TcpRelay};
use crate::support::track_capture::TrackCapture;
use crate::support::udp_relay::UdpRelay;
use crate::support::wait::wait_until;

/// The channel is killed only in this first share of the run. After it, a leak has time to show.
const KILLING_SHARE: f64 = 0.25;

#[derive(Clone, Copy, PartialEq)]
enum SoakFault {
    Upload(RelayFault),
    OriginKill,
    InputDrop,
    PacketLoss,
}

/// Each with its plural for the report. An input drop is twice as likely as the others.
const FAULTS: [(SoakFault, &str); 8] = [
    (SoakFault::Upload(RelayFault::Unavailable), "503s"),
    (SoakFault::Upload(RelayFault::Stall), "stalls"),
    (SoakFault::Upload(RelayFault::Reset), "resets"),
    (SoakFault::Upload(RelayFault::EarlyResponse), "early responses"),
    (SoakFault::OriginKill, "origin kills"),
    (SoakFault::InputDrop, "input drops"),
    (SoakFault::InputDrop, "input drops"),
    (SoakFault::PacketLoss, "packet losses"),
];

struct Resources {
    resident_mib: f64,
    open_files: f64,
    state_kib: f64,
}

struct Rig {
    channel: Channel,
    origin: Origin,
    relay: TcpRelay,
    feed: UdpRelay,
    random: fastrand::Rng,
    kills: usize,
    dropped: f64,
}

impl Rig {
    /// Injects a random fault for a random time, and returns its name.
    fn inject_fault(&mut self, may_kill: bool) -> &'static str {
        let (fault, name) = FAULTS[self.random.usize(..FAULTS.len())];
        let duration = Duration::from_millis(self.random.u64(500..20_000));
        match fault {
            SoakFault::Upload(fault) => self.relay.set(fault),
            SoakFault::OriginKill => self.origin.process.kill(),
            SoakFault::InputDrop => self.feed.drop_all(),
            SoakFault::PacketLoss => self.feed.drop_one_in(20),
        }
        std::thread::sleep(duration);
        if may_kill && self.random.bool() {
            self.count_drops();
            self.channel.process.kill();
            self.channel.restart();
            self.kills += 1;
        }
        if fault == SoakFault::OriginKill {
            self.origin.restart();
        }
        self.relay.set(RelayFault::None);
        self.feed.forward_all();
        name
    }

    fn count_drops(&mut self) {
        self.dropped += self.channel.metric("moofcast_dropped_fragments_total{origin=\"main\"}");
    }

    /// Waits until the backlog has been delivered, and then reads what the channel uses.
    fn resources(&self) -> Resources {
        self.channel.wait_until_on_air("main");
        self.channel.wait_for_segments(2);
        wait_until("the backlog", || {
            self.channel.status()["spool"]["seconds"].as_f64().is_some_and(|seconds| seconds <= 4.0)
        });
        let pid = self.channel.process.id();
        Resources {
            open_files: std::fs::read_dir(format!("/proc/{pid}/fd")).unwrap().count() as f64,
            resident_mib: memory_mib(pid, "VmRSS").unwrap(),
            state_kib: size_of(&self.channel.state_dir()) as f64 / 1024.0,
        }
    }
}

fn size_of(path: &Path) -> u64 {
    match path.read_dir() {
        Ok(entries) => entries.flatten().map(|entry| size_of(&entry.path())).sum(),
        // The reference origin's cursor lists the whole run, for the comparison.
        Err(_) if path.ends_with("origin-witness.json") => 0,
        Err(_) => path.metadata().map_or(0, |file| file.len()),
    }
}

pub(crate) fn run() -> bool {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    let duration = Duration::from_secs(60 * number("SOAK_MINUTES").unwrap_or(60));
    let seed = number("SOAK_SEED").unwrap_or(1);
    let origin = Origin::start_with(&["--window", "24h", "--retention", "never"]);
    let reference = FileOrigin::new();
    let uri = local_uri("udp");
    let relay = TcpRelay::to(origin.address());
    let feed = UdpRelay::to(&uri);
    let origins = origin.config().replace(origin.address(), &relay.address.to_string())
        + &reference.config().replace("1h", "24h");
    let channel = Channel::start(&format!("input.uri = '{uri}'\n{origins}"));
    let _sender = Clip::new().video("testsrc2=FORMAT").send_ts(&feed.uri);
    let mut rig =
        Rig { channel, origin, relay, feed, random: fastrand::Rng::with_seed(seed), kills: 0, dropped: 0.0 };

    let began = Instant::now();
    let mut fault_counts = BTreeMap::new();
    let mut readings = Vec::new();
    rig.resources();
    while began.elapsed() < duration {
        let may_kill = began.elapsed() < duration.mul_f64(KILLING_SHARE);
        let fault = rig.inject_fault(may_kill);
        *fault_counts.entry(fault).or_insert(0) += 1;
        let reading = rig.resources();
        let Resources { resident_mib, open_files, state_kib } = reading;
        println!(
            "{:>5} s: after {fault}: {resident_mib:.1} MiB, {open_files} files, {state_kib:.0} KiB of state",
            began.elapsed().as_secs()
        );
        if !may_kill {
            readings.push(reading);
        }
    }
    rig.count_drops();
    rig.channel.end();

    let counts: Vec<_> = fault_counts.iter().map(|(fault, count)| format!("{count} {fault}")).collect();
    println!("seed {seed}: {} SIGKILLs of the channel, {}", rig.kills, counts.join(", "));
    for packaged in TrackCapture::all(&reference.stream_url()) {
        let arrived = TrackCapture::fetch(&rig.origin.stream_url(), &packaged.name);
        arrived.assert_same_as(&packaged);
        println!(
            "{}: all {} segments and {} samples that were packaged arrived",
            packaged.name,
            packaged.segments.len(),
            packaged.samples().count()
        );
    }
    let is_flat = check_growth("MiB", &readings, |reading| reading.resident_mib, 1.1)
        & check_growth("open files", &readings, |reading| reading.open_files, 1.1)
        // By chance, the state holds one segment group or two.
        & check_growth("KiB of state", &readings, |reading| reading.state_kib, 2.0);
    check_goal("the count of dropped fragments", rig.dropped, 0.0) && is_flat
}

/// Compares the median of the last third of the readings with that of the first third.
fn check_growth(what: &str, readings: &[Resources], figure: fn(&Resources) -> f64, max_ratio: f64) -> bool {
    let median =
        |readings: &[Resources]| percentile(&mut readings.iter().map(figure).collect::<Vec<_>>(), 0.5);
    let third = readings.len().div_ceil(3);
    let early = median(&readings[..third]);
    let late = median(&readings[readings.len() - third..]);
    check_goal(&format!("from {early:.1} {what} to {late:.1}, the ratio"), late / early, max_ratio)
}
