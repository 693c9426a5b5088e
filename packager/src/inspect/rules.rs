//! The rules that `inspect` checks: those of ISO BMFF for any file, and J.124's for its brand.

use super::report::TrackInfo;
use crate::boxes::moov::Trak;
use crate::boxes::{BoxHeader, LocatedSample};
use crate::media::{Kind, Time};

const LONGEST_CHUNK: Time = Time::from_secs(5);

pub(super) fn j124_movie(traks: &[Trak], samples: &[Vec<LocatedSample>]) -> Vec<String> {
    let mut faults = Vec::new();
    let count = |kind| traks.iter().filter(|trak| trak.track.kind() == kind).count();
    let counts = [Kind::Video, Kind::Audio, Kind::Text].map(count);
    if counts.iter().any(|&count| count > 1) || counts[0] + counts[1] == 0 {
        faults.push(
            "J.124 needs video or audio, and at most one track each of video, audio and text".to_owned(),
        );
    }
    for Trak { id, track, entry_count, minf, .. } in traks {
        if track.kind() != Kind::Text && *entry_count != 1 {
            faults.push(format!("track {id} has {entry_count} sample entries; J.124 allows one"));
        }
        if track.kind() == Kind::Text && (track.codec_string() != "tx3g" || minf.require("nmhd").is_err()) {
            faults.push(format!("text track {id} is not tx3g with an nmhd"));
        }
    }
    if samples.iter().all(Vec::is_empty) {
        faults.push("moov describes no samples; in J.124 it is the first fragment".to_owned());
    }
    faults
}

/// Checks an `mdat` against the samples that the box before it describes.
pub(super) fn media(
    mdat: BoxHeader,
    samples: &[Vec<LocatedSample>],
    traks: &[Trak],
    is_j124: bool,
) -> Vec<String> {
    let mut stored: Vec<(&Trak, &LocatedSample)> = traks
        .iter()
        .zip(samples)
        .flat_map(|(trak, samples)| samples.iter().map(move |placed| (trak, placed)))
        .collect();
    stored.sort_by_key(|(_, placed)| placed.offset);
    let mut faults = Vec::new();

    let mut position = mdat.body;
    let misplaced = stored.iter().find(|(_, placed)| {
        let start = std::mem::replace(&mut position, placed.offset.saturating_add(placed.size.into()));
        placed.offset < start || position > mdat.end
    });
    faults.extend(misplaced.map(|(trak, _)| {
        format!("has a sample of track {} that overlaps another or lies outside it", trak.id)
    }));

    if is_j124 {
        for chunk in stored.chunk_by(|a, b| a.0.id == b.0.id).filter(|_| traks.len() > 1) {
            let Trak { id, track, .. } = chunk[0].0;
            let length =
                track.timescale.time(chunk.iter().map(|(_, placed)| i64::from(placed.sample.duration)).sum());
            if track.kind() != Kind::Text && length >= LONGEST_CHUNK {
                faults.push(format!("has a chunk of track {id} that lasts 5 s or more"));
            }
        }
        if samples.iter().filter_map(|samples| samples.first()).any(|first| !first.sample.sync) {
            faults.push("does not start with a sync sample".to_owned());
        }
    }
    faults.into_iter().map(|fault| mdat.error(fault).to_string()).collect()
}

pub(super) fn j124_file(order: &[[u8; 4]], tracks: &[TrackInfo]) -> Vec<String> {
    let mut faults = Vec::new();
    let expected =
        [b"ftyp", b"uuid", b"moov", b"mdat"].into_iter().chain([b"moof", b"mdat"].into_iter().cycle());
    if order.len() < 4 || order.len() % 2 == 1 || !order.iter().eq(expected.take(order.len())) {
        faults.push(
            "the boxes are not in J.124's order: ftyp, copy guard, moov, mdat, then moof and mdat in turn"
                .to_owned(),
        );
    }
    let durations = tracks.iter().map(|track| track.duration);
    let apart = durations.clone().fold(0.0, f64::max) - durations.fold(f64::INFINITY, f64::min);
    if apart > 1.0 {
        faults.push(format!("the tracks end {apart:.2} s apart"));
    }
    faults
}
