//! moofcast beside FFmpeg and Shaka Packager, on the same input in one run.

mod contenders;
mod feed;
mod quality;
mod sink;

use std::ops::Range;
use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;

use self::contenders::{ALL, Contender, LiveContender, Workload};
use self::feed::{FRAMES_PER_SECOND, Feed, SentFrame};
use crate::inputs::film;
use crate::meter::{check_goal, cpu_seconds, measure_runs, memory_mib, percentile};

/// By then, all have probed the input and begun.
const SETTLED_SECONDS: usize = 8;

fn frames(seconds: Range<usize>) -> Range<usize> {
    seconds.start * FRAMES_PER_SECOND..seconds.end * FRAMES_PER_SECOND
}

fn ports(running: &[LiveContender]) -> Vec<u16> {
    running.iter().map(|one| one.port).collect()
}

fn best(peers: &[f64]) -> f64 {
    peers.iter().copied().fold(f64::INFINITY, f64::min)
}

pub(crate) fn delay() -> bool {
    let feed = Feed::new();
    let running = ALL.map(|contender| LiveContender::start(contender, Workload::CopyByFrame));
    let sent = feed.send(&ports(&running), 44, |_| ());
    let mut medians = Vec::new();
    let mut p99s = Vec::new();
    for (index, one) in running.iter().enumerate() {
        let arrived = one.sink.received.frames.lock();
        let delay = |sent: &SentFrame| {
            arrived.get(&sent.fingerprint).map_or(f64::INFINITY, |at| (*at - sent.at[index]).as_secs_f64())
        };
        let mut delays: Vec<f64> =
            sent[frames(SETTLED_SECONDS..40)].iter().map(|sent| 1000.0 * delay(sent)).collect();
        let [median, p99] = [0.5, 0.99].map(|share| percentile(&mut delays, share));
        println!("{:>16}: median {median:.1} ms, 99th percentile {p99:.1} ms", one.contender);
        medians.push(median);
        p99s.push(p99);
    }
    let peer = best(&medians[1..]);
    check_goal("the median over the best peer's", medians[0] / peer, 0.5)
        & check_goal("the 99th percentile over that", p99s[0] / peer, 1.0)
}

/// The per cent of a core that each takes, once it has settled.
fn cpu_shares(running: &[LiveContender], seconds: usize) -> Vec<f64> {
    let used = || running.iter().map(|one| cpu_seconds(one.process.id())).collect::<Vec<_>>();
    let mut before = Vec::new();
    Feed::new().send(&ports(running), SETTLED_SECONDS + seconds, |frame| {
        if frame == SETTLED_SECONDS * FRAMES_PER_SECOND {
            before = used();
        }
    });
    used().iter().zip(before).map(|(after, before)| 100.0 * (after - before) / seconds as f64).collect()
}

pub(crate) fn cost_of_a_copy() -> bool {
    let running = Vec::from_iter(
        ALL.into_iter()
            .chain([Contender::MoofcastUnmonitored])
            .map(|one| LiveContender::start(one, Workload::Copy)),
    );
    let shares = cpu_shares(&running, 36);
    let memory = |one: &LiveContender, field| memory_mib(one.process.id(), field).unwrap();
    for (one, share) in running.iter().zip(&shares) {
        assert!(
            one.sink.received.frames.lock().len() > frames(SETTLED_SECONDS..40).len(),
            "{} sent too little",
            one.contender
        );
        let [peak, own] = ["VmHWM", "RssAnon"].map(|field| memory(one, field));
        println!(
            "{:>16}: {share:.2}% of a core; {peak:.0} MiB, of which {own:.0} are not mapped files",
            one.contender
        );
    }
    check_goal("the CPU over FFmpeg's", shares[0] / best(&shares[1..3]), 1.5)
        & check_goal("the MiB", memory(&running[0], "VmHWM"), 60.0)
}

