//! Blocking playlist reload (6.2.5.2): whether a playlist has the segment and part that a request asks for.

use crate::manifest::live_edge::{EdgeView, LiveEdge};
use crate::manifest::window::SegmentWindow;
use crate::media::Name;

/// How far past the last listed segment a request may ask.
const MAX_SEGMENTS_AHEAD: u64 = 2;

/// What to do with a request for a playlist that reaches a given segment and part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReloadDecision {
    Answer,
    Hold,
    TooFarAhead,
}

impl LiveEdge {
    /// `sequence` and `part` are the request's `_HLS_msn` and `_HLS_part`.
    pub fn check_reload(
        &self,
        window: &SegmentWindow,
        track: &Name,
        sequence: u64,
        part: Option<u64>,
    ) -> ReloadDecision {
        let Some(last) = window.groups.back() else { return ReloadDecision::Answer };
        if window.ended || sequence < last.sequence {
            return ReloadDecision::Answer;
        }
        let segments_ahead = sequence - last.sequence;
        if segments_ahead > MAX_SEGMENTS_AHEAD {
            return ReloadDecision::TooFarAhead;
        }
        match (part, self.view(window)) {
            (Some(part), Some(view)) => check_part(view, track, segments_ahead, part),
            _ if segments_ahead == 0 => ReloadDecision::Answer,
            _ => ReloadDecision::Hold,
        }
    }
}

fn check_part(view: EdgeView, track: &Name, segments_ahead: u64, part: u64) -> ReloadDecision {
    let parts_in_progress = view.parts_in_progress(track).len() as u64;
    if segments_ahead == 0 {
        let listed_parts = view.parts_of(view.last, track).len() as u64;
        // A part past a segment's last means the first of the next.
        let is_listed = listed_parts == 0 || part < listed_parts || parts_in_progress > 0;
        return if is_listed { ReloadDecision::Answer } else { ReloadDecision::Hold };
    }
    let available_parts = if segments_ahead == 1 { parts_in_progress } else { 0 };
    // The standard's Advance Part Limit: three seconds of parts, and at least three.
    let advance_part_limit = (3.0 / view.part_target.seconds().min(1.0)) as u64;
    if part < available_parts {
        ReloadDecision::Answer
    } else if part < available_parts + advance_part_limit {
        ReloadDecision::Hold
    } else {
        ReloadDecision::TooFarAhead
    }
}
