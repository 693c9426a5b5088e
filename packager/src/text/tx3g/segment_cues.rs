//! Lists the `tx3g` cues of a segment, so that a web page can draw what a terminal would.

use serde::Serialize;

use super::read::Tx3gCue;
use crate::cmaf::{Init, Segment};
use crate::error::Malformed;
use crate::media::Format;
use crate::text::cue::Canvas;

#[derive(Serialize)]
struct SegmentCues {
    /// Of the video, in the pixels that regions and font sizes count.
    width: u16,
    height: u16,
    cues: Vec<SegmentCue>,
}

#[derive(Serialize)]
struct SegmentCue {
    /// In seconds of media time, as is `end`.
    start: f64,
    end: f64,
    #[serde(flatten)]
    cue: Tx3gCue,
}

/// The cues of a segment that have text. `None` if `init` has no `tx3g` track.
pub fn tx3g_cues(init: &Init, segment: &Segment) -> Result<Option<impl Serialize + use<>>, Malformed> {
    let Canvas { width, height, .. } = Canvas::of_video(init.track().video());
    for (track, samples) in init.tracks().zip(&segment.tracks) {
        let Format::TimedText(format) = &track.format else { continue };
        let seconds = |ticks| track.timescale.time(ticks).seconds();
        let mut cues = Vec::new();
        for sample in samples {
            let cue = format.read(sample, track.timescale)?;
            if !cue.caption.text.is_empty() {
                cues.push(SegmentCue { start: seconds(sample.dts), end: seconds(sample.end()), cue });
            }
        }
        return Ok(Some(SegmentCues { width, height, cues }));
    }
    Ok(None)
}
