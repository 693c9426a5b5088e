//! An origin's cursor: what the origin has and what it lacks, kept across restarts.

mod inventory;
mod state;
mod store;

pub(super) use self::inventory::Batch;
pub(crate) use self::state::Cursor;
pub(super) use self::state::Missing;
pub(super) use self::store::CursorStore;
