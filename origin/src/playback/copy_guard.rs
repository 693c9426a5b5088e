//! Stops serving content whose J.124 copy guard has expired.

use moofcast_packager::j124::CopyGuard;

use crate::channel::Channel;
use crate::clock;
use crate::http_error::HttpError;

pub(crate) fn check_not_expired(guard: CopyGuard) -> Result<(), HttpError> {
    if guard.has_expired(clock::wall_clock()) { Err(HttpError::Expired(guard)) } else { Ok(()) }
}

/// DASH and HLS are gone too while the channel's newest J.124 fragment is in the window and has expired.
pub(super) fn check_channel_not_expired(channel: &Channel) -> Result<(), HttpError> {
    let index = channel.index();
    let Some(fragment) = index.fragments().newest() else { return Ok(()) };
    let has_left_window = index.window().first_number().is_some_and(|first| fragment.number < first);
    if has_left_window {
        return Ok(());
    }
    check_not_expired(fragment.init.rights().copy_guard)
}
