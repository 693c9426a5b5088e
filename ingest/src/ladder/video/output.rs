//! Makes what a video encoder gives out into the samples of its track, and of its half-rate track.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use moofcast_packager::{
    Bitrate, Colour, Format, HevcWriter, Language, Sample, Time, Track, Video, VideoCodec as TrackCodec,
};
use parking_lot::Mutex;

use super::codecs::VBV_BUFFER;
use super::encoder_queue::EncoderQueue;
use super::half_rate;
use super::half_rate::HalfRateTrack;
use crate::gstreamer::{codec_data, running_time, shared_bytes};
use crate::ladder::captions::cc_data_of;
use crate::ladder::rendition::RunContext;
use crate::ladder::sample_sink::SampleSink;
use crate::media::VideoFormat;
use crate::plan::{VideoCodec, VideoSpec};

pub(super) struct VideoOutput {
    /// The index of its track. That of the half-rate track is the next.
    track: usize,
    sink: Arc<SampleSink>,
    queue: Arc<Mutex<EncoderQueue>>,
    /// The channel time at which the encoder's timestamps are zero.
    start: Time,
    spec: VideoSpec,
    format: VideoFormat,
    bitrate: Bitrate,
    is_described: bool,
    hevc: Option<HevcWriter>,
    half_rate: Option<HalfRateTrack>,
}

impl VideoOutput {
    pub(super) fn new(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        format: VideoFormat,
        queue: Arc<Mutex<EncoderQueue>>,
    ) -> Self {
        let average = spec.bitrate_at(format);
        let peak_ratio = 1.0 + VBV_BUFFER.as_secs_f64() / run.segments.step().seconds();
        Self {
            track,
            sink: run.sink.clone(),
            queue,
            start: run.start,
            spec: spec.clone(),
            format,
            bitrate: Bitrate { average, peak: (f64::from(average) * peak_ratio) as u32 },
            is_described: false,
            hevc: None,
            half_rate: spec.hevc.half_rate.is_some().then(HalfRateTrack::default),
        }
    }

    pub(super) fn push(&mut self, coded: &gst::Sample) -> Result<(), String> {
        let (Some(buffer), Some(segment)) = (coded.buffer_owned(), coded.segment()) else { return Ok(()) };
        let encoder_pts = if self.spec.codec == VideoCodec::Mpeg4 {
            // Those of `avenc_mpeg4` 1.22.0 are nonsense, but it does not reorder.
            None
        } else {
            // `x264enc` adds 1000 hours to its timestamps; running time takes them off again.
            running_time(segment, buffer.pts())
        };
        let is_keyframe = !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT);
        let mut data = shared_bytes(buffer).ok_or("its output cannot be read")?;
        if !self.is_described {
            self.is_described = true;
            self.describe(codec_data(coded).ok_or("it gives no parameter sets")?, &data)?;
        }
        let mut queue = self.queue.lock();
        let Some(slot) = queue.complete(Instant::now()) else { return Ok(()) };
        // Nothing refers to the last frame of a closed GOP.
        let is_unreferenced = !is_keyframe && queue.is_gop_complete();
        drop(queue);

        let mut temporal_id = 0;
        if let Some(writer) = &mut self.hevc {
            let min_temporal_id = if is_unreferenced && self.half_rate.is_some() { 1 } else { 0 };
            let picture =
                writer.write(data, min_temporal_id, &cc_data_of(coded)).map_err(|error| error.to_string())?;
            data = picture.data;
            temporal_id = picture.temporal_id;
        }
        let timescale = self.format.rate.timescale();
        let dts = timescale.ticks(slot.start);
        let pts = encoder_pts.map_or(dts, |pts| timescale.ticks(self.start + pts));
        let duration = timescale.ticks(slot.end) - dts;
        let sample = Sample {
            composition_offset: (pts - dts) as i32,
            sync: is_keyframe,
            slate: slot.is_slate,
            ..Sample::new(dts, duration as u32, data)
        };
        let half_rate_sample =
            self.half_rate.as_mut().and_then(|half_rate| half_rate.push(&sample, temporal_id));
        self.sink.send_sample(self.track, sample);
        if let Some(sample) = half_rate_sample {
            self.sink.send_sample(self.track + 1, sample);
        }
        Ok(())
    }

    pub(super) fn finish(&mut self) {
        if let Some(last) = self.half_rate.as_mut().and_then(HalfRateTrack::finish) {
            self.sink.send_sample(self.track + 1, last);
        }
    }

    fn describe(&mut self, config: Bytes, first_sample: &[u8]) -> Result<(), String> {
        let (codec, colour) = match self.spec.codec {
            VideoCodec::Hevc => self.describe_hevc(&config, first_sample)?,
            VideoCodec::Mpeg4 => (TrackCodec::Mpeg4(config), Colour::BT709),
            VideoCodec::H264 | VideoCodec::Copy => (TrackCodec::H264(config), Colour::BT709),
        };
        let VideoFormat { width, height, pixel_aspect, rate } = self.format;
        let video = Video {
            codec,
            width,
            height,
            pixel_aspect,
            colour: Some(colour),
            frame_rate: Some(rate),
            captions: Vec::new(),
        };
        let track = Track {
            timescale: rate.timescale(),
            language: Language::default(),
            bitrate: self.bitrate,
            format: Format::Video(video),
        };
        if self.half_rate.is_some() {
            let half_rate_track = half_rate::describe(&track).ok_or("its frame rate cannot be halved")?;
            self.sink.describe(self.track + 1, half_rate_track);
        }
        self.sink.describe(self.track, track);
        Ok(())
    }

    fn describe_hevc(&mut self, record: &[u8], first_sample: &[u8]) -> Result<(TrackCodec, Colour), String> {
        let hevc = &self.spec.hevc;
        let preferred_transfer = hevc.is_hlg10.then_some(Colour::HLG_TRANSFER as u8);
        let writer =
            HevcWriter::new((hevc.entry, hevc.dvb_profile), record, first_sample, preferred_transfer)
                .map_err(|error| error.to_string())?;
        let video = writer.video();
        self.hevc = Some(writer);
        if hevc.is_hlg10 && video.colour != Some(Colour::BT2020) {
            return Err(
                "it does not write the VUI of HLG10: primaries 9, matrix 9 and transfer 14".to_owned()
            );
        }
        Ok((video.codec, if hevc.is_hlg10 { Colour::BT2020 } else { Colour::BT709 }))
    }
}
