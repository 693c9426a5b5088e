//! Installation and first steps: the package, `cargo install`, `init` and `status`.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::browser::{lock_browsers, operate_console};
use crate::support::channel::{Channel, TEST_CARD};
use crate::support::clip::Clip;
use crate::support::process::{Process, run, run_for_log, run_to_exit};
use crate::support::tools::{in_checkout, moofcast};
use crate::support::wait::wait_for;

#[test]
fn the_demo_plays_from_the_package() {
    let dir = TempDir::new().unwrap();
    let mut build = Command::new(in_checkout("scripts/build-deb"));
    build.arg(env!("CARGO_BIN_EXE_moofcast")).arg(dir.path()).env("DPKG_DEB_COMPRESSOR_TYPE", "none");
    let package = run_for_log(&mut build).lines().last().unwrap().to_owned();
    let depends = run_for_log(Command::new("dpkg-deb").args(["--field", &package, "Depends"]));
    assert!(
        depends.contains("libgstreamer1.0-0 (>=") && depends.contains("gstreamer1.0-plugins-ugly"),
        "{depends}"
    );
    run_for_log(Command::new("dpkg-deb").args(["--extract", &package]).arg(dir.path()));
    for file in [
        "lib/systemd/system/moofcast@.service",
        "lib/systemd/system/moofcast-origin.service",
        "usr/share/bash-completion/completions/moofcast",
        "usr/share/doc/moofcast/docs/troubleshooting.md",
        "usr/share/man/man1/moofcast-run.1.gz",
        "usr/share/moofcast/channel.toml",
        "usr/share/moofcast/grafana/dashboards/channel.json",
        "usr/share/moofcast/nginx/moofcast.conf",
        "usr/share/moofcast/prometheus/alerts.yml",
    ] {
        assert!(dir.path().join(file).metadata().is_ok_and(|file| file.len() > 100), "{file}");
    }

    assert_the_demo_plays(&dir.path().join("usr/bin/moofcast"));
}

/// The repository has what a commit would, so a file that the build needs and git ignores is missing.
#[test]
#[ignore = "builds moofcast again"]
fn the_demo_plays_after_cargo_install_from_git() {
    let dir = TempDir::new().unwrap();
    let scratch = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let repository = scratch.join("moofcast.git");
    for step in
        ["init", "add --all", "-c user.name=test -c user.email= commit --allow-empty --no-gpg-sign -m test"]
    {
        let mut git = Command::new("git");
        run_for_log(
            git.current_dir(in_checkout(""))
                .env("GIT_DIR", &repository)
                .env("GIT_WORK_TREE", ".")
                .env_remove("GIT_INDEX_FILE")
                .args(step.split(' ')),
        );
    }
    // It shares this build's dependencies, and gives way to the tests that run in real time beside it.
    let mut install = Command::new("nice");
    install.args([env!("CARGO"), "install", "--locked", "--debug", "moofcast", "--git"]);
    install.arg(format!("file://{}", repository.display())).arg("--root").arg(dir.path());
    install.env("CARGO_BUILD_BUILD_DIR", scratch.parent().unwrap()).env_remove("CARGO_TARGET_DIR");
    run(install.current_dir(&dir));
    assert_the_demo_plays(&dir.path().join("bin/moofcast"));
}

fn assert_the_demo_plays(binary: &Path) {
    let _browsers = lock_browsers();
    let mut demo = Command::new(binary);
    let mut demo = Process::spawn(demo.args(["demo", "--listen", "127.0.0.1:0"]).current_dir("/"));
    let url = wait_for("the address", || demo.logged_between("Open ", "demo/ "));
    assert!(operate_console("playback", &url).wait().success());
    demo.stop();
}

#[test]
fn init_writes_a_configuration_that_passes_the_check_and_overwrites_nothing() {
    let dir = TempDir::new().unwrap();
    let run_in_dir = |arguments: &[&str]| {
        run_to_exit(moofcast().args(arguments).current_dir(&dir).env("XDG_STATE_HOME", dir.path()))
    };
    let origin = format!("file://{}/www", dir.path().display());
    assert_eq!(run_in_dir(&["init", "news", "--listen", "127.0.0.1:0", "--origin", &origin]).0, 0);
    let (status, findings) = run_in_dir(&["check", "news.toml"]);
    assert!(
        status == 0 && findings.contains("configuration of news") && findings.contains("ok    origin main"),
        "{findings}"
    );

    let written = std::fs::read(dir.path().join("news.toml")).unwrap();
    assert_eq!(run_in_dir(&["init", "news"]).0, 1);
    assert_eq!(std::fs::read(dir.path().join("news.toml")).unwrap(), written);
    for wrong in [&["init", "other", "--input", "gopher://\"\n"][..], &["init", "two words"]] {
        assert_eq!(run_in_dir(wrong).0, 2);
    }
    assert!(!dir.path().join("other.toml").exists());
}

#[test]
fn status_says_what_is_on_air_and_why() {
    let mut channel = Channel::start(TEST_CARD);
    assert_eq!(channel.pin(Some("slate")), 200);
    let report = wait_for("the slate", || {
        Some(run_for_log(moofcast().args(["status", &channel.url])))
            .filter(|report| report.starts_with("test  ON SLATE"))
    });
    for expected in [
        "An operator holds it there",
        "Choose Automatic",
        "built-in  up",
        &format!("{}test/master.m3u8", channel.url),
    ] {
        assert!(report.contains(expected), "no {expected:?} in {report}");
    }
    channel.process.stop();
    let (code, log) = run_to_exit(moofcast().args(["status", &channel.url]));
    assert_eq!(code, 1);
    assert!(log.contains("no channel answers at http://127.0.0.1:"), "{log}");
}

#[test]
#[ignore = "slow"]
fn a_short_file_that_is_read_at_once_still_has_a_bitrate() {
    let dir = TempDir::new().unwrap();
    let file = Clip::new().seconds(8).write(&dir, "short.mp4");
    let channel = Channel::start(&format!("input = {{ uri = \"file://{}\", loop = true }}", file.display()));
    channel.wait_for_segments(2);
    wait_for("a bitrate", || channel.status()["inputs"][0]["bitrate"].as_u64().filter(|&rate| rate > 0));
}
