//! Scales and encodes the pictures of one rendition, with sync samples where it is told.

use std::sync::Arc;
use std::time::Instant;

use gst::prelude::*;
use moofcast_packager::{Bitrate, Colour, Format, Language, Sample, Time, Timescale, Track, Video};
use parking_lot::Mutex;

use super::Run;
use super::backlog::{Backlog, Slot};
use super::embedded::{Relay, triplets};
use super::encoder::Encoder;
use super::outlet::Outlet;
use super::video_codecs::{BUFFER, encoding_elements};
use crate::format::Picture;
use crate::gstreamer::{clock_time, codec_data, element, filter, running_time, share};
use crate::metrics::{Metrics, Repair};
use crate::{Error, VideoCodec, VideoSpec};

pub(super) struct VideoEncoder {
    encoder: Encoder,
    format: Picture,
    /// The channel time of the encoder's time zero.
    zero: Time,
    backlog: Arc<Mutex<Backlog>>,
    /// The source's caps, and the same with our frame rate.
    caps: Option<(gst::Caps, gst::Caps)>,
    captions: Relay,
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

        let backlog = Arc::new(Mutex::new(Backlog::new(is_live)));
        let (queue, metrics) = (backlog.clone(), run.setting.metrics.clone());
        let inlet = elements[0].static_pad("sink").expect("a scaler has a sink pad");
        inlet.add_probe(gst::PadProbeType::BUFFER, move |_, _| {
            if queue.lock().take(Instant::now()) {
                return gst::PadProbeReturn::Ok;
            }
            metrics.repaired(Repair::EncoderOverload);
            gst::PadProbeReturn::Handled
        });
        let mut output = Output {
            track,
            outlet: run.outlet.clone(),
            backlog: backlog.clone(),
            zero: run.start,
            timescale: format.rate.timescale(),
            may_reorder: spec.codec != VideoCodec::Mpeg4,
            undescribed: Some((spec.codec, format, Bitrate { average, peak })),
        };
        let encoder = Encoder::start(&spec.name, is_live, elements, move |sample| _ = output.take(&sample))?;
        Ok(Self {
            encoder,
            format,
            zero: run.start,
            backlog,
            caps: None,
            captions: Relay::default(),
            metrics: run.setting.metrics.clone(),
        })
    }

    /// Has this picture's captions go out with the next that is pushed, whichever that is.
    pub fn relay_captions(&mut self, picture: &gst::Sample) {
        self.captions.take_in(triplets(picture));
    }

    pub fn push(&mut self, picture: &gst::Sample, slot: Slot) -> Result<(), Error> {
        let Some((source, caps)) = picture.buffer().zip(picture.caps_owned()) else { return Ok(()) };
        if !self.backlog.lock().offer(slot, Instant::now()) {
            self.metrics.repaired(Repair::EncoderOverload);
            return Ok(());
        }
        let pts = clock_time(slot.start - self.zero);
        let mut buffer = self.captions.load(source);
        let timed = buffer.make_mut();
        timed.set_pts(pts);
        timed.set_dts(None);
        timed.set_duration(clock_time(slot.end - slot.start));
        timed.unset_flags(timed.flags());
        if slot.is_sync && slot.start > self.zero {
            self.encoder.force_sync(pts);
        }
        let caps = self.at_our_rate(caps);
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
    backlog: Arc<Mutex<Backlog>>,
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
        let (buffer, slot) = (sample.buffer_owned()?, self.backlog.lock().answer(Instant::now())?);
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
    Some(Video {
        codec,
        width,
        height,
        pixel_aspect,
        colour: Some(Colour::BT709),
        frame_rate: Some(rate),
        captions: Vec::new(),
    })
}
