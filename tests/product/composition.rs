//! Compositions: the API, what each kind of origin gets, and pages in Chromium.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::tempdir;

use crate::playback::BROWSERS;
use crate::support::channel::{Channel, NO_INPUT, Origin, TEST_CARD, Witness, serve};
use crate::support::media::Clip;
use crate::support::servers::{Moto, Nginx};
use crate::support::{http, in_checkout, moofcast, wait_for};

fn post(channel: &Channel, commands: &str) -> (u16, Value) {
    let reply = channel.post("api/composition", "application/xml", &format!("<CI>{commands}</CI>"));
    (reply.status, serde_json::from_slice(&reply.body).unwrap())
}

#[track_caller]
fn wait_for_file(url: &str, words: &str) {
    wait_for(&format!("{words} in {url}"), || {
        String::from_utf8(http::fetch(url)?).ok().filter(|text| text.contains(words))
    });
}

fn run_in_chromium(script: &str, urls: [String; 2]) {
    let script = in_checkout("tests/browser/composition").join(script);
    let output = Command::new("node").arg(script).args(urls).output().unwrap();
    println!("{}", String::from_utf8_lossy(&output.stdout));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn versions_rise_by_one_and_survive_a_crash_and_a_fault_changes_nothing() {
    let mut channel = Channel::start(NO_INPUT);
    let (status, reply) = post(&channel, r#"<view id="a" blink="1"><area refDiv="A"/></view>"#);
    assert_eq!((status, &reply["version"], &reply["ignored"]), (200, &json!(1), &json!(["blink"])));
    for (commands, status, cause) in [
        (r#"<view begin="soon"/>"#, 400, r#"begin: "soon" is not a time"#),
        (r#"<view id="b" begin="b.end"/>"#, 400, "waits on itself"),
        (&"<view/>".repeat(1001), 413, "at most 1000 commands"),
    ] {
        let (found, reply) = post(&channel, commands);
        assert!(found == status && reply["error"].as_str().unwrap().contains(cause), "{found} {reply}");
    }
    assert_eq!(post(&channel, r#"<view id="b" begin="1h"/>"#).1["stored"], true);
    let document = http::get(&format!("{}api/composition", channel.url)).text();
    channel.process.kill();
    channel.restart();
    assert_eq!(channel.status()["composition"], json!({ "version": 2, "views": ["a"] }));
    wait_for_file(&format!("{}composition.xml", channel.stream_url()), &document);
    assert_eq!(post(&channel, "").1["version"], 3);
}

#[test]
fn each_kind_of_origin_gets_the_page_the_engine_the_assets_and_what_it_missed() {
    let (mut origin, nginx, moto, folder) =
        (Origin::start(), Nginx::start(""), Moto::start(), Witness::new());
    let files = in_checkout("tests/browser/composition");
    let (files, endpoint, dav) = (files.display(), &moto.endpoint, nginx.url("live/"));
    let settings = format!(
        "{TEST_CARD}[composition]\npage = '{files}/page.html'\ndocument = '{files}/assets/receiver.xml'\nassets = '{files}/assets'\n\
         {}{}[[origin]]\nname = 'dav'\nurl = '{dav}'\nprotocol = 'put'\n\
         [[origin]]\nname = 's3'\nurl = 's3://media/live'\nendpoint = '{endpoint}'\n\
         access_key = {{ env = 'KEY' }}\nsecret_key = {{ env = 'KEY' }}",
        origin.table(),
        folder.table()
    );
    let channel = Channel::start_with(&settings, |command| _ = command.env("KEY", "test"));
    let streams = [origin.stream_url(), dav, format!("{endpoint}/media/live/"), folder.stream_url()];
    for stream in &streams {
        wait_for_file(&format!("{stream}composition.html"), "id=\"Image1\"");
        wait_for_file(&format!("{stream}composition/engine.js"), "data-ci");
        wait_for_file(&format!("{stream}assets/part.xml"), "blue.png");
        wait_for_file(&format!("{stream}composition.xml"), "receptible");
    }
    let page = http::get(&format!("{}composition.html", streams[2]));
    assert_eq!(page.header("content-type"), "text/html; charset=utf-8");

    origin.process.stop();
    post(&channel, r#"<view id="in-the-outage"/>"#);
    origin.restart();
    streams.iter().for_each(|stream| wait_for_file(&format!("{stream}composition.xml"), "in-the-outage"));
}

#[test]
fn the_use_cases_of_the_standard_show_in_chromium() {
    let _alone = BROWSERS.lock();
    let (assets, files) = (tempdir().unwrap(), in_checkout("tests/browser/composition"));
    for file in fs::read_dir(files.join("assets")).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), assets.path().join(file.file_name())).unwrap();
    }
    fs::create_dir(assets.path().join("dash")).unwrap();
    for name in ["red.png", "lime.png", "blue.png", "yellow.mp4", "cyan.mp4", "dash/magenta.mpd"] {
        let colour = name.trim_start_matches("dash/").split('.').next().unwrap();
        let clip = Clip::new().size("32x18").rate(5, 1).picture(&format!("color={colour}:SHAPE")).sounds(&[]);
        let options = if name.ends_with("png") { "-c:v png -pix_fmt rgb24 -frames 1" } else { "-t 240" };
        clip.with(options).write(&assets, name);
    }
    let (page, assets) = (files.join("page.html"), assets.path());
    let channel = Channel::start(&format!("{NO_INPUT}[composition]\npage = {page:?}\nassets = {assets:?}"));
    let page = format!("{}composition.html", channel.stream_url());
    wait_for_file(&page, "data-ci");
    run_in_chromium("use-cases.js", [format!("{}api/composition", channel.url), page]);
}

#[test]
fn presets_from_the_console_show_on_the_demo_at_their_programme_time() {
    let _alone = BROWSERS.lock();
    let folder = tempdir().unwrap();
    let film = Clip::new().picture("testsrc2=SHAPE").size("320x180").seconds(10).write(&folder, "film.mp4");
    let (mut demo, url) = serve(moofcast().arg("demo").arg(film).args(["--listen", "127.0.0.1:0"]));
    run_in_chromium("presets.js", [url.clone(), format!("{url}demo/")]);
    demo.stop();
}
