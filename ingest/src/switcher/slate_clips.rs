//! Encodes the slate as the clips that filler repeats.

use std::collections::BTreeMap;

use moofcast_packager::{Name, Time};

use crate::error::Error;
use crate::event::Event;
use crate::filler::Clip;
use crate::input::Probe;
use crate::ladder::{KeyframeRequests, Ladder, LadderSetup, LiveSetup, RunStart};
use crate::media::ChannelFormat;
use crate::plan::{Renditions, VideoSpec};

/// A longer clip would have fewer keyframes, and would keep the channel off air for longer.
pub(super) const CLIP_LENGTH: Time = Time::from_secs(1);

/// One clip for each track of `video`. The encoders are set up as live ones are, so that they
/// give the same headers.
pub(super) fn encode(
    channel: &LadderSetup,
    video: Vec<VideoSpec>,
    format: &ChannelFormat,
    length: Time,
) -> Result<BTreeMap<Name, Clip>, Error> {
    if video.is_empty() || format.video.is_none() {
        return Ok(BTreeMap::new());
    }
    let renditions = Renditions { video, audio: Vec::new(), ..channel.renditions.clone() };
    let live = channel.live.as_ref().map(|live| LiveSetup {
        slate: live.slate.clone(),
        watch: live.watch.clone(),
        is_watched: false,
        drops_late_frames: false,
        keyframe_requests: KeyframeRequests::new(&renditions),
    });
    // The clips' length bounds it.
    let (events, encoded) = crossbeam_channel::unbounded();
    let setting = LadderSetup { renditions, live, events, metrics: channel.metrics.clone() };
    let mut stage = Ladder::new(&setting, format, &Probe::new([].into()), RunStart::at(Time::ZERO))?;
    stage.fill(length)?;
    stage.finish()?;

    let mut clips = Vec::new();
    for event in encoded.try_iter() {
        match event {
            Event::Start(run) => clips.extend(
                run.tracks.into_iter().map(|(name, track)| (name, Clip { track, samples: Vec::new() })),
            ),
            Event::Sample { track, sample } => clips[track].1.samples.push(sample),
            _ => {}
        }
    }
    if clips.is_empty() || clips.iter().any(|(_, clip)| clip.samples.is_empty()) {
        return Err(Error::Source("the encoder gave no pictures".to_owned()));
    }
    Ok(clips.into_iter().collect())
}
