//! Opens and finds a channel's J.124 fragments in the store. Every call blocks.

use std::fs::File;
use std::sync::Arc;

use moofcast_common::fs::if_found;
use moofcast_packager::j124::FragmentInfo;
use moofcast_packager::{Malformed, Name, Sample, Time};

use super::on_disk::OnDisk;
use crate::channel::{Channel, ChannelIndex, FragmentRef};
use crate::http_error::HttpError;

/// A fragment whose headers have been read, and the file that holds its media.
pub(super) struct OpenFragment {
    pub(super) info: FragmentInfo,
    pub(super) file: Arc<OnDisk>,
}

impl OpenFragment {
    /// The samples of each track.
    pub(super) fn read_samples(&self) -> Result<Vec<Vec<Sample>>, Malformed> {
        self.info.load(&*self.file)
    }
}

/// `None` if the store has deleted it.
pub(super) fn open_fragment(
    channel: &Channel,
    fragment: &FragmentRef,
) -> Result<Option<OpenFragment>, HttpError> {
    let path = channel.segment_path(&Name::j124(), fragment.number);
    let Some(file) = if_found(File::open(path))? else { return Ok(None) };
    let file = OnDisk::new(file)?;
    let info = FragmentInfo::of_segment(&fragment.init, &file).map_err(HttpError::Unplayable)?;
    Ok(Some(OpenFragment { info, file: Arc::new(file) }))
}

pub(super) struct FoundFragment {
    pub(super) fragment: FragmentRef,
    pub(super) start: Time,
}

/// The oldest fragment, from the number `first` on, that the store still has.
pub(super) fn find_oldest(
    channel: &Channel,
    index: &ChannelIndex,
    first: u64,
) -> Result<Option<FoundFragment>, HttpError> {
    binary_search(channel, index, first, Time::MIN)
}

/// The stored fragment that holds `time`, or else the first after it.
pub(super) fn find_at(
    channel: &Channel,
    index: &ChannelIndex,
    time: Time,
) -> Result<Option<FoundFragment>, HttpError> {
    binary_search(channel, index, 0, time)
}

/// The first stored fragment, from the number `first` on, that ends after `time`.
fn binary_search(
    channel: &Channel,
    index: &ChannelIndex,
    first: u64,
    time: Time,
) -> Result<Option<FoundFragment>, HttpError> {
    let mut low = first;
    let mut high = index.fragments().newest().map_or(0, |newest| newest.number + 1);
    let mut found = None;
    while low < high {
        let middle = low.midpoint(high);
        let Some(fragment) = index.fragments().first_from(middle) else { break };
        match open_fragment(channel, &fragment)? {
            Some(open) if open.info.end > time => {
                high = middle;
                found = Some(FoundFragment { fragment, start: open.info.start });
            }
            _ => low = fragment.number + 1,
        }
    }
    Ok(found)
}
