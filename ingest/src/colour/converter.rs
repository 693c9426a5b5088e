//! The GStreamer element that converts between the colour formats on its two pads.

use std::sync::LazyLock;

use gst::glib;
use gst::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::{VideoFormat, VideoFrameExt, VideoFrameRef, VideoInfo, gst_base};
use parking_lot::Mutex;

use super::conversion::{BATCH, Conversion, RowPair, rounded};
use super::space::ColourFormat;

glib::wrapper! {
    pub struct ColourConverter(ObjectSubclass<ColourConverterImpl>)
        @extends gst_video::VideoFilter, gst_base::BaseTransform, gst::Element, gst::Object;
}

impl ColourConverter {
    pub(super) fn element() -> gst::Element {
        glib::Object::new::<Self>().upcast()
    }
}

#[derive(Default)]
pub struct ColourConverterImpl {
    /// `None` if only the bit depth changes.
    conversion: Mutex<Option<Conversion>>,
}

#[glib::object_subclass]
impl ObjectSubclass for ColourConverterImpl {
    const NAME: &str = "MoofcastColourConverter";
    type Type = ColourConverter;
    type ParentType = gst_video::VideoFilter;
}

impl ObjectImpl for ColourConverterImpl {}
impl GstObjectImpl for ColourConverterImpl {}

impl ElementImpl for ColourConverterImpl {
    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            let caps = gst_video::VideoCapsBuilder::new()
                .format_list([VideoFormat::I420, VideoFormat::I42010le])
                .build();
            [("sink", gst::PadDirection::Sink), ("src", gst::PadDirection::Src)].map(|(name, direction)| {
                gst::PadTemplate::new(name, direction, gst::PadPresence::Always, &caps)
                    .expect("the template is valid")
            })
        });
        &*TEMPLATES
    }
}

impl BaseTransformImpl for ColourConverterImpl {
    const MODE: gst_base::subclass::BaseTransformMode = gst_base::subclass::BaseTransformMode::NeverInPlace;
    const PASSTHROUGH_ON_SAME_CAPS: bool = true;
    const TRANSFORM_IP_ON_PASSTHROUGH: bool = false;

    fn transform_caps(
        &self,
        _: gst::PadDirection,
        caps: &gst::Caps,
        filter: Option<&gst::Caps>,
    ) -> Option<gst::Caps> {
        let mut other = caps.copy();
        for structure in other.make_mut().iter_mut() {
            structure.remove_fields(["format", "colorimetry"]);
        }
        Some(match filter {
            Some(filter) => filter.intersect_with_mode(&other, gst::CapsIntersectMode::First),
            None => other,
        })
    }
}

impl VideoFilterImpl for ColourConverterImpl {
    fn set_info(
        &self,
        _: &gst::Caps,
        source: &VideoInfo,
        _: &gst::Caps,
        target: &VideoInfo,
    ) -> Result<(), gst::LoggableError> {
        let [source, target] = [source, target].map(|info| ColourFormat::of_info(info).space);
        *self.conversion.lock() = (source != target).then(|| Conversion::new(source, target));
        Ok(())
    }

    fn transform_frame(
        &self,
        source: &VideoFrameRef<&gst::BufferRef>,
        target: &mut VideoFrameRef<&mut gst::BufferRef>,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        let conversion = self.conversion.lock();
        let mut rows = RowPair::default();
        for pair in 0..source.height() as usize / 2 {
            for (plane, row, levels) in rows_in_frame(&mut rows, pair) {
                read_row(source, plane, row, levels).ok_or(gst::FlowError::Error)?;
            }
            if let Some(conversion) = &*conversion {
                conversion.apply(&mut rows);
            }
            for (plane, row, levels) in rows_in_frame(&mut rows, pair) {
                write_row(target, plane, row, levels).ok_or(gst::FlowError::Error)?;
            }
        }
        Ok(gst::FlowSuccess::Ok)
    }
}

/// Each row of a pair, with its plane and its row number in the frame.
fn rows_in_frame(
    RowPair { luma: [upper, lower], blue, red }: &mut RowPair,
    pair: usize,
) -> [(u32, usize, &mut Vec<f32>); 4] {
    [(0, 2 * pair, upper), (0, 2 * pair + 1, lower), (1, pair, blue), (2, pair, red)]
}

/// Reads a row of 8 or 10 bits as 10-bit levels.
fn read_row(
    frame: &VideoFrameRef<&gst::BufferRef>,
    plane: u32,
    row: usize,
    levels: &mut Vec<f32>,
) -> Option<()> {
    let bytes = frame.plane_data(plane).ok()?.get(row * frame.comp_stride(plane) as usize..)?;
    let width = frame.comp_width(plane) as usize;
    levels.clear();
    if frame.format() == VideoFormat::I420 {
        levels.extend(bytes.get(..width)?.iter().map(|&level| 4.0 * f32::from(level)));
    } else {
        levels.extend(
            bytes.as_chunks().0.get(..width)?.iter().map(|&level| f32::from(u16::from_le_bytes(level))),
        );
    }
    levels.resize(width.next_multiple_of(BATCH), 0.0);
    Some(())
}

fn write_row(
    frame: &mut VideoFrameRef<&mut gst::BufferRef>,
    plane: u32,
    row: usize,
    levels: &[f32],
) -> Option<()> {
    let start = row * frame.comp_stride(plane) as usize;
    let format = frame.format();
    let levels = levels.get(..frame.comp_width(plane) as usize)?;
    let bytes = frame.plane_data_mut(plane).ok()?.get_mut(start..)?;
    if format == VideoFormat::I420 {
        bytes.iter_mut().zip(levels).for_each(|(byte, level)| *byte = rounded(level / 4.0) as u8);
    } else {
        let words = bytes.as_chunks_mut().0.iter_mut();
        words.zip(levels).for_each(|(word, level)| *word = (rounded(*level) as u16).to_le_bytes());
    }
    Some(())
}
