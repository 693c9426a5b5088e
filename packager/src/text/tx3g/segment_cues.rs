//! What a terminal draws during a segment, for a page to draw the same.

use serde::Serialize;

use super::Tx3gCue;
use crate::cmaf::{Init, Segment};
use crate::error::Malformed;
use crate::media::{Format, Sample};
use crate::text::Canvas;

#[derive(Serialize)]
struct Schedule {
    /// The picture, in the pixels that regions and sizes count.
    width: u16,
    height: u16,
    cues: Vec<Scheduled>,
}

#[derive(Serialize)]
struct Scheduled {
    /// In seconds of media time.
    start: f64,
    end: f64,
    #[serde(flatten)]
    drawn: Tx3gCue,
}

/// `None` if `init` has no `tx3g` track.
pub fn tx3g_cues(init: &Init, segment: &Segment) -> Result<Option<impl Serialize + use<>>, Malformed> {
    let Canvas { width, height, .. } = Canvas::of_video(init.track().video());
    for (track, samples) in init.tracks().zip(&segment.tracks) {
        let Format::TimedText(format) = &track.format else { continue };
        let scheduled = |sample: &Sample| {
            let [start, end] = [sample.dts, sample.end()].map(|ticks| track.timescale.time(ticks).seconds());
            Ok(Scheduled { start, end, drawn: format.read(sample, track.timescale)? })
        };
        let mut cues = samples.iter().map(scheduled).collect::<Result<Vec<_>, Malformed>>()?;
        cues.retain(|cue| !cue.drawn.caption.text.is_empty());
        return Ok(Some(Schedule { width, height, cues }));
    }
    Ok(None)
}
