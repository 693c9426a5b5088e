//! The four decisions in which a channel that copies its video differs from one that encodes it.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ChannelMode {
    pub timebase: Timebase,
    pub keyframes: KeyframePlacement,
    pub switching: Switching,
    pub slate: SlateMode,
}

impl ChannelMode {
    pub(crate) const ENCODING: Self = Self {
        timebase: Timebase::Channel,
        keyframes: KeyframePlacement::Schedule,
        switching: Switching::WithinRun,
        slate: SlateMode::Encoded,
    };

    pub(crate) const COPY: Self = Self {
        timebase: Timebase::Source,
        keyframes: KeyframePlacement::Source,
        switching: Switching::NewRun,
        slate: SlateMode::Filler,
    };
}

/// Whose clock and frame rate the output keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Timebase {
    /// Frames lie on a grid counted from the epoch, and the source's drift is corrected.
    Channel,
    /// Frames keep the source's spacing and phase, and its drift is only measured.
    Source,
}

/// What decides where keyframes are, and so where segments begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KeyframePlacement {
    Schedule,
    /// The copied video's keyframes. Renditions that are encoded beside it have the same ones.
    Source,
}

/// What a switch of input, or a new anchor, does to the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Switching {
    /// Nothing. The run starts at a time of the switcher's choosing, and outlives its sources.
    WithinRun,
    /// It ends the run. The next starts at a keyframe of the source.
    NewRun,
}

/// How the slate gets on air.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SlateMode {
    /// Through the run's own encoders.
    Encoded,
    /// As filler, in a run of its own between two of a source's. It may be turned off.
    Filler,
}
