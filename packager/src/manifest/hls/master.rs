//! The multivariant playlist.

use crate::manifest::bandwidth::Bandwidth;
use crate::manifest::naming::{IFRAME_PLAYLIST, MEDIA_PLAYLIST};
use crate::manifest::window::{ListedTrack, SegmentWindow};
use crate::media::colour::DynamicRange;
use crate::media::{CaptionRole, EmbeddedCaptions, Format, Kind, Track, Video};

const AUDIO_GROUP: &str = "audio";
const SUBTITLES_GROUP: &str = "captions";
const CLOSED_CAPTIONS_GROUP: &str = "embedded";
/// What marks subtitles for the deaf and hard of hearing.
const SDH_CHARACTERISTICS: &str =
    "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound";

/// The multivariant playlist, or `None` while there is neither video nor audio.
pub fn master_playlist(window: &SegmentWindow) -> Option<String> {
    Some(MasterPlaylist::of(window)?.to_text())
}

/// The current tracks, sorted into variants and the groups that play beside them.
struct MasterPlaylist<'a> {
    window: &'a SegmentWindow,
    /// The video tracks, or without any, the first audio track.
    variants: Vec<ListedTrack<'a>>,
    audio: Vec<ListedTrack<'a>>,
    subtitles: Vec<ListedTrack<'a>>,
    closed_captions: &'a [EmbeddedCaptions],
    /// SDR is not stated, unless there is something to tell it from.
    states_video_range: bool,
}

impl<'a> MasterPlaylist<'a> {
    fn of(window: &'a SegmentWindow) -> Option<Self> {
        let mut variants = Vec::new();
        let mut audio = Vec::new();
        let mut subtitles = Vec::new();
        for track in window.current_tracks() {
            match track.init.kind() {
                Kind::Video => variants.push(track),
                Kind::Audio => audio.push(track),
                Kind::Text => subtitles.push(track),
            }
        }
        if variants.is_empty() {
            variants.push(*audio.first()?);
            if audio.len() == 1 {
                audio.clear();
            }
        }

        let closed_captions = variants
            .iter()
            .flat_map(|variant| window.inits_of(variant.name))
            .filter_map(|init| init.track().video())
            .map(|video| video.captions.as_slice())
            .max_by_key(|captions| captions.len())
            .unwrap_or_default();
        let mut videos = variants.iter().filter_map(|variant| variant.init.track().video());
        let states_video_range = videos.any(|video| video.range() != DynamicRange::Sdr);
        Some(Self { window, variants, audio, subtitles, closed_captions, states_video_range })
    }

    fn to_text(&self) -> String {
        // A CEA-708 service needs version 7, and may appear at any time.
        let mut lines =
            ["#EXTM3U", "#EXT-X-VERSION:7", "#EXT-X-INDEPENDENT-SEGMENTS"].map(str::to_owned).to_vec();
        lines.extend(media_tags("AUDIO", AUDIO_GROUP, &self.audio));
        lines.extend(media_tags("SUBTITLES", SUBTITLES_GROUP, &self.subtitles));
        lines.extend(self.closed_captions.iter().map(closed_captions_tag));
        for &variant in &self.variants {
            lines.push(self.stream_tag(variant));
            lines.push(format!("{}/{MEDIA_PLAYLIST}", variant.name));
        }
        lines.extend(self.variants.iter().filter_map(|&variant| self.iframe_stream_tag(variant)));
        lines.join("\n") + "\n"
    }

    fn stream_tag(&self, variant: ListedTrack) -> String {
        let video = variant.init.track().video();
        let added_audio = if video.is_some() { self.audio.as_slice() } else { &[] };
        let bandwidths = [&[variant], added_audio, &self.subtitles].map(|group| {
            Bandwidth::highest(group.iter().map(|track| Bandwidth::of_track(self.window, track.name)))
        });
        let mut tag = format!(
            "#EXT-X-STREAM-INF:BANDWIDTH={},AVERAGE-BANDWIDTH={},CODECS=\"{}\"",
            bandwidths.iter().map(|bandwidth| bandwidth.peak).sum::<u64>(),
            bandwidths.iter().map(|bandwidth| bandwidth.average).sum::<u64>(),
            self.codecs(&[&[variant], self.audio.as_slice()].concat())
        );
        if let Some(video) = video {
            tag += &self.video_attributes(video);
            if let Some(rate) = video.frame_rate {
                tag += &format!(",FRAME-RATE={:.3}", rate.per_second());
            }
        }
        if !self.audio.is_empty() {
            tag += &format!(",AUDIO=\"{AUDIO_GROUP}\"");
        }
        if !self.subtitles.is_empty() {
            tag += &format!(",SUBTITLES=\"{SUBTITLES_GROUP}\"");
        }
        if !self.closed_captions.is_empty() {
            tag += &format!(",CLOSED-CAPTIONS=\"{CLOSED_CAPTIONS_GROUP}\"");
        }
        tag
    }

