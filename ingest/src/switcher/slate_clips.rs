//! Encodes the slate as the clips that filler repeats.

use std::collections::BTreeSet;

use moofcast_packager::Time;

use crate::error::Error;
use crate::event::{Event, EventSender};
use crate::filler::{Clip, Clips};
use crate::input::Probe;
use crate::ladder::{Encodable, KeyframeRequests, Ladder, LadderSetup, LiveSetup, OverloadPolicy, RunStart};
use crate::media::ChannelFormat;
use crate::plan::{Renditions, VideoSpec};

/// A longer clip would have fewer keyframes, and would keep the channel off air for longer.
pub(super) const CLIP_DURATION: Time = Time::from_secs(1);

/// One clip for each track of `video`. The encoders are set up as live ones are, so that they
/// give the same parameter sets.
pub(super) fn encode<P: Encodable>(
    channel: &LadderSetup,
    video: Vec<VideoSpec>,
    format: &ChannelFormat,
    duration: Time,
) -> Result<Clips, Error> {
    if video.is_empty() || format.video.is_none() {
        return Ok(Clips::new());
    }
    let renditions = Renditions { video, audio: Vec::new(), ..channel.renditions.clone() };
    let live = channel.live.as_ref().map(|live| LiveSetup {
        slate: live.slate.clone(),
        monitor: None,
        overload: OverloadPolicy::KeepFrames,
        keyframe_requests: KeyframeRequests::new(&renditions),
    });
    // The clips' duration bounds it.
    let (sender, events) = crossbeam_channel::unbounded();
    let setup =
        LadderSetup { renditions, live, events: EventSender::new(sender), metrics: channel.metrics.clone() };
    let no_source = Probe::<P>::new(BTreeSet::new());
    let mut ladder = Ladder::new(&setup, format, &no_source, RunStart::at(Time::ZERO))?;
    ladder.fill_with_slate(duration)?;
    ladder.finish()?;

    let mut clips = Vec::new();
    for event in events.try_iter() {
        if let Event::Start(run) = event {
            for (name, track) in run.tracks {
                clips.push((name, Clip { track, samples: Vec::new() }));
            }
        } else if let Event::Sample { track, sample } = event {
            let (_, clip) = &mut clips[track];
            clip.samples.push(sample);
        }
    }
    if clips.is_empty() || clips.iter().any(|(_, clip)| clip.samples.is_empty()) {
        return Err(Error::Source("the encoder gave no frames".to_owned()));
    }
    Ok(clips.into_iter().collect())
}

/// Keeps what was last encoded, by the format that it was encoded for. A failure is kept too, and not retried.
pub(super) struct ClipCache<K, T> {
    format: Option<K>,
    clips: Option<T>,
}

impl<K: Clone + PartialEq, T> ClipCache<K, T> {
    pub(super) fn new() -> Self {
        Self { format: None, clips: None }
    }

    pub(super) fn get_or_encode(&mut self, format: &K, encode: impl FnOnce() -> Option<T>) -> Option<&T> {
        if self.format.as_ref() != Some(format) {
            self.format = Some(format.clone());
            self.clips = encode();
        }
        self.clips.as_ref()
    }
}
