//! Low-Latency HLS: parts, preload hints, rendition reports and blocking reload
//! (draft-pantos-hls-rfc8216bis, 4.4.3.7 to 4.4.5.4 and 6.2.5.2).

use super::media::{self, Entries};
use crate::cmaf::Init;
use crate::manifest::group::SegmentGroup;
use crate::manifest::live_edge::{Front, LiveEdge, Part};
use crate::manifest::{MEDIA_PLAYLIST, Naming, SegmentWindow};
use crate::media::{Name, Time};

/// What to do with a request for a playlist that reaches a given segment and part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReloadDecision {
    Answer,
    Hold,
    TooFarAhead,
}

impl LiveEdge {
    /// A track's playlist for an origin that can hold requests, with parts where there are any.
    pub fn media_playlist(&self, listing: &SegmentWindow, track: &Name) -> Option<String> {
        self.playlist(listing, track, Entries::Segments)
    }

    /// The playlist of a video track's keyframes. It never has parts.
    pub fn iframe_playlist(&self, listing: &SegmentWindow, track: &Name) -> Option<String> {
        self.playlist(listing, track, Entries::Keyframes)
    }

    fn playlist(&self, listing: &SegmentWindow, track: &Name, entries: Entries) -> Option<String> {
        let parts = self.front(listing).map(|front| {
            let first_recent = front.recent_rows().last().map_or(u64::MAX, |row| row.number);
            Parts { front, track: (entries == Entries::Segments).then_some(track), first_recent }
        });
        media::playlist(listing, track, Naming::default(), entries, parts)
    }

    /// Judges `_HLS_msn` and `_HLS_part`.
    pub fn check_reload(
        &self,
        listing: &SegmentWindow,
        track: &Name,
        sequence: u64,
        part: Option<u64>,
    ) -> ReloadDecision {
        let Some(last) = listing.rows.back().filter(|_| !listing.ended) else {
            return ReloadDecision::Answer;
        };
        let front = self.front(listing);
        let (has_it, is_near) = match (sequence.checked_sub(last.sequence), part.zip(front)) {
            (None, _) | (Some(0), None) => (true, true),
            (Some(3..), _) => (false, false),
            (Some(_), None) => (false, true),
            (Some(ahead), Some((part, front))) => {
                let [listed, shown] =
                    [front.parts_of(last, track), front.parts_ahead(track)].map(|p| p.len() as u64);
                let advance_limit = (3.0 / front.part_target.seconds().min(1.0)) as u64;
                match ahead {
                    // A part past a segment's last means the first of the next.
                    0 => (listed == 0 || part < listed || shown > 0, true),
                    1 => (part < shown, part < shown + advance_limit),
                    _ => (false, part < advance_limit),
                }
            }
        };
        match (has_it, is_near) {
            (true, _) => ReloadDecision::Answer,
            (false, true) => ReloadDecision::Hold,
            (false, false) => ReloadDecision::TooFarAhead,
        }
    }
}

/// The low-latency tags of one track's playlist.
#[derive(Clone, Copy)]
pub(in crate::manifest) struct Parts<'a> {
    front: Front<'a>,
    /// The track whose parts are listed. An I-frame playlist has none.
    track: Option<&'a Name>,
    /// The number of the oldest segment that has its parts listed.
    first_recent: u64,
}

impl Parts<'_> {
    /// `EXT-X-SERVER-CONTROL` is the same in every playlist (6.2.4).
    pub(in crate::manifest) fn header(self) -> Vec<String> {
        let (hold_back, target) = (self.front.hold_back().seconds(), self.front.part_target.seconds());
        let mut lines =
            vec![format!("#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK={hold_back:.3}")];
        lines.extend(self.track.map(|_| format!("#EXT-X-PART-INF:PART-TARGET={target:.3}")));
        lines
    }

    /// What stands before a listed segment.
    pub(in crate::manifest) fn before(self, row: &SegmentGroup, init: &Init) -> Vec<String> {
        match self.track {
            Some(track) if row.number >= self.first_recent => {
                self.front.parts_of(row, track).iter().map(|part| tag(part, init)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// What follows the last listed segment, whose init segment is `init`.
    pub(in crate::manifest) fn footer(self, init: &Init) -> Vec<String> {
        let (front, mut lines) = (self.front, Vec::new());
        if let Some(track) = self.track {
            let parts = front.parts_ahead(track);
            lines.extend(
                parts.first().map(|first| media::date(init.track().timescale.time(first.extent.start))),
            );
            lines.extend(parts.iter().map(|part| tag(part, init)));
            let hint = |start| format!("#EXT-X-PRELOAD-HINT:TYPE=PART,URI=\"{}\"", file(start, init));
            lines.extend(front.hint(track).map(hint));
        }
        let others = front.listing.current_tracks().into_iter().filter(|(name, _)| Some(*name) != self.track);
        lines.extend(others.map(|(name, _)| report(front, name)));
        lines
    }
}

fn tag(part: &Part, init: &Init) -> String {
    let duration: Time = init.track().timescale.time(part.extent.duration);
    let independent = if part.independent { ",INDEPENDENT=YES" } else { "" };
    let uri = file(part.extent.start, init);
    format!("#EXT-X-PART:DURATION={:.5},URI=\"{uri}\"{independent}", duration.seconds())
}

/// A part is named by its start, so that a hint is right wherever the segment turns out to end.
fn file(start: i64, init: &Init) -> String {
    media::media_file(format_args!("part-{start}"), init, Naming::default())
}

fn report(front: Front, track: &Name) -> String {
    let ahead = (front.last.sequence + 1, front.parts_ahead(track));
    let listed = front.recent_rows().map(|row| (row.sequence, front.parts_of(row, track)));
    // It names the last part, if the playlist has any (4.4.5.4).
    let newest = std::iter::once(ahead).chain(listed).find(|(_, parts)| !parts.is_empty());
    let (sequence, parts) = newest.unwrap_or((front.last.sequence, &[]));
    let last_part = parts.len().checked_sub(1).map(|index| format!(",LAST-PART={index}")).unwrap_or_default();
    format!("#EXT-X-RENDITION-REPORT:URI=\"../{track}/{MEDIA_PLAYLIST}\",LAST-MSN={sequence}{last_part}")
}
