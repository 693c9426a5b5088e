//! The one frame rate, shape and sound layout to which a channel converts each source.

use std::collections::BTreeMap;

use moofcast_packager::{FrameRate, Grid, Time};
use serde::{Deserialize, Serialize};

use crate::colour::Coding;
use crate::gstreamer::{field, fraction};
use crate::source::{Frame, Stream, Survey};
use crate::{Layout, Renditions, VideoSpec};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChannelFormat {
    pub(crate) picture: Option<Picture>,
    /// By the source's audio track.
    pub(crate) sound: BTreeMap<usize, Layout>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Picture {
    pub rate: FrameRate,
    pub width: u16,
    pub height: u16,
    pub pixel_aspect: (u32, u32),
}

impl Default for Picture {
    fn default() -> Self {
        Self {
            rate: FrameRate::new(25, 1).expect("a usual rate"),
            width: 1280,
            height: 720,
            pixel_aspect: (1, 1),
        }
    }
}

impl ChannelFormat {
    /// What a source shows of itself in a frame of each of its streams.
    pub(crate) fn of_source(source: &Survey) -> Self {
        let mut format = Self::default();
        for Frame { stream, sample, .. } in source.frames() {
            let number = |name| field::<i32>(sample, name).and_then(|number| u16::try_from(number).ok());
            match *stream {
                Stream::Picture | Stream::CodedVideo => {
                    let usual = Picture::default();
                    format.picture = Some(Picture {
                        rate: source.frame_rate(*stream).unwrap_or(usual.rate),
                        width: number("width").unwrap_or(usual.width),
                        height: number("height").unwrap_or(usual.height),
                        pixel_aspect: fraction(sample, "pixel-aspect-ratio").unwrap_or(usual.pixel_aspect),
                    });
                }
                Stream::Sound(track) | Stream::CodedAudio(track) => {
                    let is_placed =
                        field::<gst::Bitmask>(sample, "channel-mask").is_some_and(|mask| mask.0 != 0);
                    let layout = match number("channels") {
                        Some(1) => Layout::Mono,
                        Some(5..) if is_placed => Layout::Surround,
                        _ => Layout::Stereo,
                    };
                    format.sound.insert(track, layout);
                }
            }
        }
        format
    }

    /// For a channel that goes on air before it has seen any source.
    pub(crate) fn usual() -> Self {
        Self { picture: Some(Picture::default()), sound: [(0, Layout::Stereo)].into() }
    }

    /// This format, with what only `other` has.
    pub(crate) fn or(mut self, mut other: Self) -> Self {
        other.sound.append(&mut self.sound);
        Self { picture: self.picture.or(other.picture), sound: other.sound }
    }

    /// This format as the settings change and complete it.
    pub(crate) fn under(mut self, renditions: &Renditions) -> Self {
        if renditions.video.iter().any(|video| !video.optional) {
            self.picture.get_or_insert_default();
        }
        if let Some(picture) = &mut self.picture {
            picture.rate = renditions.frame_rate.filter(|_| !renditions.is_copy()).unwrap_or(picture.rate);
        }
        for audio in renditions.audio.iter().filter(|audio| !audio.optional) {
            self.sound.entry(audio.track).or_insert(Layout::Stereo);
        }
        self
    }

    /// The segment grid: the configured length, snapped to whole frames of the slowest rendition.
    pub(crate) fn segments(&self, renditions: &Renditions) -> Grid {
        let configured = Grid::every(renditions.segment);
        let slowest = self.frame_grids(renditions).max_by_key(|frames| frames.step());
        slowest.map_or(configured, |frames| configured.snapped_to(frames))
    }

    /// The first time from `earliest` on at which every video track starts a frame.
    pub(crate) fn common_frame(&self, renditions: &Renditions, earliest: Time) -> Time {
        let segments = self.segments(renditions);
        let boundary = segments.time(segments.ceil(earliest));
        let mut time = earliest;
        loop {
            let next = self.frame_grids(renditions).map(|frames| frames.time(frames.ceil(time))).max();
            match next {
                Some(next) if next > time && next < boundary => time = next,
                Some(next) if next > time => return boundary,
                _ => return time,
            }
        }
    }

    fn frame_grids(&self, renditions: &Renditions) -> impl Iterator<Item = Grid> {
        let pictures = self.picture.iter();
        pictures.flat_map(|picture| renditions.video.iter().map(|v| picture.as_rendition(v).slowest_grid(v)))
    }
}

impl Picture {
    /// The source's own size and pixels if the rendition sets none; else square pixels.
    pub fn as_rendition(self, spec: &VideoSpec) -> Self {
        Self { rate: spec.frame_rate.unwrap_or(self.rate), ..self.resized(spec.width, spec.height) }
    }

    /// A side that is not given follows from the picture's shape.
    pub fn resized(self, width: Option<u16>, height: Option<u16>) -> Self {
        let even = |size: f64| ((size / 2.0).round() as u16).clamp(8, 8192) * 2;
        let aspect = f64::from(self.width) * f64::from(self.pixel_aspect.0)
            / f64::from(self.height.max(1))
            / f64::from(self.pixel_aspect.1);
        let (width, height, pixel_aspect) = match (width.map(f64::from), height.map(f64::from)) {
            (None, None) => (self.width.into(), self.height.into(), self.pixel_aspect),
            (Some(width), height) => (width, height.unwrap_or(width / aspect), (1, 1)),
            (None, Some(height)) => (height * aspect, height, (1, 1)),
        };
        Self { width: even(width), height: even(height), pixel_aspect, ..self }
    }

    /// The frames of the rendition's slowest track.
    pub fn slowest_grid(self, spec: &VideoSpec) -> Grid {
        self.rate.halved().filter(|_| spec.hevc.half_rate.is_some()).unwrap_or(self.rate).grid()
    }

    /// Everything is fixed, so that no change of source makes an encoder start again.
    pub fn caps(self, coding: Coding) -> String {
        let (frames, seconds) = self.rate.fraction();
        format!("{}, framerate={frames}/{seconds}, interlace-mode=progressive", self.caps_at_any_rate(coding))
    }

    pub fn caps_at_any_rate(self, coding: Coding) -> String {
        let Self { width, height, pixel_aspect: (across, down), .. } = self;
        format!(
            "video/x-raw, {}, width={width}, height={height}, pixel-aspect-ratio={across}/{down}, \
             chroma-site=mpeg2",
            coding.fields()
        )
    }
}
