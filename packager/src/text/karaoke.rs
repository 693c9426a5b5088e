//! The timed highlights of a karaoke cue, and how they are split with it.

use serde::{Deserialize, Serialize};

use super::values::Millis;

/// Characters, usually a syllable, that are highlighted for a time. With no characters it is a pause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KaraokeStep {
    pub start: usize,
    pub end: usize,
    /// From the cue's start, as is `until`.
    pub from: Millis,
    pub until: Millis,
}

impl KaraokeStep {
    pub(super) fn is_pause(&self) -> bool {
        self.start >= self.end
    }
}

/// The steps between `from` and `to` milliseconds, timed from `from`. Pauses fill the gaps from the
/// first step on, since they keep continuous karaoke highlighted.
pub(super) fn slice(steps: &[KaraokeStep], from: i64, to: i64) -> Vec<KaraokeStep> {
    let rebase = |time: i64| Millis((time.clamp(from, to) - from) as u32);
    let mut sliced = Vec::new();
    for (index, step) in steps.iter().enumerate() {
        let until = rebase(step.until.0.into());
        let next_from = rebase(steps.get(index + 1).map_or(to, |next| next.from.0.into()));
        sliced.push(KaraokeStep { from: rebase(step.from.0.into()), until, ..*step });
        sliced.push(KaraokeStep { start: step.end, end: step.end, from: until, until: next_from });
    }
    sliced.retain(|step| step.from < step.until);
    sliced
}
