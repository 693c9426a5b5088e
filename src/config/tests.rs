//! What a configuration may say, and the errors for what it may not.

use std::path::{Path, PathBuf};

use moofcast_ingest::{Layout, VideoCodec};
use moofcast_packager::manifest::Extension;
use moofcast_packager::{Chunking, Time};
use moofcast_publisher::{Destination, Protocol};

use super::origin::DEFAULT_WINDOW;
use super::root::{Config, DEFAULT_CHUNK, DEFAULT_SEGMENT};
use crate::process::exit::ConfigError;

const MINIMAL: &str = "name = \"news\"\n[input]\nuri = \"udp://127.0.0.1:5000\"\n";

fn parse(rest: &str) -> Result<Config, ConfigError> {
    Config::parse(format!("{MINIMAL}{rest}"))
}

fn error_of(text: &str) -> String {
    Config::parse(text.to_owned()).err().unwrap_or_else(|| panic!("{text} was accepted")).0
}

#[test]
fn a_name_and_an_input_are_enough() {
    let config = parse("").unwrap();
    assert_eq!(config.listen.to_string(), "127.0.0.1:8080");
    assert!(config.state_dir.ends_with("news") && config.origins.is_empty());
    assert_eq!(
        (config.plan.renditions.segment, config.chunks),
        (DEFAULT_SEGMENT, Chunking::Every(DEFAULT_CHUNK))
    );
    assert!(config.plan.renditions.video[0].optional && config.plan.renditions.audio[0].optional);
    assert_eq!(config.captions[0].track.name.as_str(), "captions");
}

#[test]
fn the_built_in_origin_has_its_own_settings() {
    let table =
        "[built_in_origin]\nwindow = \"5m\"\nretention = \"never\"\nmax_size = \"2GB\"\nlow_latency = false";
    for (text, expected) in
        [("", (60, Some(3600), None, true)), (table, (300, None, Some(2_000_000_000), false))]
    {
        let settings = parse(text).unwrap().built_in_origin.settings(PathBuf::new(), None, None);
        let retention = settings.retention.map(|retention| retention.as_secs());
        assert_eq!((settings.window.as_secs(), retention, settings.max_size, settings.low_latency), expected);
    }
}

#[test]
fn values_are_read_in_the_units_that_they_are_written_in() {
    let config = parse(
        r#"frame_rate = 29.97
        [[video]]
        height = 720
        bitrate = "2.5M"
        encoder_options = { ref = 2, cabac = false }
        [[audio]]
        track = 2
        pick = [3, 4]
        delay = "-40ms"
        bitrate = 96000
        [spool]
        max_size = "2GiB"
        [[origin]]
        url = "https://[::1]:8443/live/news"
        [[origin]]
        name = "disk"
        url = "file:///srv/news%20room"
        retention = "never"
        "#,
    )
    .unwrap();
    let video = &config.plan.renditions.video[0];
    let audio = &config.plan.renditions.audio[0];
    assert_eq!(config.plan.renditions.frame_rate.unwrap().fraction(), (30_000, 1001));
    assert_eq!(
        (video.name.as_str(), video.codec, video.bitrate),
        ("720p", VideoCodec::H264, Some(2_500_000))
    );
    assert_eq!(video.encoder_options, [("cabac".into(), "false".into()), ("ref".into(), "2".into())]);
    assert_eq!((audio.track, audio.pick.clone(), audio.layout), (1, Some(vec![2, 3]), Some(Layout::Stereo)));
    assert_eq!((audio.delay, audio.bitrate), (Time::from_millis(-40), Some(96_000)));
    assert_eq!(config.spool.size, Some(2 << 30));
    let [main, disk] = &config.origins[..] else { panic!("two origins") };
    assert_eq!(
        (main.protocol, main.naming.init, main.formats.j124),
        (Protocol::CmafIngest, Extension::Cmaf, false)
    );
    assert_eq!(
        (disk.protocol, disk.naming.init),
        (Protocol::Put { window: DEFAULT_WINDOW, retention: None }, Extension::Mp4)
    );
    assert!(matches!(&disk.destination, Destination::Folder(path) if path == Path::new("/srv/news room")));
}

