//! The tags of Low-Latency HLS: parts, preload hints and rendition reports (4.4.3.7 to 4.4.5.4).

use super::tags::{media_uri, program_date_time};
use crate::cmaf::Init;
use crate::manifest::group::SegmentGroup;
use crate::manifest::live_edge::{EdgeView, Part};
use crate::manifest::naming::{MEDIA_PLAYLIST, Naming};
use crate::media::Name;

/// The low-latency tags of one playlist.
#[derive(Clone, Copy)]
pub(super) struct PartTags<'a> {
    view: EdgeView<'a>,
    /// The track whose parts are listed. An I-frame playlist has none.
    track: Option<&'a Name>,
    /// The number of the oldest segment that has its parts listed.
    first_with_parts: u64,
}

impl<'a> PartTags<'a> {
    pub(super) fn new(view: EdgeView<'a>, track: Option<&'a Name>) -> Self {
        let first_with_parts = view.recent_groups().last().map_or(u64::MAX, |group| group.number);
        Self { view, track, first_with_parts }
    }

    /// `EXT-X-SERVER-CONTROL` is the same in every playlist (6.2.4).
    pub(super) fn header(self) -> Vec<String> {
        let hold_back = self.view.hold_back().seconds();
        let mut lines =
            vec![format!("#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK={hold_back:.3}")];
        if self.track.is_some() {
            lines.push(format!("#EXT-X-PART-INF:PART-TARGET={:.3}", self.view.part_target.seconds()));
        }
        lines
    }

    pub(super) fn before_segment(self, group: &SegmentGroup, init: &Init) -> Vec<String> {
        match self.track {
            Some(track) if group.number >= self.first_with_parts => {
                self.view.parts_of(group, track).iter().map(|part| part_tag(part, init)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// What follows the last listed segment, whose init segment is `init`.
    pub(super) fn footer(self, init: &Init) -> Vec<String> {
        let mut lines = Vec::new();
        if let Some(track) = self.track {
            let parts = self.view.parts_in_progress(track);
            if let Some(first) = parts.first() {
                lines.push(program_date_time(init.track().timescale.time(first.extent.start)));
            }
            lines.extend(parts.iter().map(|part| part_tag(part, init)));
            if let Some(start) = self.view.preload_hint(track) {
                lines.push(format!("#EXT-X-PRELOAD-HINT:TYPE=PART,URI=\"{}\"", part_uri(start, init)));
            }
        }
        for other in self.view.window.current_tracks() {
            if Some(other.name) != self.track {
                lines.push(rendition_report(self.view, other.name));
            }
        }
        lines
    }
}

fn part_tag(part: &Part, init: &Init) -> String {
    let seconds = init.track().timescale.time(part.extent.duration).seconds();
    let uri = part_uri(part.extent.start, init);
    let independent = if part.independent { ",INDEPENDENT=YES" } else { "" };
    format!("#EXT-X-PART:DURATION={seconds:.5},URI=\"{uri}\"{independent}")
}

/// A part is named by its start, so that a hint is right wherever the segment turns out to end.
fn part_uri(start: i64, init: &Init) -> String {
    media_uri(format_args!("part-{start}"), init, Naming::default())
}

/// It names the last part, if the track's playlist has any (4.4.5.4).
fn rendition_report(view: EdgeView, track: &Name) -> String {
    let in_progress = (view.last.sequence + 1, view.parts_in_progress(track));
    let listed = view.recent_groups().map(|group| (group.sequence, view.parts_of(group, track)));
    let newest_with_parts = std::iter::once(in_progress).chain(listed).find(|(_, parts)| !parts.is_empty());
    let position = match newest_with_parts {
        Some((sequence, parts)) => format!("LAST-MSN={sequence},LAST-PART={}", parts.len() - 1),
        None => format!("LAST-MSN={}", view.last.sequence),
    };
    format!("#EXT-X-RENDITION-REPORT:URI=\"../{track}/{MEDIA_PLAYLIST}\",{position}")
}
