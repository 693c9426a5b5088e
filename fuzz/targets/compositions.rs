//! CI documents, posted one after another. Each version must be readable once it is stored as XML.
#![no_main]

use moofcast_packager::Time;
use moofcast_packager::composition::{Document, RevisionContext};

libfuzzer_sys::fuzz_target!(|posts: &str| {
    let mut document = Document::default();
    for (minute, post) in (0..).zip(posts.split('\0')) {
        let now = Time::from_secs(1_800_000_000 + 60 * minute);
        let context = RevisionContext { now, window: Time::from_secs(90), page_ids: &["Own".to_owned()] };
        let Ok((posted, _)) = Document::read(post) else { continue };
        let Ok(next) = document.revised(posted, context) else { continue };
        let xml = next.to_xml();
        let (stored, ignored) = Document::read(&xml).unwrap_or_else(|error| panic!("{error}: {xml}"));
        assert!(ignored.is_empty() && stored.version() == next.version());
        next.timetable();
        document = next;
    }
});
