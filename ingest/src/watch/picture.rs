//! Looks at a picture now and then: for black, for a freeze, and to make the preview.

use std::sync::Arc;
use std::time::Duration;

use gst::prelude::*;
use moofcast_packager::{Grid, Name, Time};

use super::alarm::Stopwatch;
use super::tap::Tap;
use super::{Fault, Watch, luma};
use crate::Error;
use crate::format::Picture;
use crate::gstreamer::{self, element, filter, share, src_pad};

/// The most; always a multiple of 4, so that the rows of luma have no padding.
const WIDTH: u16 = 640;
/// Twice a second, so that what blinks once a second is not taken for frozen.
const LOOK_EVERY: Duration = Duration::from_millis(500);
const PREVIEW_EVERY: Duration = Duration::from_secs(1);

pub(crate) struct PictureWatch {
    tap: Tap,
    next_look: Time,
}

impl PictureWatch {
    /// `is_coded` if it will be given the sync samples of H.264, and no pictures.
    pub fn start(watch: &Arc<Watch>, track: &Name, format: Picture, is_coded: bool) -> Result<Self, Error> {
        let small = format.resized(Some(WIDTH.min(format.width.next_multiple_of(4))), None);
        let mut elements = Vec::new();
        if is_coded {
            elements.push(element("avdec_h264", &[("max-threads", "1")])?);
        }
        let (width, height) = (small.width, small.height);
        let shape = format!("width={width}, height={height}, pixel-aspect-ratio=1/1");
        // JPEG has the matrix of BT.601; the range is widened only after the luma has been judged.
        let sized = filter(format!("video/x-raw, format=I420, colorimetry=bt709, {shape}"))?;
        let judge =
            parking_lot::Mutex::new(Judge::new(watch, track, usize::from(width) * usize::from(height)));
        src_pad(&sized).add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            match info.buffer().and_then(|picture| judge.lock().look(picture)) {
                Some(Preview::Due) => gst::PadProbeReturn::Ok,
                _ => gst::PadProbeReturn::Drop,
            }
        });
        elements.extend([
            element("videoconvertscale", &[("method", "bilinear2")])?,
            sized,
            element("videoconvertscale", &[])?,
            filter("video/x-raw, format=I420, colorimetry=1:4:7:1")?,
            element("jpegenc", &[])?,
        ]);
        let watch = watch.clone();
        let tap =
            Tap::start(2, elements, move |jpeg| *watch.preview.lock() = jpeg.buffer_owned().and_then(share))?;
        Ok(Self { tap, next_look: Time::MIN })
    }

    pub fn see(&mut self, picture: &gst::Sample, time: Time) {
        if let Some((buffer, caps)) =
            picture.buffer_owned().zip(picture.caps_owned()).filter(|_| time >= self.next_look)
        {
            self.next_look = Grid::every(LOOK_EVERY).after(time);
            self.tap.push(buffer, &caps, time);
        }
    }
}

enum Preview {
    Due,
    NotYet,
}

struct Judge {
    watch: Arc<Watch>,
    track: Name,
    luma_size: usize,
    /// The last picture that moved. Comparing with it, and not with the one before, finds slow movement.
    reference: Vec<u8>,
    black: Stopwatch,
    frozen: Stopwatch,
    next_preview: Time,
}

impl Judge {
    fn new(watch: &Arc<Watch>, track: &Name, luma_size: usize) -> Self {
        Self {
            watch: watch.clone(),
            track: track.clone(),
            luma_size,
            reference: Vec::new(),
            black: Stopwatch::new(watch.alarm_after),
            frozen: Stopwatch::new(watch.alarm_after),
            next_preview: Time::MIN,
        }
    }

    fn look(&mut self, picture: &gst::Buffer) -> Option<Preview> {
        let (time, planes) = (gstreamer::time(picture.pts()?), picture.map_readable().ok()?);
        let luma = planes.get(..self.luma_size)?;
        let (is_black, is_still) = (luma::is_black(luma), luma::is_same(luma, &self.reference));
        if !is_still {
            self.reference = luma.to_vec();
        }
        self.watch.set_alarm(&self.track, Fault::Black, self.black.observe(is_black, time));
        self.watch.set_alarm(&self.track, Fault::Frozen, self.frozen.observe(is_still && !is_black, time));
        if time < self.next_preview {
            return Some(Preview::NotYet);
        }
        self.next_preview = Grid::every(PREVIEW_EVERY).after(time);
        Some(Preview::Due)
    }
}
