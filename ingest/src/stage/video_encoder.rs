//! Scales and encodes the pictures of one rendition, with sync samples where it is told.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use gst::prelude::*;
use moofcast_packager::{Bitrate, Colour, Format, Language, Sample, Time, Timescale, Track, Video};
use parking_lot::Mutex;

use super::Run;
use super::encoder::Encoder;
use super::outlet::Outlet;
use crate::format::Picture;
use crate::gstreamer::{self, clock_time, codec_data, element, filter, running_time, share};
use crate::metrics::{Metrics, Repair};
use crate::{Error, VideoCodec, VideoSpec};

/// The rate control's buffer: a segment can exceed its share of the bit rate by this much.
const BUFFER: Duration = Duration::from_millis(600);
/// Pictures are dropped while a live encoder is further behind than this.
const MOST_DELAY: Duration = Duration::from_millis(500);

/// Where a picture goes on the track's timeline.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub start: Time,
    pub end: Time,
    pub is_sync: bool,
    pub is_slate: bool,
}

pub(super) struct VideoEncoder {
    encoder: Encoder,
    format: Picture,
    is_live: bool,
    /// The channel time of the encoder's time zero.
    zero: Time,
    /// The slots that the encoder has not answered. Its output takes their times as decode times.
    pending: Arc<Mutex<VecDeque<Slot>>>,
    /// The source's caps, and the same with our frame rate.
    caps: Option<(gst::Caps, gst::Caps)>,
    metrics: Arc<Metrics>,
}

impl VideoEncoder {
    pub fn new(run: &Run, track: usize, spec: &VideoSpec, format: Picture) -> Result<Self, Error> {
        let is_live = run.is_live();
        let average = spec.bitrate.unwrap_or(format.usual_bitrate());
        let peak = (f64::from(average) * (1.0 + BUFFER.as_secs_f64() / run.segments.step().seconds())) as u32;
        let mut elements =
            vec![element("videoconvertscale", &[("method", "4-tap")])?, filter(format.caps())?];
        elements.extend(encoding_elements(spec, average, is_live)?);

        let pending = Arc::default();
        let mut output = Output {
            track,
            outlet: run.outlet.clone(),
            pending: Arc::clone(&pending),
            zero: run.start,
            timescale: format.rate.timescale(),
            may_reorder: spec.codec != VideoCodec::Mpeg4,
            undescribed: Some((spec.codec, format, Bitrate { average, peak })),
        };
        let encoder = Encoder::start(&spec.name, is_live, elements, move |sample| _ = output.take(&sample))?;
        Ok(Self {
            encoder,
            format,
            is_live,
            zero: run.start,
            pending,
            caps: None,
            metrics: run.setting.metrics.clone(),
        })
    }

    pub fn push(&mut self, picture: &gst::Sample, slot: Slot) -> Result<(), Error> {
        if self.is_live
            && !slot.is_sync
            && self.encoder.delay() > MOST_DELAY
            && let Some(before) = self.pending.lock().back_mut()
        {
            before.end = slot.end;
            self.metrics.repaired(Repair::EncoderOverload);
            return Ok(());
        }
        let Some((source, caps)) = picture.buffer().zip(picture.caps_owned()) else { return Ok(()) };
        let pts = clock_time(slot.start - self.zero);
        // The copy shares the picture's memory.
        let mut buffer = source.copy();
        let timed = buffer.make_mut();
        timed.set_pts(pts);
        timed.set_dts(None);
        timed.set_duration(clock_time(slot.end - slot.start));
        timed.unset_flags(timed.flags());
        if slot.is_sync && slot.start > self.zero {
            self.encoder.force_sync(pts);
        }
        let caps = self.at_our_rate(caps);
        self.pending.lock().push_back(slot);
        self.encoder.push(&buffer, &caps)
    }

    fn at_our_rate(&mut self, source: gst::Caps) -> gst::Caps {
        self.caps.take_if(|(known, _)| *known != source);
        let (frames, seconds) = self.format.rate.fraction();
        let (_, ours) = self.caps.get_or_insert_with(|| {
            let mut ours = source.copy();
            ours.make_mut().set("framerate", gst::Fraction::new(frames.cast_signed(), seconds.cast_signed()));
            ours.make_mut().set("interlace-mode", "progressive");
            (source, ours)
        });
        ours.clone()
    }

    pub fn finish(&self) -> Result<(), Error> {
        self.encoder.finish()
    }
}

struct Output {
    track: usize,
    outlet: Arc<Outlet>,
    pending: Arc<Mutex<VecDeque<Slot>>>,
    zero: Time,
    timescale: Timescale,
    /// Only then are the encoder's timestamps read: those of `avenc_mpeg4` 1.22.0 are nonsense.
    may_reorder: bool,
    undescribed: Option<(VideoCodec, Picture, Bitrate)>,
}

