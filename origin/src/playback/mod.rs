//! What DASH and HLS viewers get: manifests, segments, parts and captions, and the player page.

mod blocking_reload;
mod copy_guard;
mod dispatch;
mod file;
mod manifests;
mod media;
mod player;
mod predicted;
mod resource;
mod response;
mod time_service;

pub(crate) use copy_guard::check_not_expired;
pub(crate) use dispatch::serve;
pub(crate) use file::{send_file, serve_path};
pub(crate) use player::serve_player_file;
pub use player::{PLAYER_FILES, PLAYER_PAGE};
pub(crate) use response::respond;
pub(crate) use time_service::{TIME_PATH, serve_time};
