//! A channel under random origin faults, input drops and SIGKILLs, for `SOAK_MINUTES` (60).
//!
//! A folder origin that never fails shows what was cut. The run ends by comparing it with what
//! reached the origin that did fail, and the last third of its gauges with the first.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::meter::{goal, mebibytes, percentile};
use crate::support::channel::{Channel, Origin, Witness};
use crate::support::feed::{Relay as FeedRelay, local};
use crate::support::media::Clip;
use crate::support::relay::{Relay, Trouble};
use crate::support::stream::Recording;
use crate::support::wait_for;

/// Some lives are long, or a leak could not show.
const KILLING_SHARE: f64 = 0.25;

struct Rig {
    channel: Channel,
    origin: Origin,
    relay: Relay,
    feed: FeedRelay,
    random: fastrand::Rng,
    kills: usize,
    dropped: f64,
}

impl Rig {
    /// Returns what it did.
    fn harm(&mut self, may_kill: bool) -> &'static str {
        let troubles = [Trouble::Unavailable, Trouble::Stall, Trouble::Reset, Trouble::Hasty];
        let (kind, length) = (self.random.usize(..8), Duration::from_millis(self.random.u64(500..20_000)));
        match kind {
            0..4 => self.relay.set(troubles[kind]),
            4 => self.origin.process.kill(),
            5 | 6 => self.feed.lose_all(),
            _ => self.feed.lose_one_in(20),
        }
        std::thread::sleep(length);
        if may_kill && self.random.bool() {
            self.count_drops();
            self.channel.process.kill();
            self.channel.restart();
            self.kills += 1;
        }
        if kind == 4 {
            self.origin.restart();
        }
        self.relay.set(Trouble::None);
        self.feed.heal();
        [
            "503s",
            "stalls",
            "resets",
            "hasty answers",
            "origin kills",
            "input drops",
            "input drops",
            "packet losses",
        ][kind]
    }

    fn count_drops(&mut self) {
        self.dropped += self.channel.metric("moofcast_dropped_fragments_total{origin=\"main\"}");
    }

    /// MiB resident, open files and KiB of state, once the backlog is out.
    fn gauges(&self) -> [f64; 3] {
        self.channel.wait_on_air("main");
        self.channel.wait_for_segments(2);
        wait_for("the backlog", || {
            (self.channel.status()["spool"]["seconds"].as_f64()? <= 4.0).then_some(())
        });
        let pid = self.channel.process.id();
        let files = std::fs::read_dir(format!("/proc/{pid}/fd")).unwrap().count();
        [mebibytes(pid, "VmRSS").unwrap(), files as f64, size_of(&self.channel.state_dir()) as f64 / 1024.0]
    }
}

fn size_of(path: &Path) -> u64 {
    match path.read_dir() {
        Ok(entries) => entries.flatten().map(|entry| size_of(&entry.path())).sum(),
        // It lists the whole run, for the comparison.
        Err(_) if path.ends_with("origin-witness.json") => 0,
        Err(_) => path.metadata().map_or(0, |file| file.len()),
    }
}

pub fn run() -> bool {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    let (length, seed) =
        (Duration::from_secs(60 * number("SOAK_MINUTES").unwrap_or(60)), number("SOAK_SEED").unwrap_or(1));
    let (origin, witness, uri) =
        (Origin::start_with(&["--window", "24h", "--retention", "never"]), Witness::new(), local("udp"));
    let (relay, feed) = (Relay::to(origin.address()), FeedRelay::to(&uri));
    let tables = origin.table().replace(origin.address(), &relay.address.to_string())
        + &witness.table().replace("1h", "24h");
    let channel = Channel::start(&format!("input.uri = '{uri}'\n{tables}"));
    let _sender = Clip::new().picture("testsrc2=SHAPE").send_ts(&feed.uri);
    let mut rig =
        Rig { channel, origin, relay, feed, random: fastrand::Rng::with_seed(seed), kills: 0, dropped: 0.0 };

    let (began, mut harms, mut readings) = (Instant::now(), Vec::new(), Vec::new());
    rig.gauges();
    while began.elapsed() < length {
        let may_kill = began.elapsed() < length.mul_f64(KILLING_SHARE);
        harms.push(rig.harm(may_kill));
        let gauges @ [memory, files, disk] = rig.gauges();
        println!(
            "{:>5} s: after {}: {memory:.1} MiB, {files} files, {disk:.0} KiB of state",
            began.elapsed().as_secs(),
            harms[harms.len() - 1]
        );
        readings.extend((!may_kill).then_some(gauges));
    }
    rig.count_drops();
    rig.channel.end();

    let counts = BTreeSet::from_iter(&harms)
        .into_iter()
        .map(|kind| format!("{} {kind}", harms.iter().filter(|harm| *harm == kind).count()));
    println!("seed {seed}: {} SIGKILLs of the channel, {}", rig.kills, Vec::from_iter(counts).join(", "));
    for cut in Recording::all(&witness.stream_url()) {
        let arrived = Recording::fetch(&rig.origin.stream_url(), &cut.name);
        arrived.assert_same_as(&cut);
        println!(
            "{}: all {} segments and {} samples that were cut arrived",
            cut.name,
            cut.segments.len(),
            cut.samples().count()
        );
    }
    let third = readings.len().div_ceil(3);
    let is_flat = [("MiB", 0), ("open files", 1), ("KiB of state", 2)].map(|(what, gauge)| {
        let median = |readings: &[[f64; 3]]| {
            percentile(&mut Vec::from_iter(readings.iter().map(|gauges| gauges[gauge])), 0.5)
        };
        let (early, late) = (median(&readings[..third]), median(&readings[readings.len() - third..]));
        // The state holds a row or two, by chance.
        goal(
            &format!("from {early:.1} {what} to {late:.1}, the ratio"),
            late / early,
            if gauge == 2 { 2.0 } else { 1.1 },
        )
    });
    goal("the count of dropped fragments", rig.dropped, 0.0) && is_flat == [true; 3]
}
