//! HEVC, HLG10 and temporal layers, checked with FFmpeg and Shaka Packager.

mod colour;
mod copy;
mod layers;
mod live;
mod rules;

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::clip::Clip;
use crate::support::ffmpeg::ffmpeg;
use crate::support::process::run;
use crate::support::tools::moofcast;

/// x265's settings for the four transfer characteristics of 10-bit BT.2020.
const SDR_2020: &str = "transfer=14";
const HLG10: &str = "transfer=14:atc-sei=18";
const PLAIN_HLG: &str = "transfer=18";
const PQ: &str = "transfer=16";

/// NAL unit types (H.265, table 7-1).
const VPS: u32 = 32;
const SPS: u32 = 33;
const PPS: u32 = 34;
const ACCESS_UNIT_DELIMITER: u32 = 35;
const PREFIX_SEI: u32 = 39;

/// From black to white across the frame, in 10 bits.
const RAMP: &str = "nullsrc=FORMAT,format=yuv420p10le,geq=lum='64+876*X/(W-1)':cb=512:cr=512";

/// Main 10 in BT.2020, without audio.
fn main10_clip(signalling: &str) -> Clip {
    let settings = format!("log-level=none:pools=1:colorprim=9:colormatrix=9:open-gop=0:{signalling}");
    Clip::new().without_audio().with(&format!("-c:v libx265 -pix_fmt yuv420p10le -x265-params {settings}"))
}

/// Writes `name` beside the input, asserts that `inspect` passes it, and returns its path.
#[track_caller]
fn package(input: &Path, name: &str, options: &str) -> PathBuf {
    let output = input.with_file_name(name);
    run(moofcast().arg("package").arg(input).arg("-o").arg(&output).args(options.split(' ')));
    run(moofcast().arg("inspect").arg(&output));
    output
}

/// A track of a CMAF folder, as one file.
fn join_track(dir: &Path, track: &str) -> PathBuf {
    let mut files: Vec<_> = fs::read_dir(dir.join(track)).unwrap().map(|file| file.unwrap().path()).collect();
    files.retain(|file| file.extension().unwrap() != "m3u8");
    files.sort_by_key(|file| file.file_stem().unwrap().to_str().unwrap().parse::<u64>().ok());
    let path = dir.with_extension(format!("{track}.mp4"));
    fs::write(&path, files.iter().flat_map(|file| fs::read(file).unwrap()).collect::<Vec<_>>()).unwrap();
    path
}

/// What FFmpeg's `trace_headers` says of the init segment, and of each sample.
struct HeaderTrace {
    /// The decoder configuration record.
    record: String,
    samples: Vec<String>,
}

impl HeaderTrace {
    fn of(file: &Path) -> Self {
        let options = "-map v:0 -c copy -bsf:v trace_headers -f null -".split(' ');
        let log = run(ffmpeg("info").arg("-i").arg(file).args(options)).stderr;
        let mut parts = log.split("] Packet: ").map(str::to_owned);
        Self { record: parts.next().unwrap(), samples: parts.collect() }
    }
}

/// Each value of a syntax element in a part of a trace.
fn syntax_values(trace: &str, element: &str) -> Vec<u32> {
    let lines = trace.lines().filter(|line| line.contains(&format!(" {element} ")));
    lines.map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect()
}

/// The Y, Cb and Cr planes of the last frame after a filter, as 10-bit levels.
fn last_frame_planes(file: &Path, filter: &str) -> [Vec<u16>; 3] {
    let raw = tempfile::NamedTempFile::new().unwrap();
    let options =
        ["-vf", filter, "-pix_fmt", "yuv420p10le", "-c:v", "rawvideo", "-f", "image2", "-update", "1"];
    run(ffmpeg("error").arg("-i").arg(file).args(options).arg(raw.path()));
    let bytes = fs::read(raw).unwrap();
    let levels: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair)).collect();
    let (luma, chroma) = levels.split_at(levels.len() / 3 * 2);
    [luma, &chroma[..chroma.len() / 2], &chroma[chroma.len() / 2..]].map(<[u16]>::to_vec)
}

/// For each video AdaptationSet, its colour descriptors, as in `Essential ColourPrimaries 9`.
fn colour_descriptors(mpd: &str) -> Vec<Vec<String>> {
    let document = roxmltree::Document::parse(mpd).unwrap();
    let describe = |node: roxmltree::Node| {
        let name = node.attribute("schemeIdUri")?.strip_prefix("urn:mpeg:mpegB:cicp:")?;
        Some(format!(
            "{} {name} {}",
            node.tag_name().name().strip_suffix("Property")?,
            node.attribute("value")?
        ))
    };
    let sets = document.descendants().filter(|node| node.attribute("contentType") == Some("video"));
    sets.map(|set| set.children().filter_map(describe).collect()).collect()
}

/// BT.2020 with these transfer characteristics, as [`colour_descriptors`] gives them.
fn essential_descriptors(transfer: u8) -> Vec<String> {
    let values = [("ColourPrimaries", 9), ("MatrixCoefficients", 9), ("TransferCharacteristics", transfer)];
    values.iter().map(|(name, value)| format!("Essential {name} {value}")).collect()
}

fn supplemental_hlg_descriptor() -> Vec<String> {
    vec!["Supplemental TransferCharacteristics 18".to_owned()]
}

/// The VUI is 9/9/14, and the parameter sets and the SEI are where the sample entry `entry` requires.
#[track_caller]
fn assert_hlg10(file: &Path, entry: &str) {
    let HeaderTrace { record, samples } = HeaderTrace::of(file);
    assert!(record.contains(&format!("(Main 10) ({entry} /")), "{record:.600}");
    assert_eq!(syntax_values(&record, "nal_unit_type"), [VPS, SPS, PPS, PREFIX_SEI]);
    let elements =
        ["colour_primaries", "matrix_coefficients", "transfer_characteristics", "video_full_range_flag"];
    assert_eq!(elements.map(|element| syntax_values(&record, element)), [[9], [9], [14], [0]]);
    assert_eq!(syntax_values(&record, "preferred_transfer_characteristics"), [18]);
    assert!(samples[0].contains("key frame"));
    for sample in &samples {
        let mut nal_types = syntax_values(sample, "nal_unit_type");
        nal_types.retain(|&nal_type| nal_type != ACCESS_UNIT_DELIMITER);
        nal_types.dedup();
        let is_keyframe = sample.contains("key frame");
        let before_slices: &[u32] = match (is_keyframe, entry) {
            (true, "hev1") => &[VPS, SPS, PPS, PREFIX_SEI],
            (true, _) => &[PREFIX_SEI],
            (false, _) => &[],
        };
        assert_eq!(nal_types[..nal_types.len() - 1], *before_slices);
        let preferred_transfer: &[u32] = if is_keyframe { &[18] } else { &[] };
        assert_eq!(syntax_values(sample, "preferred_transfer_characteristics"), preferred_transfer);
    }
}
