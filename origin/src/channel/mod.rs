//! Each channel's state.

pub mod chunks;
pub mod growing;
pub mod index;
pub mod part_cache;
pub mod player_clock;
pub mod restore;
pub mod size_limit;
pub mod snapshot;
pub mod state;
