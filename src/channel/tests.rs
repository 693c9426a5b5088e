//! Orders, queries and shutdown, on a channel whose input never sends anything.

use std::net::UdpSocket;
use std::path::PathBuf;
use std::time::Duration;

use moofcast_ingest::ActiveInput;
use moofcast_packager::composition::Document;
use moofcast_packager::text::Caption;
use moofcast_publisher::StateDir;
use prometheus::Registry;
use tempfile::TempDir;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::captions::{CaptionError, CaptionRequest, CaptionText};
use super::composition::CompositionChange;
use super::orders::*;
use super::{ChannelHandle, RunningChannel, StartOptions, start};
use crate::config::Config;
use crate::config::captions::CaptionSource;

/// Only a hang takes this long.
const TEST_TIMEOUT: Duration = Duration::from_secs(30);

/// A configuration file and a state folder, for a copy without a backup or a slate.
struct Fixture {
    dir: TempDir,
    input_port: u16,
}

impl Fixture {
    fn new() -> Self {
        let input_port = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        Self { dir: tempfile::tempdir().unwrap(), input_port }
    }

    /// `input_keys` go under `[input]`.
    fn write_config(&self, origin: &str, input_keys: &str) -> PathBuf {
        let dir = self.dir.path();
        let text = format!(
            "name = 'news'\nstate_dir = 'state'\nvideo = [{{ codec = 'copy' }}]\n\
             origin = [{{ name = '{origin}', url = 'file://{}/{origin}' }}]\n\
             [input]\nuri = 'udp://127.0.0.1:{}'\nslate = false\n{input_keys}",
            dir.display(),
            self.input_port
        );
        let path = dir.join("news.toml");
        std::fs::write(&path, text).unwrap();
        path
    }

    async fn start(&self) -> (RunningChannel, ChannelHandle) {
        let config = Config::load(&self.write_config("first", "programme = 7")).unwrap();
        let options = StartOptions {
            state_dir: StateDir::open(&config.state_dir).unwrap(),
            local_url: "http://unused.invalid/",
            registry: &Registry::new(),
            new_timeline: false,
        };
        let (running, _) = start(config, options).await.unwrap();
        let channel = running.handle();
        (running, channel)
    }
}

async fn run_without_signals(running: RunningChannel) {
    timeout(TEST_TIMEOUT, running.run(async || std::future::pending().await)).await.unwrap().unwrap();
}

fn caption() -> ShowCaption {
    let text = CaptionText::PopOn(Caption::plain("hello"));
    ShowCaption(CaptionRequest { track: 0, source: CaptionSource::Api, text, at: None, duration: None })
}

fn alarm_message(channel: &ChannelHandle, kind: &str) -> Option<String> {
    channel.status().alarms.into_iter().find(|alarm| alarm.kind == kind).map(|alarm| alarm.message)
}

#[tokio::test]
async fn only_an_input_that_the_channel_has_can_be_pinned() {
    let fixture = Fixture::new();
    let (_running, channel) = fixture.start().await;
    assert_eq!(channel.order(PinInput(Some(ActiveInput::Backup))).await, Err(PinError::NoBackup));
    assert_eq!(channel.order(PinInput(Some(ActiveInput::Slate))).await, Err(PinError::NoSlate));
    assert_eq!(channel.status().pinned, None);

    assert_eq!(channel.order(PinInput(Some(ActiveInput::Main))).await, Ok(()));
    let status = channel.status();
    assert_eq!(status.pinned, Some(ActiveInput::Main));
    assert_eq!(status.events[0].message, "an operator chose main");
}

#[tokio::test]
async fn feedback_is_rejected_before_the_first_segment() {
    let fixture = Fixture::new();
    let (_running, channel) = fixture.start().await;
    let feedback = ApplyFeedback { track: "video".to_owned(), messages: Vec::new() };
    assert_eq!(channel.order(feedback).await, Err(FeedbackError::NotStarted));
}

#[tokio::test]
async fn each_change_of_the_composition_is_the_next_version() {
    let fixture = Fixture::new();
    let (_running, channel) = fixture.start().await;
    let first = channel.status().composition.version;
    for (change, expected) in
        [(CompositionChange::Add(Document::default()), first + 1), (CompositionChange::Reset, first + 2)]
    {
        let revision = channel.order(ChangeComposition(change)).await.unwrap();
        assert_eq!(revision.document.version(), expected);
        assert_eq!(channel.composition_xml(), revision.document.to_xml());
    }
}

#[tokio::test]
async fn a_reload_applies_origins_and_raises_an_alarm_for_the_rest() {
    let fixture = Fixture::new();
    let (_running, channel) = fixture.start().await;

    channel.order(Reload(fixture.write_config("second", "program = 7"))).await;
    assert_eq!(channel.status().origins[0].name, "second");
    assert_eq!(alarm_message(&channel, "restart"), None, "a key's other spelling is no change");

    let needs_restart = Some("these changes need a restart: input.program".to_owned());
    channel.order(Reload(fixture.write_config("second", "programme = 8"))).await;
    assert_eq!(alarm_message(&channel, "restart"), needs_restart);

    channel.order(Reload(fixture.write_config("third", "unknown = 1"))).await;
    assert_eq!(channel.status().origins[0].name, "second");
    assert!(alarm_message(&channel, "reload").unwrap().contains("unknown key `unknown`"));
    assert_eq!(alarm_message(&channel, "restart"), needs_restart);
}

#[tokio::test]
async fn a_slow_reload_delays_no_other_order() {
    let fixture = Fixture::new();
    let (running, channel) = fixture.start().await;
    let _reload_in_progress = channel.0.reloader.lock().await;
    let others = async {
        channel.order(PinInput(None)).await.unwrap();
        channel.order(caption()).await.unwrap();
        channel.order(ChangeComposition(CompositionChange::Reset)).await.unwrap();
        channel.order(EndPresentation).await.unwrap();
    };
    timeout(TEST_TIMEOUT, others).await.unwrap();
    run_without_signals(running).await;
}

#[tokio::test]
async fn the_presentation_cannot_be_ended_once_a_stop_is_requested() {
    let fixture = Fixture::new();
    let (running, channel) = fixture.start().await;
    channel.order(Stop).await;
    assert_eq!(channel.order(EndPresentation).await, Err(EndError::StopRequested));
    run_without_signals(running).await;
}

#[tokio::test]
async fn a_stopped_channel_has_ended_its_tasks_and_rejects_orders() {
    let fixture = Fixture::new();
    let (mut running, channel) = fixture.start().await;
    let (held_by_task, mut task_end) = oneshot::channel::<()>();
    running.spawn(async move {
        let _held = held_by_task;
        std::future::pending().await
    });
    channel.order(EndPresentation).await.unwrap();
    run_without_signals(running).await;

    assert_eq!(task_end.try_recv(), Err(oneshot::error::TryRecvError::Closed));
    assert_eq!(channel.status().state, "stopping");
    assert_eq!(channel.order(EndPresentation).await, Err(EndError::Stopped));
    assert!(matches!(channel.order(caption()).await, Err(CaptionError::Unavailable)));
}
