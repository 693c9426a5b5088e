//! As much of an HLS playlist as the rules need. Tags stay text, so that a change of spelling shows.

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct PlaylistSegment {
    pub uri: String,
    pub seconds: f64,
    pub is_gap: bool,
    pub discontinuity_sequence: u64,
}

pub(super) struct PlaylistPart {
    pub seconds: f64,
    /// Whether it is independent, a gap, or the last of its segment so far.
    pub may_be_short: bool,
}

#[derive(Clone, PartialEq)]
pub(super) struct Playlist(pub String);

/// The value of an attribute, without its quotes. It must hold no comma.
fn attribute<'a>(list: &'a str, name: &str) -> Option<&'a str> {
    list.split(',').find_map(|pair| Some(pair.strip_prefix(name)?.strip_prefix('=')?.trim_matches('"')))
}

impl Playlist {
    /// What follows the colon, for each such tag.
    pub(super) fn tags<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        let prefix = format!("#{name}:");
        self.0.lines().filter_map(move |line| line.strip_prefix(&prefix))
    }

    pub(super) fn tag(&self, name: &str) -> Option<&str> {
        self.tags(name).next()
    }

    pub(super) fn integer(&self, tag: &str) -> Option<u64> {
        self.tag(tag).map(|value| value.parse().unwrap())
    }

    pub(super) fn seconds(&self, tag: &str, name: &str) -> Option<f64> {
        attribute(self.tag(tag)?, name).map(|value| value.parse().unwrap())
    }

    /// Of a master playlist: its variants, renditions and I-frame playlists.
    pub(super) fn media_playlist_uris(&self) -> Vec<String> {
        let tagged = self.tags("EXT-X-MEDIA").chain(self.tags("EXT-X-I-FRAME-STREAM-INF"));
        let variants = self.0.lines().filter(|line| is_uri(line));
        variants.chain(tagged.filter_map(|list| attribute(list, "URI"))).map(str::to_owned).collect()
    }

    pub(super) fn has_cea_708(&self) -> bool {
        let mut ids = self.tags("EXT-X-MEDIA").filter_map(|list| attribute(list, "INSTREAM-ID"));
        ids.any(|id| id.starts_with("SERVICE"))
    }

    pub(super) fn media_sequence(&self) -> u64 {
        self.integer("EXT-X-MEDIA-SEQUENCE").unwrap_or(0)
    }

    pub(super) fn segments(&self) -> Vec<PlaylistSegment> {
        let discontinuity_sequence = self.integer("EXT-X-DISCONTINUITY-SEQUENCE").unwrap_or(0);
        let mut segments = Vec::new();
        let mut next = PlaylistSegment { discontinuity_sequence, ..PlaylistSegment::default() };
        for line in self.0.lines() {
            match line.split_once(':').unwrap_or((line, "")) {
                ("#EXTINF", value) => next.seconds = value.split(',').next().unwrap().parse().unwrap(),
                ("#EXT-X-GAP", _) => next.is_gap = true,
                ("#EXT-X-DISCONTINUITY", _) => next.discontinuity_sequence += 1,
                _ if is_uri(line) => {
                    segments.push(PlaylistSegment { uri: line.to_owned(), ..next });
                    next.is_gap = false;
                }
                _ => {}
            }
        }
        segments
    }

    pub(super) fn parts(&self) -> Vec<PlaylistPart> {
        let is_part_or_segment = |line: &&str| line.starts_with("#EXT-X-PART:") || is_uri(line);
        let lines: Vec<&str> = self.0.lines().filter(is_part_or_segment).collect();
        let part = |(index, line): (usize, &&str)| {
            let list = line.strip_prefix("#EXT-X-PART:")?;
            let is_last = lines.get(index + 1).is_none_or(|next| is_uri(next));
            let is_exempt = ["INDEPENDENT", "GAP"].iter().any(|name| attribute(list, name) == Some("YES"));
            let seconds = attribute(list, "DURATION").unwrap().parse().unwrap();
            Some(PlaylistPart { seconds, may_be_short: is_last || is_exempt })
        };
        lines.iter().enumerate().filter_map(part).collect()
    }
}

fn is_uri(line: &str) -> bool {
    !line.is_empty() && !line.starts_with('#')
}
