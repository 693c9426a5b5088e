//! CI documents, posted one after another. Each version must survive being stored.
#![no_main]

use moofcast_packager::Time;
use moofcast_packager::composition::{Circumstances, Document};

libfuzzer_sys::fuzz_target!(|posts: &str| {
    let mut document = Document::default();
    for (minute, post) in (0..).zip(posts.split('\0')) {
        let (now, window) = (Time::from_secs(1_800_000_000 + 60 * minute), Time::from_secs(90));
        let circumstances = Circumstances { now, window, page_ids: &["Own".to_owned()] };
        let Ok(next) = Document::read(post).and_then(|(posted, _)| document.revised(posted, circumstances))
        else {
            continue;
        };
        let (stored, ignored) =
            Document::read(&next.to_xml()).unwrap_or_else(|error| panic!("{error}: {}", next.to_xml()));
        assert!(ignored.is_empty() && stored.version() == next.version());
        next.timetable();
        document = next;
    }
});
