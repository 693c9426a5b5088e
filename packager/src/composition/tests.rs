//! Posts documents to a channel, and checks the versions that result.

use super::*;
use crate::media::Time;

/// 2026-01-01T12:00:00Z.
const NOON: i64 = 1_767_268_800;

fn read(commands: &str) -> Result<Document, Error> {
    Document::read(&format!("<CI>{commands}</CI>")).map(|(document, _)| document)
}

fn post(document: &Document, seconds: i64, commands: &str) -> Result<Document, Error> {
    let now = Time::from_secs(NOON + seconds);
    let window = Time::from_secs(60);
    let next =
        document.revised(read(commands)?, RevisionContext { now, window, page_ids: &["Side".to_owned()] })?;
    assert_eq!(Document::read(&next.to_xml()).unwrap().0.to_xml(), next.to_xml(), "it survives being stored");
    Ok(next)
}

/// The last version, after posts at so many seconds past noon.
fn after_posts(posts: &[(i64, &str)]) -> Document {
    posts
        .iter()
        .fold(Document::default(), |last, (seconds, commands)| post(&last, *seconds, commands).unwrap())
}

/// An attribute of the command with this id, by a parser that checks namespaces.
fn attribute_of(document: &Document, id: &str, attribute: &str) -> Option<String> {
    let xml = document.to_xml();
    let tree = roxmltree::Document::parse(&xml).unwrap();
    assert!(tree.root_element().has_tag_name(("mmtci", "CI")));
    let command = tree.descendants().find(|node| node.attribute("id") == Some(id))?;
    command.attribute(attribute).map(|value| value.trim_start_matches("2026-01-01T").to_owned())
}

