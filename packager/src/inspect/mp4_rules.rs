//! The rules for an MP4 file: those of ISO BMFF for any, and J.124's for one with its brand.

use super::report::TrackInfo;
use crate::boxes::moov::Trak;
use crate::boxes::{BoxHeader, LocatedSample};
use crate::media::{Kind, Time};

/// J.124's limit on how long one track's samples may go on in an `mdat` without another's.
const MAX_CHUNK_DURATION: Time = Time::from_secs(5);
/// How much the durations of a J.124 file's tracks may differ.
const MAX_DURATION_DIFFERENCE_SECONDS: f64 = 1.0;

/// Checks that the samples which the box before it describes lie within an `mdat`, and do not overlap.
pub(super) fn check_mdat(mdat: BoxHeader, traks: &[Trak], tracks: &[Vec<LocatedSample>]) -> Option<String> {
    let mut previous_end = mdat.body;
    for (trak, located) in in_file_order(traks, tracks) {
        let end = located.offset.saturating_add(located.size.into());
        if located.offset < previous_end || end > mdat.end {
            let fault = format!("has a sample of track {} that overlaps another or lies outside it", trak.id);
            return Some(mdat.error(fault).to_string());
        }
        previous_end = end;
    }
    None
}

pub(super) fn check_j124_mdat(mdat: BoxHeader, traks: &[Trak], tracks: &[Vec<LocatedSample>]) -> Vec<String> {
    let mut faults = Vec::new();
    if traks.len() > 1 {
        for chunk in in_file_order(traks, tracks).chunk_by(|(a, _), (b, _)| a.id == b.id) {
            let (Trak { id, track, .. }, _) = chunk[0];
            let ticks = chunk.iter().map(|(_, located)| i64::from(located.sample.duration)).sum();
            if track.kind() != Kind::Text && track.timescale.time(ticks) >= MAX_CHUNK_DURATION {
                faults.push(format!("has a chunk of track {id} that lasts 5 s or more"));
            }
        }
    }
    if tracks.iter().filter_map(|samples| samples.first()).any(|first| !first.sample.sync) {
        faults.push("does not start with a sync sample".to_owned());
    }
    faults.into_iter().map(|fault| mdat.error(fault).to_string()).collect()
}

pub(super) fn check_j124_moov(traks: &[Trak], tracks: &[Vec<LocatedSample>]) -> Vec<String> {
    let mut faults = Vec::new();
    let count = |kind| traks.iter().filter(|trak| trak.track.kind() == kind).count();
    let [video, audio, text] = [Kind::Video, Kind::Audio, Kind::Text].map(count);
    if video > 1 || audio > 1 || text > 1 || video + audio == 0 {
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
    if tracks.iter().all(Vec::is_empty) {
        faults.push("moov describes no samples; in J.124 it is the first fragment".to_owned());
    }
    faults
}

pub(super) fn check_j124_file(box_order: &[[u8; 4]], tracks: &[TrackInfo]) -> Vec<String> {
    let mut faults = Vec::new();
    let is_in_order = box_order
        .strip_prefix(&[*b"ftyp", *b"uuid", *b"moov", *b"mdat"])
        .is_some_and(|rest| rest.chunks(2).all(|pair| pair == [*b"moof", *b"mdat"]));
    if !is_in_order {
        let fault =
            "the boxes are not in J.124's order: ftyp, copy guard, moov, mdat, then moof and mdat in turn";
        faults.push(fault.to_owned());
    }
    let durations = || tracks.iter().map(|track| track.duration);
    let difference = durations().fold(0.0, f64::max) - durations().fold(f64::INFINITY, f64::min);
    if difference > MAX_DURATION_DIFFERENCE_SECONDS {
        faults.push(format!("the tracks end {difference:.2} s apart"));
    }
    faults
}

/// The samples of all tracks, by their offsets.
fn in_file_order<'a>(
    traks: &'a [Trak],
    tracks: &'a [Vec<LocatedSample>],
) -> Vec<(&'a Trak, &'a LocatedSample)> {
    let mut all = Vec::new();
    for (trak, samples) in traks.iter().zip(tracks) {
        all.extend(samples.iter().map(|located| (trak, located)));
    }
    all.sort_by_key(|(_, located)| located.offset);
    all
}