impl Output {
    fn take(&mut self, sample: &gst::Sample) -> Option<()> {
        if let Some((codec, format, bitrate)) = self.undescribed {
            let video = describe(codec, format, sample)?;
            let track = Track {
                timescale: self.timescale,
                language: Language::default(),
                bitrate,
                format: Format::Video(video),
            };
            self.outlet.describe(self.track, track);
            self.undescribed = None;
        }
        let (buffer, slot) = (sample.buffer_owned()?, self.pending.lock().pop_front()?);
        // `x264enc` adds 1000 hours to its timestamps; running time takes them off again.
        let shown = running_time(sample.segment()?, buffer.pts()).filter(|_| self.may_reorder);
        let pts = shown.map_or(slot.start, |time| self.zero + time);
        let [dts, pts, end] = [slot.start, pts, slot.end].map(|time| self.timescale.ticks(time));
        let sync = !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT);
        let sample = Sample::new(dts, (end - dts) as u32, share(buffer)?);
        self.outlet.send(
            self.track,
            Sample { composition_offset: (pts - dts) as i32, sync, slate: slot.is_slate, ..sample },
        );
        Some(())
    }
}

fn describe(codec: VideoCodec, format: Picture, sample: &gst::Sample) -> Option<Video> {
    let Picture { width, height, pixel_aspect, rate } = format;
    let codec = match codec {
        VideoCodec::Mpeg4 => moofcast_packager::VideoCodec::Mpeg4(codec_data(sample)?),
        _ => moofcast_packager::VideoCodec::H264(codec_data(sample)?),
    };
    Some(Video { codec, width, height, pixel_aspect, colour: Some(Colour::BT709), frame_rate: Some(rate) })
}

pub(crate) fn check(spec: &VideoSpec) -> Result<(), Error> {
    encoding_elements(spec, spec.bitrate.unwrap_or(1_000_000), true).map(drop)
}

/// No encoder here chooses sync samples by itself, so that all renditions have the same ones.
fn encoding_elements(spec: &VideoSpec, bitrate: u32, is_live: bool) -> Result<Vec<gst::Element>, Error> {
    let (bits, kilobits) = (bitrate.to_string(), (bitrate / 1000).to_string());
    let h264 = |profile: Option<&str>| {
        let profile = profile.map(|profile| format!(", profile={profile}")).unwrap_or_default();
        filter(format!("video/x-h264, stream-format=avc, alignment=au{profile}"))
    };
    let elements = match (spec.codec, &spec.encoder) {
        (VideoCodec::Mpeg4, _) => {
            let buffer = (u128::from(bitrate) * BUFFER.as_millis() / 1000).to_string();
            let rate =
                [("bitrate", &*bits), ("bitrate-tolerance", &bits), ("maxrate", &bits), ("bufsize", &buffer)];
            let structure = [("gop-size", "600"), ("sc-threshold", "1000000000"), ("flags", "global_header")];
            vec![element("avenc_mpeg4", &[&rate[..], &structure].concat())?]
        }
        (_, Some(name)) => {
            let encoder = element(name, &[])?;
            if encoder.static_pad("sink").and(encoder.static_pad("src")).is_none() {
                return Err(Error::Setup(format!("{name} is not an encoder")));
            }
            // Those without the property take their rate from `encoder_options`.
            let counts_bits = name.starts_with("avenc_") || name == "openh264enc";
            let _ = gstreamer::set(&encoder, "bitrate", if counts_bits { &bits } else { &kilobits });
            vec![
                element("videoconvertscale", &[])?,
                encoder,
                element("h264parse", &[])?,
                h264(spec.profile.as_deref())?,
            ]
        }
        (_, None) => {
            let (buffer, b_frames) = (BUFFER.as_millis().to_string(), spec.b_frames.to_string());
            let options = format!("keyint=infinite:scenecut=0:bframes={b_frames}");
            let mut properties = vec![
                ("bitrate", &*kilobits),
                ("vbv-buf-capacity", &buffer),
                ("option-string", &options),
                ("aud", "false"),
            ];
            properties.push(("speed-preset", spec.preset.as_deref().unwrap_or("veryfast")));
            properties.extend(is_live.then_some(("tune", "zerolatency")));
            vec![element("x264enc", &properties)?, h264(spec.profile.as_deref().or(Some("high")))?]
        }
    };
    let encoder = &elements[usize::from(spec.encoder.is_some())];
    for (property, value) in &spec.encoder_options {
        gstreamer::set(encoder, property, value)
            .map_err(|what| Error::Setup(format!("the encoder of {} {what}", spec.name)))?;
    }
    Ok(elements)
}