#[test]
fn an_error_names_its_line_and_what_is_allowed() {
    for (rest, expected) in [
        ("lop = true", ":4: unknown key `lop`, expected one of `uri`, `backup`, `loop`"),
        ("loop = \"yes\"", ":4: loop: invalid type: string \"yes\", expected a boolean"),
        (
            "[packaging]\nsegment = 2",
            ":5: segment: \"2\" is not allowed; give a duration with its unit, from \"200ms\" to \"1m\"",
        ),
        ("[built_in_origin]\nmax_size = 5", ":5: max_size: \"5\" is not allowed; give a size"),
        (
            "[built_in_origin]\n[[origin]]\nurl = \"http://127.0.0.1:1\"",
            ":4: [built_in_origin] is for a channel that",
        ),
        (
            "[tls]\ncertificate = \"none.pem\"\nkey = { env = \"PATH\" }",
            ":5: certificate: cannot read none.pem",
        ),
        ("[packaging]\nchunk = \"gop\"", "or \"frame\" or \"segment\""),
        ("[packaging]\nmax_segment = \"1s\"", ":5: max_segment: this must be at least `segment`"),
        (
            "[[video]]\ncodec = \"vp9\"",
            ":5: codec: unknown value `vp9`, expected one of `h264`, `hevc`, `mpeg4`, `copy`",
        ),
        ("[[video]]\nhdr = 'hlg10'", ":5: hdr: this is for codec = \"hevc\""),
        ("[[video]]\ncodec = 'copy'\nhdr = 'hlg10'", ":6: hdr: a copy keeps the source's colours"),
        ("[[video]]\ncodec = 'hevc'\nhdr = 'hlg10'\nprofile = 'main'", ":7: profile: HLG10 needs"),
        ("[[video]]\ncodec = 'hevc'\nhdr = 'hlg10'\ndvb_profile = 2020", ":7: dvb_profile: use 2017 or 2014"),
        ("[[video]]\ncodec = 'hevc'\ntemporal_layers = 3", ":6: temporal_layers: give 1 or 2"),
        (
            "[[video]]\ncodec = 'hevc'\ntemporal_layers = 2\nencoder = 'vah265enc'",
            ":6: temporal_layers: only x265enc",
        ),
        (
            "[[video]]\ncodec = 'hevc'\ntemporal_layers = 2\n[[video]]\nname = 'video-half'",
            ":7: another track is called",
        ),
        ("[video]\nheight = 720", ":4: write [[video]], with two brackets"),
        ("[[video]]\nheight = 721", ":5: height: give an even number from 16 to 8192"),
        (
            "[[video]]\nheight = -1",
            ":5: height: invalid value: integer `-1`, expected a number from 0 to 65535",
        ),
        (
            "[[video]]\nbitrate = \"3Mbps\"",
            ":5: bitrate: \"3Mbps\" is not allowed; give a bitrate from \"8k\"",
        ),
        ("[[video]]\ncodec = \"copy\"\nheight = 720", ":6: height: copied video stays as it is"),
        ("[[video]]\nname = \"../up\"", ":5: name: \"../up\" is not a usable name"),
        ("[[video]]\n[[video]]", ":5: another track is called \"video\""),
        ("[[audio]]\nname = \"j124\"", ":4: another track is called \"j124\""),
        ("[[audio]]\npick = [1, 2, 3]", ":5: pick: 3 channels are not a layout; use 1, 2, or 6"),
        ("[[audio]]\ntrack = 0", ":5: track: invalid value: integer `0`, expected a number from 1"),
        ("[[captions]]\nlanguage = \"english\"", ":5: language: "),
        (
            "[[origin]]\nurl = \"ftp://host/\"",
            ":5: url: give a URL that starts with http:// or https:// or s3:// or file://",
        ),
        ("[[origin]]\nurl = \"http://h/\"\nwindow = \"1m\"", ":6: window: this is for protocol = \"put\""),
        (
            "[[origin]]\nurl = \"http://h/\"\nusername = \"u\"",
            ":6: username: give both username and password",
        ),
        ("[[origin]]\nurl = \"s3://bucket/x\"", ":5: url: an s3:// origin also needs the key `endpoint`"),
        (
            "[[origin]]\nurl = \"http://h/\"\ntoken = { file = \"/no/such\" }",
            ":6: token: cannot read the file /no/such",
        ),
        (
            "[[origin]]\nurl = \"http://a/\"\n[[origin]]\nurl = \"http://b/\"",
            ":6: another origin is called \"main\"",
        ),
        ("[[origin]]\nurl = \"https://h/\"\nca = \"/no/such\"", ":4: cannot read /no/such"),
        (
            "[[origin]]\nurl = \"file:///a\"\n[[origin]]\nname = \"b\"\nurl = \"file:///a/\"",
            ":6: origin \"main\" has the same url",
        ),
    ] {
        let message = error_of(&format!("{MINIMAL}{rest}"));
        assert!(message.contains(expected), "{rest:?} gave {message}");
    }
    assert!(error_of("name = \"x\"").ends_with(":1: missing key `input`"));
    assert!(
        error_of(&format!("listen = \"0.0.0.0:80\"\n{MINIMAL}"))
            .contains(":1: listen: beyond loopback a token is needed")
    );
}

