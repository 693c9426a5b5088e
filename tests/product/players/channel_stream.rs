//! A channel with its feed and its origin, as the stream under test.

use serde_json::json;

use super::colour_source::ColourSource;
use super::matrix::{Fault, OriginKind};
use super::trial::{Content, FaultyStream, MIN_SEGMENTS};
use crate::support::channel::Channel;
use crate::support::nginx::Nginx;
use crate::support::origin::Origin;
use crate::support::ports::local_uri;
use crate::support::process::Process;
use crate::support::stream;
use crate::support::systemd::FakeSystemd;
use crate::support::udp_relay::UdpRelay;
use crate::support::wait::wait_until;

pub(super) struct ChannelStream {
    channel: Channel,
    /// It holds the channel's listening socket during a restart, as the shipped unit has systemd do.
    systemd: FakeSystemd,
    origin: Option<Origin>,
    nginx: Option<Nginx>,
    relay: UdpRelay,
    _sender: Process,
    source: ColourSource,
    captions_sent: u32,
}

impl ChannelStream {
    /// `fault` decides whether the channel transcodes or copies.
    pub(super) fn start(kind: OriginKind, fault: Fault) -> Self {
        let is_copy = fault.needs_copy();
        let origin = (kind == OriginKind::Separate).then(Origin::start);
        let nginx = (kind == OriginKind::Nginx).then(|| Nginx::start(""));
        let input = local_uri("udp");
        let source = ColourSource::new();
        let mut settings = format!("input.uri = \"{input}\"\ncaptions = [{{ language = \"en\" }}]\n");
        if is_copy {
            settings += "video = [{ codec = \"copy\" }]\naudio = [{ codec = \"copy\" }]\n";
        }
        if let Some(origin) = &origin {
            settings += &origin.config();
        }
        if let Some(nginx) = &nginx {
            settings += &nginx.config();
        }
        let systemd = FakeSystemd::new();
        let relay = UdpRelay::to(&input);
        let channel = Channel::start_with(&settings, |command| systemd.supervise(command));
        // A copy passes B-frames on to the players, and its slate has none.
        let clip = if is_copy { source.clip().with("-bf 3") } else { source.clip() };
        let _sender = clip.send_ts(&relay.uri);
        let started = Self { channel, systemd, origin, nginx, relay, _sender, source, captions_sent: 0 };
        stream::wait_for_playlist_length(&started.stream_url(), MIN_SEGMENTS);
        started
    }
}

impl FaultyStream for ChannelStream {
    fn stream_url(&self) -> String {
        match (&self.origin, &self.nginx) {
            (Some(origin), _) => origin.stream_url(),
            (None, Some(nginx)) => nginx.stream_url(),
            (None, None) => self.channel.stream_url(),
        }
    }

    fn begin_fault(&mut self, fault: Fault) {
        match fault {
            Fault::Sigterm => self.channel.process.stop(),
            Fault::Sigkill => self.channel.process.kill(),
            Fault::Outage => {
                if let Some(origin) = &mut self.origin {
                    origin.process.kill();
                }
                if let Some(nginx) = &mut self.nginx {
                    nginx.process.kill();
                }
            }
            Fault::LostInput => self.relay.drop_all(),
        }
    }

    fn end_fault(&mut self, fault: Fault) {
        match fault {
            Fault::Sigterm | Fault::Sigkill => {
                self.channel.restart_with(|command| self.systemd.supervise(command))
            }
            Fault::Outage => {
                if let Some(origin) = &mut self.origin {
                    origin.restart();
                }
                if let Some(nginx) = &mut self.nginx {
                    nginx.restart();
                }
            }
            Fault::LostInput => self.relay.forward_all(),
        }
    }

    fn change_content(&mut self) -> Content {
        self.captions_sent += 1;
        let content = Content {
            colour: self.source.change_colour(),
            caption: format!("Caption {}.", self.captions_sent),
            has_dash_captions: true,
        };
        let cue = json!({ "text": content.caption, "duration": 600 });
        wait_until("the channel to take a caption", || self.channel.post_caption(&cue).status == 200);
        content
    }
}
