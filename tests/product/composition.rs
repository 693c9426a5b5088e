//! Compositions: the API, what each kind of origin gets, and pages in Chromium.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::tempdir;

use crate::support::browser::lock_browsers;
use crate::support::channel::{Channel, NO_INPUT, TEST_CARD};
use crate::support::clip::Clip;
use crate::support::http;
use crate::support::nginx::Nginx;
use crate::support::origin::{FileOrigin, Origin};
use crate::support::process::spawn_server;
use crate::support::s3::S3Server;
use crate::support::tools::{in_checkout, moofcast};
use crate::support::wait::wait_for;

fn post_commands(channel: &Channel, commands: &str) -> (u16, Value) {
    let response = channel.post("api/composition", "application/xml", &format!("<CI>{commands}</CI>"));
    (response.status, response.json())
}

#[track_caller]
fn wait_for_file(url: &str, expected: &str) {
    wait_for(&format!("{expected} in {url}"), || {
        String::from_utf8(http::fetch(url)?).ok().filter(|text| text.contains(expected))
    });
}

fn run_in_chromium(script: &str, urls: [String; 2]) {
    let script = in_checkout("tests/browser/composition").join(script);
    let output = Command::new("node").arg(script).args(urls).output().unwrap();
    println!("{}", String::from_utf8_lossy(&output.stdout));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn versions_rise_by_one_and_survive_a_crash_and_a_rejected_update_changes_nothing() {
    let mut channel = Channel::start(NO_INPUT);
    let (status, response) = post_commands(&channel, r#"<view id="a" blink="1"><area refDiv="A"/></view>"#);
    assert_eq!((status, &response["version"], &response["ignored"]), (200, &json!(1), &json!(["blink"])));
    for (commands, status, cause) in [
        (r#"<view begin="soon"/>"#, 400, r#"begin: "soon" is not a time"#),
        (r#"<view id="b" begin="b.end"/>"#, 400, "waits on itself"),
        (&"<view/>".repeat(1001), 413, "at most 1000 commands"),
    ] {
        let (found, response) = post_commands(&channel, commands);
        assert!(found == status && response["error"].as_str().unwrap().contains(cause), "{found} {response}");
    }
    assert_eq!(post_commands(&channel, r#"<view id="b" begin="1h"/>"#).1["stored"], true);
    let document = channel.get("api/composition").text();
    channel.process.kill();
    channel.restart();
    assert_eq!(channel.status()["composition"], json!({ "version": 2, "views": ["a"] }));
    wait_for_file(&format!("{}composition.xml", channel.stream_url()), &document);
    assert_eq!(post_commands(&channel, "").1["version"], 3);
}

#[test]
fn each_kind_of_origin_gets_the_page_the_engine_the_assets_and_what_it_missed() {
    let mut origin = Origin::start();
    let nginx = Nginx::start("");
    let s3 = S3Server::start();
    let file_origin = FileOrigin::new();
    let files = in_checkout("tests/browser/composition");
    let files = files.display();
    let endpoint = &s3.endpoint;
    let dav = nginx.url("live/");
    let settings = format!(
        "{TEST_CARD}[composition]\npage = '{files}/page.html'\ndocument = '{files}/assets/receiver.xml'\nassets = '{files}/assets'\n\
         {}{}[[origin]]\nname = 'dav'\nurl = '{dav}'\nprotocol = 'put'\n\
         [[origin]]\nname = 's3'\nurl = 's3://media/live'\nendpoint = '{endpoint}'\n\
         access_key = {{ env = 'KEY' }}\nsecret_key = {{ env = 'KEY' }}",
        origin.config(),
        file_origin.config()
    );
    let channel = Channel::start_with_env(&settings, &[("KEY", "test")]);
    let streams = [origin.stream_url(), dav, format!("{endpoint}/media/live/"), file_origin.stream_url()];
    for stream in &streams {
        wait_for_file(&format!("{stream}composition.html"), "id=\"Image1\"");
        wait_for_file(&format!("{stream}composition/engine.js"), "data-ci");
        wait_for_file(&format!("{stream}assets/part.xml"), "blue.png");
        wait_for_file(&format!("{stream}composition.xml"), "receptible");
    }
    let page = http::get(&format!("{}composition.html", streams[2]));
    assert_eq!(page.header("content-type"), "text/html; charset=utf-8");

    origin.process.stop();
    post_commands(&channel, r#"<view id="in-the-outage"/>"#);
    origin.restart();
    for stream in &streams {
        wait_for_file(&format!("{stream}composition.xml"), "in-the-outage");
    }
}

#[test]
#[ignore = "slow"]
fn the_use_cases_of_the_standard_show_in_chromium() {
    let _browsers = lock_browsers();
    let assets = tempdir().unwrap();
    let files = in_checkout("tests/browser/composition");
    for file in fs::read_dir(files.join("assets")).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), assets.path().join(file.file_name())).unwrap();
    }
    fs::create_dir(assets.path().join("dash")).unwrap();
    for name in ["red.png", "lime.png", "blue.png", "yellow.mp4", "cyan.mp4", "dash/magenta.mpd"] {
        let colour = name.trim_start_matches("dash/").split('.').next().unwrap();
        let clip = Clip::new()
            .resolution("32x18")
            .frame_rate(5, 1)
            .video(&format!("color={colour}:FORMAT"))
            .without_audio();
        let options = if name.ends_with("png") { "-c:v png -pix_fmt rgb24 -frames 1" } else { "-t 240" };
        clip.with(options).write(&assets, name);
    }
    let page = files.join("page.html");
    let assets = assets.path();
    let channel = Channel::start(&format!("{NO_INPUT}[composition]\npage = {page:?}\nassets = {assets:?}"));
    let page = format!("{}composition.html", channel.stream_url());
    wait_for_file(&page, "data-ci");
    run_in_chromium("use-cases.js", [format!("{}api/composition", channel.url), page]);
}

#[test]
#[ignore = "slow"]
fn presets_from_the_console_show_on_the_demo_at_their_channel_time() {
    let _browsers = lock_browsers();
    let dir = tempdir().unwrap();
    let film = Clip::new().video("testsrc2=FORMAT").resolution("320x180").seconds(10).write(&dir, "film.mp4");
    let (mut demo, url) = spawn_server(moofcast().arg("demo").arg(film).args(["--listen", "127.0.0.1:0"]));
    run_in_chromium("presets.js", [url.clone(), format!("{url}demo/")]);
    demo.stop();
}