#[test]
fn a_program_number_has_two_spellings_and_may_use_only_one() {
    let backup = "backup = 'udp://127.0.0.1:5001'";
    for keys in ["program = 7\nbackup_program = 8", "programme = 7\nbackup_programme = 8"] {
        let plan = parse(&format!("{backup}\n{keys}")).unwrap().plan;
        assert_eq!(plan.main.programme, Some(7));
        assert_eq!(plan.backup.unwrap().programme, Some(8));
    }
    for (keys, expected) in [
        (
            "program = 7\nprogramme = 7",
            ":6: programme: this is another spelling of `program`, which is also set",
        ),
        (
            "backup_programme = 8\nbackup_program = 9",
            ":5: backup_programme: this is another spelling of `backup_program`",
        ),
        ("progam = 7", "`frame_rate`, `program`, `backup_program`, `passphrase`"),
    ] {
        let message = error_of(&format!("{MINIMAL}{backup}\n{keys}"));
        assert!(message.contains(expected), "{keys:?} gave {message}");
    }
    for key in ["backup_program", "backup_programme"] {
        assert!(
            error_of(&format!("{MINIMAL}{key} = 8")).ends_with(&format!(":4: {key}: there is no backup"))
        );
    }
}

#[test]
fn no_error_quotes_a_secret() {
    for text in [
        format!("token = \"hunter2\"\n{MINIMAL}"),
        format!("token = hunter2\n{MINIMAL}"),
        format!("{MINIMAL}passphrase = [\"hunter2\"]"),
        format!("{MINIMAL}backup = \"srt://:9000?passphrase=hunter2\""),
        format!("{MINIMAL}backup = \"rtmpx://me:hunter2@host/hunter2\""),
        format!("{MINIMAL}[[origin]]\nurl = \"https://me:hunter2@host/\""),
        format!("{MINIMAL}[[origin]]\nurl = \"host/?key=hunter2\""),
        format!("{MINIMAL}[[origin]]\nurl = \"http://h/\"\nheaders = \"X-Key: hunter2\""),
        format!("origin = \"https://me:hunter2@host/\"\n{MINIMAL}"),
        "name = \"x\"\ninput = \"srt://:9000?passphrase=hunter2hunter2\"".to_owned(),
    ] {
        assert!(!error_of(&text).contains("hunter2"), "{}", error_of(&text));
    }
}

/// The manual's examples that are whole configurations.
#[test]
fn the_documented_examples_are_accepted() {
    let blocks = include_str!("../../docs/configuration.md").split("```toml\n").skip(1);
    let blocks = blocks.filter_map(|rest| rest.split("```").next());
    let examples: Vec<&str> = blocks.filter(|block| block.starts_with("name = ")).collect();
    assert!(!examples.is_empty());
    for example in examples {
        assert_eq!(Config::parse(example.to_owned()).err().map(|error| error.0), None);
    }
}