    /// `None` unless the variant is video whose keyframes are known.
    fn iframe_stream_tag(&self, variant: ListedTrack) -> Option<String> {
        let video = variant.init.track().video()?;
        let Bandwidth { peak, average } = Bandwidth::of_keyframes(self.window, variant.name);
        if peak == 0 {
            return None;
        }
        Some(format!(
            "#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH={peak},AVERAGE-BANDWIDTH={average},CODECS=\"{}\"{},\
             URI=\"{}/{IFRAME_PLAYLIST}\"",
            self.codecs(&[variant]),
            self.video_attributes(video),
            variant.name
        ))
    }

    fn video_attributes(&self, video: &Video) -> String {
        let mut attributes = format!(",RESOLUTION={}x{}", video.display_width(), video.height);
        if self.states_video_range {
            attributes += &format!(",VIDEO-RANGE={}", video.range().in_hls());
        }
        attributes
    }

    /// The codecs that these tracks have in the window, with the current ones first.
    fn codecs(&self, tracks: &[ListedTrack]) -> String {
        let current = tracks.iter().map(|track| track.init);
        let in_window = tracks.iter().flat_map(|track| self.window.inits_of(track.name));
        let mut codecs: Vec<String> = Vec::new();
        for codec in current.chain(in_window).map(|init| init.track().codec_string()) {
            if let Some(lesser) = codecs.iter_mut().find(|listed| covers(&codec, listed)) {
                *lesser = codec;
            } else if !codecs.iter().any(|listed| covers(listed, &codec)) {
                codecs.push(codec);
            }
        }
        codecs.join(",")
    }
}

/// Whether a decoder for one codec string plays the other, as one for H.264 High plays Main.
fn covers(codec: &str, other: &str) -> bool {
    if codec == other {
        return true;
    }
    let Some((profile, level)) = h264_profile_and_level(codec) else { return false };
    let Some((other_profile, other_level)) = h264_profile_and_level(other) else { return false };
    profile >= other_profile && level >= other_level && (profile, level) != (other_profile, other_level)
}

fn h264_profile_and_level(codec: &str) -> Option<(u8, u8)> {
    let [_, profile, _, level] = u32::from_str_radix(codec.strip_prefix("avc1.")?, 16).ok()?.to_be_bytes();
    Some((profile, level))
}

/// It is never selected automatically, since the same words are usually a text track too.
fn closed_captions_tag(EmbeddedCaptions { service, language }: &EmbeddedCaptions) -> String {
    format!(
        "#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,GROUP-ID=\"{CLOSED_CAPTIONS_GROUP}\",NAME=\"{service}\",\
         LANGUAGE=\"{language}\",DEFAULT=NO,AUTOSELECT=NO,INSTREAM-ID=\"{service}\""
    )
}

/// The `EXT-X-MEDIA` tags of a group, whose first member is the default.
fn media_tags(media_type: &str, group_id: &str, members: &[ListedTrack]) -> Vec<String> {
    let mut tags = Vec::new();
    for (index, member) in members.iter().enumerate() {
        let track = member.init.track();
        let is_autoselected =
            !members[..index].iter().any(|earlier| are_alternatives(earlier.init.track(), track));
        let mut tag = format!(
            "#EXT-X-MEDIA:TYPE={media_type},GROUP-ID=\"{group_id}\",NAME=\"{}\",LANGUAGE=\"{}\",\
             DEFAULT={},AUTOSELECT={}",
            menu_label(*member, members),
            track.language,
            yes_or_no(index == 0),
            yes_or_no(is_autoselected)
        );
        match &track.format {
            Format::Audio(aac) => tag += &format!(",CHANNELS=\"{}\"", aac.channels),
            Format::WebVtt(CaptionRole::Caption) => {
                tag += &format!(",CHARACTERISTICS=\"{SDH_CHARACTERISTICS}\"")
            }
            Format::WebVtt(CaptionRole::ForcedSubtitle) => tag += ",FORCED=YES",
            Format::WebVtt(CaptionRole::Subtitle) | Format::TimedText(_) | Format::Video(_) => {}
        }
        tags.push(tag + &format!(",URI=\"{}/{MEDIA_PLAYLIST}\"", member.name));
    }
    tags
}

/// The language's name, or the track's if that would not tell it from the other members.
fn menu_label<'a>(member: ListedTrack<'a>, members: &[ListedTrack]) -> &'a str {
    let language_of = |member: &ListedTrack| member.init.track().language.english_name();
    let language = language_of(&member);
    let is_unique = members.iter().filter(|other| language_of(other) == language).count() == 1;
    match language {
        Some(language) if is_unique => language,
        _ => member.name.as_str(),
    }
}

/// Whether a player that goes by language could pick either. Forced subtitles are chosen apart from the
/// others, and must be `AUTOSELECT=YES`.
fn are_alternatives(a: &Track, b: &Track) -> bool {
    let is_forced = |track: &Track| track.format == Format::WebVtt(CaptionRole::ForcedSubtitle);
    a.language == b.language && is_forced(a) == is_forced(b)
}

fn yes_or_no(value: bool) -> &'static str {
    if value { "YES" } else { "NO" }
}
