//! A channel with its feed and its origin, and the faults that they can have.

use serde_json::json;

use super::source::Source;
use super::trial::{Content, Subject};
use crate::support::channel::{Channel, Origin};
use crate::support::feed::{self, Relay};
use crate::support::servers::Nginx;
use crate::support::systemd::Manager;
use crate::support::{Process, stream, wait_for};

/// Players start three segments from a playlist's end.
pub const MIN_SEGMENTS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum OriginKind {
    /// In the channel's own process, so it is away whenever the channel is.
    BuiltIn,
    /// The same origin as `moofcast origin`.
    Separate,
    Nginx,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    Sigterm,
    Sigkill,
    Outage,
    LostInput,
}

impl OriginKind {
    pub const ALL: [Self; 3] = [Self::BuiltIn, Self::Separate, Self::Nginx];

    pub fn name(self) -> &'static str {
        match self {
            Self::BuiltIn => "built-in",
            Self::Separate => "separate",
            Self::Nginx => "nginx",
        }
    }

    /// A lost input is the same at the first two, and an outage of the first is a restart.
    pub fn has(self, fault: Fault) -> bool {
        !matches!((self, fault), (Self::BuiltIn, Fault::Outage) | (Self::Separate, Fault::LostInput))
    }
}

impl Fault {
    pub const ALL: [Self; 4] = [Self::Sigterm, Self::Sigkill, Self::Outage, Self::LostInput];

    pub fn needs_copy(self) -> bool {
        self == Self::LostInput
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Sigterm => "sigterm",
            Self::Sigkill => "sigkill",
            Self::Outage => "outage",
            Self::LostInput => "lost-input",
        }
    }
}

pub struct Setup {
    channel: Channel,
    /// It holds the channel's listening socket during a restart, as the shipped unit has systemd do.
    manager: Manager,
    origin: Option<Origin>,
    nginx: Option<Nginx>,
    relay: Relay,
    _sender: Process,
    source: Source,
    captions_sent: u32,
}

impl Setup {
    pub fn start(kind: OriginKind, is_copy: bool) -> Self {
        let origin = (kind == OriginKind::Separate).then(Origin::start);
        let nginx = (kind == OriginKind::Nginx).then(|| Nginx::start(""));
        let (input, source) = (feed::local("udp"), Source::new());
        let mut settings = format!("input.uri = \"{input}\"\ncaptions = [{{ language = \"en\" }}]\n");
        if is_copy {
            settings += "video = [{ codec = \"copy\" }]\naudio = [{ codec = \"copy\" }]\n";
        }
        settings.extend(origin.iter().map(Origin::table).chain(nginx.iter().map(Nginx::table)));
        let (manager, relay) = (Manager::new(), Relay::to(&input));
        let channel = Channel::start_with(&settings, |command| manager.adopt(command));
        // A copy passes B-frames on to the players, and its slate has none.
        let clip = if is_copy { source.clip().with("-bf 3") } else { source.clip() };
        let _sender = clip.send_ts(&relay.uri);
        let setup = Self { channel, manager, origin, nginx, relay, _sender, source, captions_sent: 0 };
        wait_for("the first segments", || {
            stream::playlist(&setup.stream_url(), "video").filter(|list| list.segments.len() >= MIN_SEGMENTS)
        });
        setup
    }
}

impl Subject for Setup {
    fn stream_url(&self) -> String {
        let outside =
            self.origin.as_ref().map(Origin::stream_url).or(self.nginx.as_ref().map(Nginx::stream_url));
        outside.unwrap_or_else(|| self.channel.stream_url())
    }

    fn begin(&mut self, fault: Fault) {
        match fault {
            Fault::Sigterm => self.channel.process.stop(),
            Fault::Sigkill => self.channel.process.kill(),
            Fault::Outage => {
                self.origin.iter_mut().for_each(|origin| origin.process.kill());
                self.nginx.iter_mut().for_each(|nginx| nginx.process.kill());
            }
            Fault::LostInput => self.relay.lose_all(),
        }
    }

    fn end(&mut self, fault: Fault) {
        match fault {
            Fault::Sigterm | Fault::Sigkill => {
                self.channel.restart_with(|command| self.manager.adopt(command))
            }
            Fault::Outage => {
                self.origin.iter_mut().for_each(Origin::restart);
                self.nginx.iter_mut().for_each(Nginx::restart);
            }
            Fault::LostInput => self.relay.heal(),
        }
    }

    fn change_content(&mut self) -> Content {
        self.captions_sent += 1;
        let content = Content {
            colour: self.source.change_colour(),
            caption: format!("Caption {}.", self.captions_sent),
            has_dash_captions: true,
        };
        let cue = json!({ "text": content.caption, "duration": 600 }).to_string();
        wait_for("the channel to take a caption", || {
            (self.channel.post("api/captions", "application/json", &cue).status == 200).then_some(())
        });
        content
    }
}
