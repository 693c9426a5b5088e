//! Where viewers find a channel. An origin's own URL may hold a stream key, so it is never used for this.

use moofcast_packager::manifest::{MASTER_PLAYLIST, MPD};
use moofcast_packager::{Formats, Name};
use moofcast_publisher::{Origin, Protocol};
use serde::Serialize;
use url::Url;

pub const BUILT_IN: &str = "built-in";

#[derive(Clone, Serialize)]
pub struct Link {
    origin: Name,
    format: &'static str,
    url: String,
}

impl Link {
    /// Relative to the channel's own address.
    pub fn built_in(channel: &Name) -> Vec<Self> {
        let link = |(format, file)| Self {
            origin: Name::literal(BUILT_IN),
            format,
            url: format!("{channel}/{file}"),
        };
        [("player", "")].into_iter().chain(files(Formats { cmaf: true, j124: true })).map(link).collect()
    }

    pub(super) fn under(folder: &Url, origin: &Origin) -> Vec<Self> {
        let link = |(format, file): (&'static str, &str)| {
            let mut url = folder.clone();
            url.set_path(&format!("{}/{file}", folder.path().trim_end_matches('/')));
            Self { origin: origin.name.clone(), format, url: url.into() }
        };
        // A store of files cannot serve an endless stream.
        let j124 = origin.formats.j124 && !matches!(origin.protocol, Protocol::Put { .. });
        files(Formats { j124, ..origin.formats }).map(link).collect()
    }
}

fn files(Formats { cmaf, j124 }: Formats) -> impl Iterator<Item = (&'static str, &'static str)> {
    let all = [(cmaf, ("hls", MASTER_PLAYLIST)), (cmaf, ("dash", MPD)), (j124, ("j124", "live.mp4"))];
    all.into_iter().filter_map(|(is_there, file)| is_there.then_some(file))
}
