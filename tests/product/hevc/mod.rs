//! HEVC, HLG10 and temporal layers, as FFmpeg and Shaka Packager find them.

mod colour;
mod copy;
mod layers;
mod live;
mod rules;

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::media::{Clip, ffmpeg, output_of};
use crate::support::moofcast;

/// x265's settings for the four ways in which ten bits are signalled.
const SDR_2020: &str = "transfer=14";
const HLG10: &str = "transfer=14:atc-sei=18";
const PLAIN_HLG: &str = "transfer=18";
const PQ: &str = "transfer=16";

/// From black to white across the picture, in ten bits.
const RAMP: &str = "nullsrc=SHAPE,format=yuv420p10le,geq=lum='64+876*X/(W-1)':cb=512:cr=512";

/// Main 10 in BT.2020, without sound.
fn ten_bits(signalling: &str) -> Clip {
    let settings = format!("log-level=none:pools=1:colorprim=9:colormatrix=9:open-gop=0:{signalling}");
    Clip::new().sounds(&[]).with(&format!("-c:v libx265 -pix_fmt yuv420p10le -x265-params {settings}"))
}

/// Returns the output, which `inspect` passes, beside the input.
#[track_caller]
fn package(input: &Path, name: &str, options: &str) -> PathBuf {
    let output = input.with_file_name(name);
    output_of(moofcast().arg("package").arg(input).arg("-o").arg(&output).args(options.split(' ')));
    output_of(moofcast().arg("inspect").arg(&output));
    output
}

/// A track of a CMAF folder, as one file.
fn joined(folder: &Path, track: &str) -> PathBuf {
    let mut files: Vec<_> =
        fs::read_dir(folder.join(track)).unwrap().map(|file| file.unwrap().path()).collect();
    files.retain(|file| file.extension().unwrap() != "m3u8");
    files.sort_by_key(|file| file.file_stem().unwrap().to_str().unwrap().parse::<u64>().ok());
    let path = folder.with_extension(format!("{track}.mp4"));
    fs::write(&path, files.iter().flat_map(|file| fs::read(file).unwrap()).collect::<Vec<_>>()).unwrap();
    path
}

/// What FFmpeg's `trace_headers` says of the init segment, and of each sample.
struct Trace {
    record: String,
    samples: Vec<String>,
}

impl Trace {
    fn of(file: &Path) -> Self {
        let options = "-map v:0 -c copy -bsf:v trace_headers -f null -".split(' ');
        let (_, log) = output_of(ffmpeg("info").arg("-i").arg(file).args(options));
        let mut parts = log.split("] Packet: ").map(str::to_owned);
        Self { record: parts.next().unwrap(), samples: parts.collect() }
    }
}

/// Each value of a syntax element in a part of a trace.
fn values(trace: &str, element: &str) -> Vec<u32> {
    let lines = trace.lines().filter(|line| line.contains(&format!(" {element} ")));
    lines.map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect()
}

/// The Y, Cb and Cr planes of the last picture after a filter, in the levels of ten bits.
fn planes(file: &Path, filter: &str) -> [Vec<u16>; 3] {
    let raw = tempfile::NamedTempFile::new().unwrap();
    let options =
        ["-vf", filter, "-pix_fmt", "yuv420p10le", "-c:v", "rawvideo", "-f", "image2", "-update", "1"];
    output_of(ffmpeg("error").arg("-i").arg(file).args(options).arg(raw.path()));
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

fn descriptors_of(essential_transfer: Option<u8>, has_supplement: bool) -> Vec<String> {
    let essential = essential_transfer.into_iter().flat_map(|transfer| {
        [("ColourPrimaries", 9), ("MatrixCoefficients", 9), ("TransferCharacteristics", transfer)]
    });
    let supplement = has_supplement.then(|| "Supplemental TransferCharacteristics 18".to_owned());
    essential.map(|(name, value)| format!("Essential {name} {value}")).chain(supplement).collect()
}

/// The VUI is 9/9/14, and the parameter sets and the SEI stand where `entry` has them.
#[track_caller]
fn assert_hlg10(file: &Path, entry: &str) {
    let Trace { record, samples } = Trace::of(file);
    assert!(record.contains(&format!("(Main 10) ({entry} /")), "{record:.600}");
    assert_eq!(values(&record, "nal_unit_type"), [32, 33, 34, 39]);
    let elements =
        ["colour_primaries", "matrix_coefficients", "transfer_characteristics", "video_full_range_flag"];
    assert_eq!(elements.map(|element| values(&record, element)), [[9], [9], [14], [0]]);
    assert_eq!(values(&record, "preferred_transfer_characteristics"), [18]);
    assert!(samples[0].contains("key frame"));
    for sample in &samples {
        let mut kinds = values(sample, "nal_unit_type");
        kinds.retain(|&kind| kind != 35);
        kinds.dedup();
        let is_sync = sample.contains("key frame");
        let before_slices: &[u32] = match (is_sync, entry) {
            (true, "hev1") => &[32, 33, 34, 39],
            (true, _) => &[39],
            (false, _) => &[],
        };
        assert_eq!(kinds[..kinds.len() - 1], *before_slices);
        assert_eq!(
            values(sample, "preferred_transfer_characteristics"),
            Vec::from_iter(is_sync.then_some(18))
        );
    }
}
