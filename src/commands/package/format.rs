//! The output formats of `moofcast package`.

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum OutputFormat {
    /// One multiplexed file
    J124,
    /// A folder of tracks, with DASH and HLS manifests
    Cmaf,
}
