//! Makes what a video encoder gives into the samples of its track, or of its two.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use moofcast_packager::{
    Bitrate, Colour, Format, HevcWriter, Language, Sample, Time, Track, Video, VideoCodec as Coded,
};
use parking_lot::Mutex;

use super::backlog::Backlog;
use super::codecs::BUFFER;
use super::half_rate::{self, HalfRate};
use crate::gstreamer::{codec_data, running_time, shared_bytes};
use crate::ladder::captions::triplets;
use crate::ladder::rendition::RunContext;
use crate::ladder::sample_sink::SampleSink;
use crate::media::VideoFormat;
use crate::plan::{VideoCodec, VideoSpec};

pub(super) struct VideoOutput {
    /// The half-rate track is the next.
    track: usize,
    outlet: Arc<SampleSink>,
    backlog: Arc<Mutex<Backlog>>,
    /// The channel time of the encoder's time zero.
    zero: Time,
    spec: VideoSpec,
    format: VideoFormat,
    bitrate: Bitrate,
    is_described: bool,
    hevc: Option<HevcWriter>,
    half_rate: Option<HalfRate>,
}

impl VideoOutput {
    pub(super) fn new(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        format: VideoFormat,
        backlog: Arc<Mutex<Backlog>>,
    ) -> Self {
        let average = spec.bitrate_at(format);
        let peak = (f64::from(average) * (1.0 + BUFFER.as_secs_f64() / run.segments.step().seconds())) as u32;
        Self {
            track,
            outlet: run.outlet.clone(),
            backlog,
            zero: run.start,
            spec: spec.clone(),
            format,
            bitrate: Bitrate { average, peak },
            is_described: false,
            hevc: None,
            half_rate: spec.hevc.half_rate.as_ref().map(|_| HalfRate::default()),
        }
    }

    pub(super) fn take(&mut self, coded: &gst::Sample) -> Result<(), String> {
        let Some((buffer, segment)) = coded.buffer_owned().zip(coded.segment()) else { return Ok(()) };
        // `x264enc` adds 1000 hours to its timestamps; running time takes them off again.
        // Those of `avenc_mpeg4` 1.22.0 are nonsense, but it does not reorder.
        let shown = running_time(segment, buffer.pts()).filter(|_| self.spec.codec != VideoCodec::Mpeg4);
        let sync = !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT);
        let mut data = shared_bytes(buffer).ok_or("its output cannot be read")?;
        if !std::mem::replace(&mut self.is_described, true) {
            self.describe(codec_data(coded).ok_or("it gives no headers")?, &data)?;
        }
        let mut backlog = self.backlog.lock();
        let Some(slot) = backlog.answer(Instant::now()) else { return Ok(()) };
        let is_unreferenced = !sync && backlog.is_group_answered();
        drop(backlog);

        let mut temporal_id = 0;
        if let Some(writer) = &mut self.hevc {
            let least_temporal_id = (is_unreferenced && self.half_rate.is_some()).into();
            let picture =
                writer.write(data, least_temporal_id, &triplets(coded)).map_err(|e| e.to_string())?;
            (data, temporal_id) = (picture.data, picture.temporal_id);
        }
        let pts = shown.map_or(slot.start, |time| self.zero + time);
        let [dts, pts, end] =
            [slot.start, pts, slot.end].map(|time| self.format.rate.timescale().ticks(time));
        let sample = Sample {
            composition_offset: (pts - dts) as i32,
            sync,
            slate: slot.is_slate,
            ..Sample::new(dts, (end - dts) as u32, data)
        };
        let halved = self.half_rate.as_mut().and_then(|half_rate| half_rate.push(&sample, temporal_id));
        self.outlet.send(self.track, sample);
        halved.into_iter().for_each(|sample| self.outlet.send(self.track + 1, sample));
        Ok(())
    }

    pub(super) fn finish(&mut self) {
        if let Some(last) = self.half_rate.as_mut().and_then(HalfRate::finish) {
            self.outlet.send(self.track + 1, last);
        }
    }

    fn describe(&mut self, headers: Bytes, first_sample: &[u8]) -> Result<(), String> {
        let (codec, colour) = match self.spec.codec {
            VideoCodec::Hevc => self.describe_hevc(&headers, first_sample)?,
            VideoCodec::Mpeg4 => (Coded::Mpeg4(headers), Colour::BT709),
            _ => (Coded::H264(headers), Colour::BT709),
        };
        let VideoFormat { width, height, pixel_aspect, rate } = self.format;
        let (colour, frame_rate) = (Some(colour), Some(rate));
        let video = Video { codec, width, height, pixel_aspect, colour, frame_rate, captions: Vec::new() };
        let track = Track {
            timescale: rate.timescale(),
            language: Language::default(),
            bitrate: self.bitrate,
            format: Format::Video(video),
        };
        if self.half_rate.is_some() {
            let halved = half_rate::describe(&track).ok_or("its frame rate cannot be halved")?;
            self.outlet.describe(self.track + 1, halved);
        }
        self.outlet.describe(self.track, track);
        Ok(())
    }

    fn describe_hevc(&mut self, record: &[u8], first_sample: &[u8]) -> Result<(Coded, Colour), String> {
        let hevc = &self.spec.hevc;
        let preferred_transfer = hevc.is_hlg10.then_some(Colour::HLG_TRANSFER as u8);
        let writer =
            HevcWriter::new((hevc.entry, hevc.dvb_profile), record, first_sample, preferred_transfer);
        let video = self.hevc.insert(writer.map_err(|error| error.to_string())?).video();
        if hevc.is_hlg10 && video.colour != Some(Colour::BT2020) {
            return Err(
                "it does not write the VUI of HLG10: primaries 9, matrix 9 and transfer 14".to_owned()
            );
        }
        Ok((video.codec, if hevc.is_hlg10 { Colour::BT2020 } else { Colour::BT709 }))
    }
}
