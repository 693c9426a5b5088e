//! Manifests that have been rendered to text, in a form that many viewers can share.

use std::io::Write;
use std::sync::OnceLock;

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use moofcast_packager::Name;
use moofcast_packager::manifest::{LiveEdge, SegmentWindow};

/// Which of a track's two HLS playlists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum PlaylistKind {
    Media,
    IFrame,
}

impl PlaylistKind {
    /// `None` if the window has nothing for such a playlist.
    pub(crate) fn render(
        self,
        live_edge: &LiveEdge,
        window: &SegmentWindow,
        track: &Name,
    ) -> Option<RenderedManifest> {
        let text = match self {
            Self::Media => live_edge.media_playlist(window, track),
            Self::IFrame => live_edge.iframe_playlist(window, track),
        };
        text.map(RenderedManifest::new)
    }
}

pub(crate) struct RenderedManifest {
    text: Bytes,
    gzipped: OnceLock<Bytes>,
}

impl RenderedManifest {
    pub(crate) fn new(text: String) -> Self {
        Self { text: text.into(), gzipped: OnceLock::new() }
    }

    pub(crate) fn text(&self) -> Bytes {
        self.text.clone()
    }

    /// It is compressed when the first viewer asks for that.
    pub(crate) fn gzipped(&self) -> Bytes {
        self.gzipped.get_or_init(|| gzip(&self.text)).clone()
    }
}

fn gzip(text: &[u8]) -> Bytes {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text).expect("writing to memory cannot fail");
    encoder.finish().expect("writing to memory cannot fail").into()
}