#[test]
fn the_loose_forms_of_the_standard_are_written_strictly() {
    let loose = r##"<mmtci:CI><mmtci:view mmtci:id="Main" blink="yes">
        <mmtci:area id="A1" mmtci:refDiv="#Third" begin="logo.Click" dur="8000ms" style="top:80%"/>
        <AREA id="a2" refdiv="Side" begin="a1.END + 1s"/></mmtci:view>
        <MediaSync id="m" refId="v"><sourceList><mediaSrc mimeType="video/mp4">a.mp4</mediaSrc></sourceList></MediaSync>
        </mmtci:CI>"##;
    let (document, ignored) = Document::read(loose).unwrap();
    assert_eq!(Vec::from_iter(ignored), ["blink"]);
    let now = Time::from_secs(NOON);
    let first =
        Document::default().revised(document, RevisionContext { now, window: now, page_ids: &[] }).unwrap();
    for (id, attribute, value) in [
        ("A1", "begin", "logo.click"),
        ("A1", "dur", "8s"),
        ("A1", "refDiv", "Third"),
        ("a2", "begin", "A1.end+1s"),
    ] {
        assert_eq!(attribute_of(&first, id, attribute).unwrap(), value);
    }
    assert!(first.to_xml().contains(r#"<mediaSrc MimeType="video/mp4">a.mp4</mediaSrc>"#));
}

#[test]
fn times_are_converted_to_channel_time() {
    for (begin, expected) in [
        ("", "12:00:00.000Z"),
        ("1.5s", "12:00:01.500Z"),
        ("2min", "12:02:00.000Z"),
        ("18:00:30.5", "18:00:30.500Z"),
        ("18:00+01:00", "17:00:00.000Z"),
    ] {
        let document =
            after_posts(&[(0, &format!(r#"<view id="v" begin="{begin}"><area id="a" begin="1s"/></view>"#))]);
        assert_eq!(attribute_of(&document, "v", "begin").unwrap(), expected);
        assert_eq!(attribute_of(&document, "a", "begin").unwrap(), "1s", "an area counts from its view");
    }
}

#[test]
fn each_version_holds_the_last_and_a_copy_of_it_adds_nothing() {
    let second = after_posts(&[
        (0, r#"<view id="main"><area id="a" refDiv="A"/></view>"#),
        (9, r#"<view id="main"><area id="b" refDiv="B" dur="5s"/></view>"#),
    ]);
    assert_eq!((second.version(), second.timestamp()), (1, Some(Time::from_secs(NOON + 9))));
    assert_eq!(attribute_of(&second, "a", "obsolete"), None);
    assert_eq!(attribute_of(&second, "b", "begin").unwrap(), "12:00:09.000Z");

    let (copy, _) = Document::read(&second.to_xml()).unwrap();
    let now = Time::from_secs(NOON + 10);
    let third = second.revised(copy, RevisionContext { now, window: now, page_ids: &[] }).unwrap();
    assert_eq!((third.version(), &third.commands), (2, &second.commands));
}

#[test]
fn an_ended_command_is_marked_obsolete_and_dropped_after_the_window() {
    let posts = [
        (
            0,
            r#"<view id="v"><area id="ends" refDiv="Side" dur="5s"/><area id="old" refDiv="B"/>
            <area id="next" refDiv="C" begin="ends.end"/><area id="waits" refDiv="D" begin="x.click" dur="1s"/></view>"#,
        ),
        (10, r#"<view id="w"><area id="new" refDiv="b"/></view>"#),
        (11, r#"<view id="o" moof:overlay="true"><area refDiv="B"/></view>"#),
        (100, ""),
    ];
    let marked = after_posts(&posts[..3]);
    assert_eq!(attribute_of(&marked, "ends", "obsoleteTime").unwrap(), "12:00:05.000Z");
    assert_eq!(attribute_of(&marked, "old", "obsoleteTime").unwrap(), "12:00:10.000Z");
    assert_eq!(attribute_of(&marked, "old", "obsolete").unwrap(), "true");
    assert_eq!(attribute_of(&marked, "new", "obsolete"), None, "an overlay overrides nothing");

    let pruned = after_posts(&posts);
    assert_eq!(["ends", "old", "waits"].map(|id| pruned.index_of(id).is_some()), [false, false, true]);
    assert_eq!(attribute_of(&pruned, "next", "begin").unwrap(), "12:00:05.000Z");
    assert_eq!(pruned.gone, ["Side"], "a late viewer must not see the page's own div again");
}

#[test]
fn a_dropped_syncbase_is_not_replaced_by_the_next_command_for_its_element() {
    let never_begins =
        r#"<MediaSync id="waits" refId="y" begin="x.end"/><MediaSync refId="x" begin="a.end"/>"#;
    // The second would close a cycle, and the document could then not be read.
    for next in [r#"<MediaSync refId="x"/>"#, r#"<MediaSync refId="x" begin="y.end"/><MediaSync refId="x"/>"#]
    {
        let pruned = after_posts(&[(0, never_begins), (25, next), (100, "")]);
        assert_eq!(attribute_of(&pruned, "waits", "begin").unwrap(), "x-v2.end");
    }
}

#[test]
fn taking_and_clearing_for_ever_does_not_grow_the_document() {
    let take = r#"<view id="third" moof:overlay="true"><area refDiv="T"><moof:text>a &lt;b&gt;</moof:text></area></view>"#;
    let clear = r#"<view id="third" obsolete="true"/>"#;
    let posts: Vec<_> =
        (0..301).map(|count| (count * 10, if count % 3 == 2 { clear } else { take })).collect();
    let document = after_posts(&posts);
    assert_eq!(document.version(), 300);
    assert!(document.commands.len() <= 12, "{}", document.to_xml());
    assert!(document.timetable().contains(&("third".to_owned(), Time::from_secs(NOON + 3000)..Time::MAX)));
}

#[test]
fn an_error_names_its_cause() {
    let deep = format!("{}{}", "<view>".repeat(9), "</view>".repeat(9));
    for (commands, cause) in [
        (r#"<view begin="soon"/>"#, r#"begin: "soon" is not a time"#),
        (r#"<view begin="indefinite"/>"#, "is not a time"),
        (r#"<view end="25:00"/>"#, r#"end: "25:00" is not a time"#),
        (r#"<view dur="-1s"/>"#, r#"dur: "-1s""#),
        (r#"<view id="a" begin="a.end"/>"#, "waits on itself"),
        (r#"<view id="a" end="b.end"/><view id="b" begin="A.end"/>"#, "a.end waits on itself, through b.end"),
        (r#"<view id="a"/><view id="A"/>"#, "two commands have the id"),
        (r#"<MediaSync refId="a" isDependent="true"/>"#, "depId"),
        (r#"<MediaSync refId="a"><mediaSrc>javascript:go()</mediaSrc></MediaSync>"#, "is not allowed"),
        (r#"<view style="&big;"/>"#, "unknown entity"),
        (r#"<!DOCTYPE CI [<!ENTITY a "b">]>"#, "entities are never expanded"),
        (&deep, "at most 8 deep"),
        (&"<view/>".repeat(MAX_COMMANDS + 1), "at most 1000 commands"),
        ("<view>", "closes nothing"),
    ] {
        let error = read(commands).unwrap_err().to_string();
        assert!(error.contains(cause), "{commands}: {error}");
    }
    let first = after_posts(&[(0, r#"<view id="a" begin="b.end"/>"#)]);
    let error = post(&first, 1, r#"<view id="b" begin="a.begin"/>"#).unwrap_err();
    assert!(error.to_string().contains("waits on itself"), "a cycle across versions: {error}");
}

proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config { cases: 256, ..crate::seeded() })]

    #[test]
    fn no_sequence_of_posts_panics_or_writes_what_cannot_be_read(
        posts in proptest::collection::vec(
            "(<view( id='[abc]')?( begin='([abcd]\\.(end|begin|click)|9s|11:00)')?( dur='[09]s')?( obsolete='true')?>\
             (<area( id='[bcd]')? refDiv='[xy]'( end='([abcd]\\.end|3s)')?( obsolete='true')?/>){0,2}</view>\
             |<MediaSync refId='[xy]'( begin='[xya]\\.end')?( clipEnd='4s')?/>){1,2}",
            1..12,
        )
    ) {
        let mut document = Document::default();
        for (count, commands) in posts.iter().enumerate() {
            document = post(&document, count as i64 * 25, commands).unwrap_or(document);
        }
    }
}
