//! Everything that can change a running channel.
//!
//! To add an order, define its type here and implement [`Order`] for it. If it must reach the packager,
//! have it send a [`PackagingCommand`]: that thread carries the media, so it never waits for an order.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crossbeam_channel::TrySendError;
use moofcast_backchannel::Message;
use moofcast_ingest::ActiveInput;
use moofcast_packager::{Ending, composition};
use moofcast_publisher::FeedbackAction;
use tokio::task::JoinError;

use super::captions::{CaptionError, CaptionRequest};
use super::composition::{CompositionChange, Revision};
use super::handle::{Components, Order};
use super::packaging::PackagingCommand;
use super::status::Severity;

/// How long [`Stop`] waits for room in the packaging thread's queue.
const STOP_SEND_TIMEOUT: Duration = Duration::from_millis(400);

/// Holds an input or the slate on air. `None` goes back to automatic failover.
pub(crate) struct PinInput(pub Option<ActiveInput>);

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum PinError {
    #[error("this channel has no backup input")]
    NoBackup,
    #[error("this channel has slate = false")]
    NoSlate,
}

impl Order for PinInput {
    type Reply = Result<(), PinError>;

    async fn execute(self, channel: &Components) -> Self::Reply {
        let Self(pin) = self;
        if pin == Some(ActiveInput::Backup) && !channel.has_backup {
            return Err(PinError::NoBackup);
        }
        if pin == Some(ActiveInput::Slate) && !channel.has_slate {
            return Err(PinError::NoSlate);
        }
        channel.ingest.pin(pin);
        let message = match pin {
            Some(input) => format!("an operator chose {}", input.name()),
            None => "an operator left the choice of input to the channel".to_owned(),
        };
        tracing::info!("{message}");
        channel.history.lock().add_event(Severity::Info, message);
        Ok(())
    }
}

/// Validates a caption and queues it for the packager.
pub(crate) struct ShowCaption(pub CaptionRequest);

impl Order for ShowCaption {
    type Reply = Result<(), CaptionError>;

    async fn execute(self, channel: &Components) -> Self::Reply {
        channel.captions.submit(self.0, |cue| {
            let command = PackagingCommand::ShowCue(Box::new(cue));
            channel.packaging.try_send(command).map_err(|_| CaptionError::Unavailable)
        })
    }
}

/// Makes the next version of the composition, stores it and publishes it.
pub(crate) struct ChangeComposition(pub CompositionChange);

#[derive(Debug)]
pub(crate) enum CompositionError {
    Rejected(composition::Error),
    TaskFailed(JoinError),
}

impl Order for ChangeComposition {
    type Reply = Result<Revision, CompositionError>;

    async fn execute(self, channel: &Components) -> Self::Reply {
        // In a task of its own, so that the version is published even if the caller stops waiting.
        let task = tokio::spawn(channel.composer.clone().change(self.0, channel.now()));
        task.await.map_err(CompositionError::TaskFailed)?.map_err(CompositionError::Rejected)
    }
}

/// Acts on a receiver's H.271 messages about a track, which may force a keyframe or resend the init segment.
pub(crate) struct ApplyFeedback {
    pub track: String,
    pub messages: Vec<Message>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum FeedbackError {
    #[error("the channel has sent nothing yet")]
    NotStarted,
    #[error("there is no track {track:.70?}; the channel has {}", known.join(", "))]
    UnknownTrack { track: String, known: Vec<String> },
}

impl Order for ApplyFeedback {
    type Reply = Result<FeedbackAction, FeedbackError>;

    async fn execute(self, channel: &Components) -> Self::Reply {
        let Self { track, messages } = self;
        let group = channel.stats.current_group().ok_or(FeedbackError::NotStarted)?;
        let renditions = &group.tracks.renditions;
        let Some(rendition) = renditions.iter().find(|rendition| rendition.name.as_str() == track) else {
            let known = renditions.iter().map(|rendition| rendition.name.to_string()).collect();
            return Err(FeedbackError::UnknownTrack { track, known });
        };
        Ok(channel.publisher.handle_feedback(rendition, &messages))
    }
}

/// Reads the configuration file again, and applies its origins and secrets. The log, the events and the
/// alarms tell the result.
pub(crate) struct Reload(pub PathBuf);

impl Order for Reload {
    type Reply = ();

    async fn execute(self, channel: &Components) {
        let mut reloader = channel.reloader.lock().await;
        let result = reloader.reload(self.0, &channel.publisher, &channel.playback_links).await;
        reloader.report(result, &channel.history);
    }
}

/// Ends the presentation after the current segment, so that players stop.
pub(crate) struct EndPresentation;

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum EndError {
    #[error("a signal is already stopping the channel")]
    StopRequested,
    #[error("too many requests are waiting")]
    QueueFull,
    #[error("the channel is stopping")]
    Stopped,
}

impl Order for EndPresentation {
    type Reply = Result<(), EndError>;

    async fn execute(self, channel: &Components) -> Self::Reply {
        if channel.is_stop_requested.load(Relaxed) {
            return Err(EndError::StopRequested);
        }
        match channel.packaging.try_send(PackagingCommand::Finish(Ending::Final)) {
            Ok(()) => Ok(()),
            Err(TrySendError::Full(_)) => Err(EndError::QueueFull),
            Err(TrySendError::Disconnected(_)) => Err(EndError::Stopped),
        }
    }
}

/// Stops after the current segment, and leaves the presentation open for the next start. A second one stops
/// at once.
pub(super) struct Stop;

impl Order for Stop {
    type Reply = ();

    async fn execute(self, channel: &Components) {
        channel.is_stop_requested.store(true, Relaxed);
        // This may block, but only briefly: the packaging thread drains its queue at once.
        let _ = channel.packaging.send_timeout(PackagingCommand::Finish(Ending::Pause), STOP_SEND_TIMEOUT);
    }
}
