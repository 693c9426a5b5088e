//! Every bound on what a sender or a viewer can cost. docs/origin.md lists them.

use std::time::Duration;

const MIB: usize = 1 << 20;

pub const CHANNELS: usize = 64;
/// In one channel.
pub const TRACKS: usize = 64;

/// Six seconds at 170 Mb/s.
pub const SEGMENT_BYTES: usize = 128 * MIB;
pub const MANIFEST_BYTES: usize = 4 * MIB;
/// Init segments are kept in memory, and in each version of the ledger.
pub const INIT_BYTES: usize = MIB / 16;

pub const UPLOADS: usize = 1024;
/// Of all uploads in progress together.
pub const UPLOAD_BYTES: usize = 512 * MIB;
pub const UPLOAD_SILENCE: Duration = Duration::from_secs(15);
pub const UPLOAD_TIME: Duration = Duration::from_secs(300);
/// How long media waits for an init segment that it may have overtaken. FFmpeg awaits no answer.
pub const INIT_WAIT: Duration = Duration::from_secs(1);
/// How long the rest of a refused body is read, so that its sender gets to see the refusal.
pub const LINGER: Duration = Duration::from_secs(10);

/// Of all channels together. A segment that finds no room is listed whole.
pub const PART_BYTES: usize = 512 * MIB;
/// In one segment.
pub const PARTS: usize = 512;
/// Of one track.
pub const PARTED_SEGMENTS: usize = 40;
/// How long a channel that has stopped keeps its parts.
pub const PART_LIFE: Duration = Duration::from_secs(600);

pub const LIVE_VIEWERS: usize = 2048;
/// Viewers of a clip, or from a past time. Each holds a fragment of its own in memory.
pub const REPLAYS: usize = 256;
/// How far a viewer of the endless stream may fall behind, in fragments.
pub const LIVE_BACKLOG: u64 = 30;
/// How long the endless stream waits for its next fragment: enough for an encoder to restart.
pub const LIVE_SILENCE: Duration = Duration::from_secs(120);

/// Of one channel's composition, with those that it no longer sends.
pub const FILES: usize = 1024;
/// That wait for another screen or are joined to one. Each holds one note.
pub const SCREENS: usize = 4096;
pub const NOTE_BYTES: usize = MIB / 64;
/// How long a silent screen still counts as there.
pub const NOTE_LIFE: Duration = Duration::from_secs(10);

/// How much of a segment one reader holds in memory.
pub const READ_BYTES: usize = MIB / 16;