pub(crate) fn package() -> bool {
    let input = film(300);
    let results = ALL.map(|contender| {
        let cost = measure_runs(|dir| contender.package(&input, dir));
        println!("{contender:>16}: {:.2} s, {:.0} MiB", cost.seconds, cost.peak_mib);
        cost
    });
    let copying = measure_runs(|dir| {
        let mut cp = Command::new("cp");
        cp.arg(&input).arg(dir);
        cp
    });
    println!("{:>16}: {:.2} s", "cp", copying.seconds);
    let [ours, peers @ ..] = results;
    check_goal(
        "the time over the best peer's",
        ours.seconds / best(&peers.map(|peer| peer.seconds)),
        1.0 / 2.5,
    ) & check_goal("the MiB", ours.peak_mib, 64.0)
}

/// Beside one peer at a time: three at once would overload a small machine, and runs in turn
/// would each meet a different load.
pub(crate) fn ladder() -> bool {
    let (cpu, shortfall) = ladder_beside(Contender::Ffmpeg);
    let (debian_cpu, debian_shortfall) = ladder_beside(Contender::DebianFfmpeg);
    check_goal("the CPU over FFmpeg's", cpu.max(debian_cpu), 1.05)
        & check_goal("the dB below FFmpeg", shortfall.max(debian_shortfall), 0.3)
}

/// moofcast's CPU over the peer's, and the most dB by which a rendition is below the peer's.
fn ladder_beside(peer: Contender) -> (f64, f64) {
    let running =
        [Contender::Moofcast, peer].map(|contender| LiveContender::start(contender, Workload::Ladder));
    let shares = cpu_shares(&running, 36);
    let report = |one: &LiveContender, share: f64, high_path: &str, low_path: &str| {
        let high = quality::psnr(&one.sink.received, high_path, 720);
        let low = quality::psnr(&one.sink.received, low_path, 360);
        println!(
            "{:>16}: {share:.1}% of a core; luma PSNR {high:.2} dB at 720p, {low:.2} dB at 360p",
            one.contender
        );
        (high, low)
    };
    let (our_high, our_low) = report(&running[0], shares[0], "720p/", "360p/");
    let (peer_high, peer_low) = report(&running[1], shares[1], "stream0", "stream1");
    (shares[0] / shares[1], (peer_high - our_high).max(peer_low - our_low))
}

/// The origin answers 503 for 12 s, and later for 10 s in whose middle each contender is killed and started again.
pub(crate) fn loss() -> bool {
    const KILLED_AT_SECONDS: usize = 29;
    let feed = Feed::new();
    let mut running = ALL.map(|contender| LiveContender::start(contender, Workload::CopyByFrame));
    let sent = feed.send(&ports(&running), 45, |frame| {
        for one in &mut running {
            let is_down =
                [SETTLED_SECONDS..20, 24..34].map(frames).iter().any(|outage| outage.contains(&frame));
            one.sink.received.is_down.store(is_down, Relaxed);
            if frame == KILLED_AT_SECONDS * FRAMES_PER_SECOND {
                one.crash();
            }
        }
    });
    // The last frame before the kill is not known to be whole until the next begins.
    let stretches = [
        frames(SETTLED_SECONDS..24),
        24 * FRAMES_PER_SECOND..KILLED_AT_SECONDS * FRAMES_PER_SECOND - 1,
        frames(KILLED_AT_SECONDS..43),
    ];
    let lost = running.each_ref().map(|one| {
        let arrived = one.sink.received.frames.lock();
        let is_lost = |sent: &&SentFrame| !arrived.contains_key(&sent.fingerprint);
        let [outage, crash, later] = stretches.clone().map(|frames| sent[frames].iter().filter(is_lost).count());
        println!(
            "{:>16}: lost {outage} frames in the outage; {crash} from before the crash, and {later} from after it",
            one.contender
        );
        outage + crash
    });
    check_goal("the count of frames that it had, and lost", lost[0] as f64, 0.0)
}
