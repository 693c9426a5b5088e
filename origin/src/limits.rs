//! Every bound on what a sender or a viewer can cost. docs/origin.md lists them.

use std::time::Duration;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

pub(crate) const MAX_CHANNELS: usize = 64;
pub(crate) const MAX_TRACKS_PER_CHANNEL: usize = 64;

/// Six seconds at 170 Mb/s.
pub(crate) const MAX_SEGMENT_BYTES: usize = 128 * MIB;
pub(crate) const MAX_MANIFEST_BYTES: usize = 4 * MIB;
/// Init segments are kept in memory, and written out with each version of a channel's index.
pub(crate) const MAX_INIT_BYTES: usize = 64 * KIB;

pub(crate) const MAX_CONCURRENT_UPLOADS: usize = 1024;
/// For all uploads in progress together.
pub(crate) const MAX_UPLOAD_MEMORY: usize = 512 * MIB;
/// How long a request's body may deliver no bytes.
pub(crate) const UPLOAD_IDLE_TIMEOUT: Duration = Duration::from_secs(15);
/// How long the upload of one segment may take.
pub(crate) const UPLOAD_TIMEOUT: Duration = Duration::from_secs(300);
/// How long media waits for an init segment that it may have overtaken, since FFmpeg waits for no reply.
pub(crate) const INIT_TIMEOUT: Duration = Duration::from_secs(1);
/// How long the rest of a rejected body is read, so that its sender gets to see the error.
pub(crate) const DRAIN_TIMEOUT: Duration = Duration::from_secs(10);

/// For the parts of all channels together. A segment that finds no room is listed only whole.
pub(crate) const MAX_PART_MEMORY: usize = 512 * MIB;
pub(crate) const MAX_PARTS_PER_SEGMENT: usize = 512;
/// How many segments of one track may be in the part cache.
pub(crate) const MAX_SEGMENTS_WITH_PARTS: usize = 40;
/// How long a channel that has stopped keeps its parts.
pub(crate) const MAX_PART_AGE: Duration = Duration::from_secs(600);

/// Viewers of endless J.124 streams.
pub(crate) const MAX_LIVE_VIEWERS: usize = 2048;
/// Viewers of a clip, or from a past time. Each holds a fragment of its own in memory.
pub(crate) const MAX_REPLAYS: usize = 256;
/// How many fragments a viewer of the endless stream may fall behind.
pub(crate) const MAX_VIEWER_LAG: u64 = 30;
/// How long the endless stream or a recording waits for its next fragment: enough for an encoder to restart.
pub(crate) const FRAGMENT_TIMEOUT: Duration = Duration::from_secs(120);

/// For one channel. Files that its sender no longer uploads still count.
pub(crate) const MAX_COMPOSITION_FILES: usize = 1024;
/// Screens that wait for another or are paired with one. Each holds one message.
pub(crate) const MAX_SCREENS: usize = 4096;
pub(crate) const MAX_SCREEN_MESSAGE_BYTES: usize = 16 * KIB;
/// How long a silent screen still counts as present.
pub(crate) const SCREEN_TIMEOUT: Duration = Duration::from_secs(10);

/// How much of a segment one viewer holds in memory.
pub(crate) const READ_BUFFER_BYTES: usize = 64 * KIB;
