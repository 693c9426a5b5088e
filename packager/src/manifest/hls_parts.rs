//! Low-Latency HLS: parts, preload hints, rendition reports and blocking reload
//! (draft-pantos-hls-rfc8216bis, 4.4.3.7 to 4.4.5.4 and 6.2.5.2).

use super::edge::{Edge, Front, Part};
use super::listing::Row;
use super::{Listing, MEDIA_PLAYLIST, Naming, hls};
use crate::{Init, Name, Time};

/// What to do with a request for a playlist that reaches a given segment and part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reload {
    Answer,
    Hold,
    TooFarAhead,
}

impl Edge {
    /// A track's playlist for an origin that can hold requests, with parts where there are any.
    pub fn media_playlist(&self, listing: &Listing, track: &Name) -> Option<String> {
        let parts = Parts { front: self.front(listing), track };
        hls::playlist(listing, track, Naming::default(), Some(parts))
    }

    /// Judges `_HLS_msn` and `_HLS_part`.
    pub fn reload(&self, listing: &Listing, track: &Name, sequence: u64, part: Option<u64>) -> Reload {
        let Some(last) = listing.rows.back().filter(|_| !listing.ended) else { return Reload::Answer };
        let front = self.front(listing).and_then(|front| Some((front, front.part_target(track)?)));
        let (has_it, is_near) = match (sequence.checked_sub(last.sequence), part.zip(front)) {
            (None, _) | (Some(0), None) => (true, true),
            (Some(3..), _) => (false, false),
            (Some(_), None) => (false, true),
            (Some(ahead), Some((part, (front, target)))) => {
                let [listed, shown] =
                    [front.parts_of(last, track), front.parts_ahead(track)].map(|p| p.len() as u64);
                let advance_limit = (3.0 / target.seconds().min(1.0)) as u64;
                match ahead {
                    // A part past a segment's last means the first of the next.
                    0 => (listed == 0 || part < listed || shown > 0, true),
                    1 => (part < shown, part < shown + advance_limit),
                    _ => (false, part < advance_limit),
                }
            }
        };
        match (has_it, is_near) {
            (true, _) => Reload::Answer,
            (false, true) => Reload::Hold,
            (false, false) => Reload::TooFarAhead,
        }
    }
}

/// The low-latency tags of one track's playlist.
#[derive(Clone, Copy)]
pub(super) struct Parts<'a> {
    front: Option<Front<'a>>,
    track: &'a Name,
}

impl Parts<'_> {
    pub fn header(self) -> Vec<String> {
        let Some((front, target)) =
            self.front.and_then(|front| Some((front, front.part_target(self.track)?)))
        else {
            return Vec::new();
        };
        vec![
            format!(
                "#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK={:.3}",
                front.hold_back().seconds()
            ),
            format!("#EXT-X-PART-INF:PART-TARGET={:.3}", target.seconds()),
        ]
    }

    /// What stands before a listed segment. Parts leave three target durations from the end.
    pub fn before(self, row: &Row, init: &Init) -> Vec<String> {
        let is_recent =
            |front: &Front| front.last.end() - row.start <= front.listing.target_duration().scaled(3, 1);
        let parts = self.front.filter(is_recent).map_or(&[][..], |front| front.parts_of(row, self.track));
        parts.iter().map(|part| tag(part, init)).collect()
    }

    /// What follows the last listed segment, whose init segment is `init`.
    pub fn footer(self, init: &Init) -> Vec<String> {
        let Some(front) = self.front else { return Vec::new() };
        let mut lines: Vec<String> =
            front.parts_ahead(self.track).iter().map(|part| tag(part, init)).collect();
        if let Some(entry) = front.last.entry(self.track).filter(|_| front.part_target(self.track).is_some())
        {
            lines.push(format!(
                "#EXT-X-PRELOAD-HINT:TYPE=PART,URI=\"{}\"",
                file(front.next_start(entry), init)
            ));
        }
        let others = front.listing.current_tracks().into_iter().filter(|(name, _)| *name != self.track);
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
    hls::media_file(format_args!("part-{start}"), init, Naming::default())
}

fn report(front: Front, track: &Name) -> String {
    let (sequence, parts) = match front.parts_ahead(track) {
        [] => (front.last.sequence, front.parts_of(front.last, track)),
        ahead => (front.last.sequence + 1, ahead),
    };
    let last_part = parts.len().checked_sub(1).map(|index| format!(",LAST-PART={index}")).unwrap_or_default();
    format!("#EXT-X-RENDITION-REPORT:URI=\"../{track}/{MEDIA_PLAYLIST}\",LAST-MSN={sequence}{last_part}")
}
