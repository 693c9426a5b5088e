//! Names that a release exported, and that nothing uses any more.

/// The query that a low-latency MPD once put on its segments' URLs.
#[deprecated = "no MPD uses this query, and the origin ignores it"]
pub const FORETOLD: &str = "foretold";
