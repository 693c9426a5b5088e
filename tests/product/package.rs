//! `moofcast package`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::{TempDir, tempdir};

use crate::support::clip::Clip;
use crate::support::ffmpeg::{decode, ffmpeg, frame_count};
use crate::support::measure::{assert_lip_sync, beep_times, flash_times};
use crate::support::process::{Process, run, run_to_exit};
use crate::support::tools::{inspect_json, moofcast};
use crate::support::wait::wait_until;

/// Each way to transcode or copy, with the codec that FFmpeg then finds.
const CODEC_OPTIONS: [(&str, &str); 4] =
    [("--codec=h264", "h264"), ("--codec=hevc", "hevc"), ("--codec=mpeg4", "mpeg4"), ("--copy", "h264")];
const B_FRAMES: &str = "-preset veryfast -x264-params bframes=3:b-adapt=0:scenecut=0";

fn package_command(input: &Path, output: &Path, options: &[&str]) -> Command {
    let mut command = moofcast();
    command.arg("package").arg(input).arg("-o").arg(output).args(options);
    command
}

/// Returns the J.124 file, which breaks no rule and has a fragment for each 2 s.
#[track_caller]
fn package(input: &Path, option: &str) -> PathBuf {
    let output = input.with_file_name("packaged.mp4");
    let printed = run(&mut package_command(input, &output, &[option]));
    assert_eq!(printed.stdout + &printed.stderr, "", "it is quiet");
    let report = inspect_json(&output);
    assert_eq!(report["j124"], true);
    let seconds = report["tracks"][0]["duration"].as_f64().unwrap();
    assert!(
        (report["fragments"].as_f64().unwrap() - seconds / 2.0).abs() < 1.0,
        "{option}: {}",
        report["fragments"]
    );
    output
}

/// Returns the exit code and the one-line error, having checked that nothing was left in the folder.
#[track_caller]
fn run_to_failure(dir: &TempDir, command: &mut Command) -> (i32, String) {
    let before = names_in(dir);
    let (code, log) = run_to_exit(command);
    assert_eq!(log.lines().count(), 1, "{log}");
    assert_eq!(names_in(dir), before);
    (code, log)
}

fn names_in(dir: impl AsRef<Path>) -> Vec<PathBuf> {
    let mut names: Vec<_> = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()).collect();
    names.sort();
    names
}

#[test]
fn each_codec_keeps_every_frame_and_lip_sync() {
    let dir = tempdir().unwrap();
    let input = Clip::new().seconds(5).with(B_FRAMES).write(&dir, "in.mp4");
    for (option, codec) in CODEC_OPTIONS {
        let output = package(&input, option);
        let streams = decode(&output);
        assert_eq!([&streams[0]["codec_name"], &streams[1]["codec_name"]], [codec, "aac"]);
        assert_eq!(frame_count(&streams[0]), 125, "{option}");
        assert_eq!(flash_times(&output), [0.4, 1.4, 2.4, 3.4, 4.4], "{option}");
        assert_lip_sync(&output, &output);
    }
}

#[test]
#[ignore = "slow"]
fn anamorphic_ntsc_with_surround_audio_keeps_its_format() {
    let dir = tempdir().unwrap();
    let clip =
        Clip::new().frame_rate(30_000, 1001).resolution("176x120").audio(&["aevalsrc='BEEP':s=44100:c=5.1"]);
    let input = clip.with("-frames:v 130 -shortest -aspect 16:9").write(&dir, "in.mp4");
    for (option, _) in CODEC_OPTIONS {
        let output = package(&input, option);
        let [video, audio] = &decode(&output)[..] else { panic!("{option} has not two streams") };
        let format = ["r_frame_rate", "sample_aspect_ratio", "display_aspect_ratio"].map(|key| &video[key]);
        assert_eq!(format, ["30000/1001", "40:33", "16:9"], "{option}");
        assert_eq!((frame_count(video), &audio["channel_layout"]), (130, &"5.1".into()), "{option}");
        assert_lip_sync(&output, &output);
    }
}

#[test]
#[ignore = "slow"]
fn video_alone_and_audio_alone_make_one_track() {
    let dir = tempdir().unwrap();
    let video_only = Clip::new().seconds(3).without_audio().write(&dir, "picture.mp4");
    let audio_only = Clip::new().seconds(3).without_video().write(&dir, "sound.m4a");
    for option in ["--codec=h264", "--copy"] {
        assert_eq!(decode(&package(&video_only, option)).iter().map(frame_count).collect::<Vec<_>>(), [75]);
        let output = package(&audio_only, option);
        assert_eq!(decode(&output).len(), 1);
        assert!(
            beep_times(&output).iter().map(|time| (time * 100.0).round()).eq([40.0, 140.0, 240.0]),
            "{option}"
        );
    }
}

/// Matroska has no DTS, and a transport stream does not start at zero.
#[test]
#[ignore = "slow"]
fn b_frames_keep_their_timestamps_in_each_container() {
    let dir = tempdir().unwrap();
    for name in ["in.mkv", "in.ts", "in.flv"] {
        let input = Clip::new().seconds(3).with(B_FRAMES).write(&dir, name);
        for option in ["--codec=h264", "--copy"] {
            let output = package(&input, option);
            assert_eq!(frame_count(&decode(&output)[0]), 75, "{name} {option}");
            assert_lip_sync(&output, &output);
        }
    }
}

#[test]
fn an_edit_list_that_starts_within_a_frame_keeps_lip_sync() {
    let dir = tempdir().unwrap();
    let whole = Clip::new().seconds(4).with("-g 10").write(&dir, "in.mp4");
    let trimmed = dir.path().join("trimmed.mp4");
    run(ffmpeg("error").args(["-ss", "1.18", "-i"]).arg(whole).args(["-c", "copy"]).arg(&trimmed));
    let output = dir.path().join("out.mp4");
    let log = run(&mut package_command(&trimmed, &output, &[])).stderr;
    assert!(
        frame_count(&decode(&output)[0]) == 71 || log.contains("of the 2.8 s that the file states"),
        "{log}"
    );
    assert_lip_sync(&output, &output);
}

#[test]
fn video_with_rotation_metadata_is_rotated() {
    let dir = tempdir().unwrap();
    let upright = Clip::new().seconds(1).write(&dir, "in.mp4");
    let sideways = dir.path().join("phone.mp4");
    run(ffmpeg("error")
        .arg("-i")
        .arg(upright)
        .args(["-c", "copy", "-metadata:s:v", "rotate=90"])
        .arg(&sideways));
    assert_eq!(decode(&package(&sideways, "--codec=h264"))[0]["display_aspect_ratio"], "9:16");
}

#[test]
#[ignore = "slow"]
fn a_cmaf_folder_plays_through_either_manifest() {
    let dir = tempdir().unwrap();
    let input = Clip::new().seconds(5).with(B_FRAMES).write(&dir, "in.mp4");
    for (option, codec) in CODEC_OPTIONS {
        let output = dir.path().join(option[2..].replace('=', "-"));
        run(&mut package_command(&input, &output, &["--format=cmaf", option]));
        for manifest in ["manifest.mpd", "master.m3u8"] {
            let streams = decode(&output.join(manifest));
            let video = streams.iter().find(|stream| stream["codec_name"] == codec).unwrap();
            assert_eq!((streams.len(), frame_count(video)), (2, 125), "{option} {manifest}");
        }
        assert_lip_sync(&output.join("video/index.m3u8"), &output.join("audio/index.m3u8"));
    }
}

#[test]
fn what_cannot_be_read_gets_one_line_and_leaves_nothing() {
    let dir = tempdir().unwrap();
    let halved = |name, options| {
        let whole = fs::read(Clip::new().seconds(2).with(options).write(&dir, name)).unwrap();
        whole[..whole.len() / 2].to_vec()
    };
    let files = [
        ("empty.mp4", Vec::new(), "the file is empty"),
        ("notes.mp4", b"Tonight's news\n".repeat(100), "a text file"),
        ("zeros.mp4", [0, 0, 0, 0, 7].repeat(1000), "not video or audio"),
        ("half.mp4", halved("half.mp4", ""), "it is truncated"),
        ("fast.mp4", halved("fast.mp4", "-movflags faststart"), "it is truncated"),
        ("half.mkv", halved("half.mkv", ""), "it is truncated"),
        ("mp2.ts", halved("mp2.ts", "-c:a mp2"), "cannot be copied"),
    ];
    for (name, bytes, _) in &files {
        fs::write(dir.path().join(name), bytes).unwrap();
    }
    for (name, _, cause) in files.into_iter().chain([("absent.mp4", Vec::new(), "No such file")]) {
        let input = dir.path().join(name);
        let output = dir.path().join("out");
        for format in ["--format=j124", "--format=cmaf"] {
            let (code, line) =
                run_to_failure(&dir, &mut package_command(&input, &output, &["--copy", format]));
            assert!(code == 1 && line.contains(name) && line.contains(cause), "{code}: {line}");
        }
    }
}

#[test]
fn the_input_and_a_folder_in_use_are_not_replaced() {
    let dir = tempdir().unwrap();
    let input = Clip::new().seconds(1).write(&dir, "in.mp4");
    for (output, format, expected, cause) in [
        (input.clone(), "--format=j124", 2, "is the input"),
        (dir.path().to_owned(), "--format=j124", 2, "is not a file"),
        (dir.path().to_owned(), "--format=cmaf", 2, "not an empty folder"),
        (dir.path().join("absent/out.mp4"), "--format=j124", 1, "cannot write"),
    ] {
        let (code, line) = run_to_failure(&dir, &mut package_command(&input, &output, &[format]));
        assert!(code == expected && line.contains(cause), "{code}: {line}");
    }
}

#[test]
fn a_missing_element_names_its_package() {
    let dir = tempdir().unwrap();
    let plugins = tempdir().unwrap();
    let input = Clip::new().seconds(1).write(&dir, "in.mp4");
    let installed = run(Command::new("pkg-config").args(["--variable=pluginsdir", "gstreamer-1.0"])).stdout;
    for plugin in ["coreelements", "isomp4", "mpegtsdemux", "playback", "debugutilsbad", "app"] {
        let name = format!("libgst{plugin}.so");
        std::os::unix::fs::symlink(Path::new(installed.trim()).join(&name), plugins.path().join(name))
            .unwrap();
    }
    let mut command = package_command(&input, &dir.path().join("out.mp4"), &[]);
    command
        .env("GST_PLUGIN_SYSTEM_PATH_1_0", plugins.path())
        .env("GST_REGISTRY", plugins.path().join("registry"));
    let (code, line) = run_to_failure(&dir, &mut command);
    assert_eq!(code, 1);
    assert!(line.contains("h264parse; install the Debian package gstreamer1.0-plugins-bad"), "{line}");
}

#[test]
fn a_signal_leaves_the_old_output_and_nothing_else() {
    let dir = tempdir().unwrap();
    // One frame each second, which takes far longer to encode than to make.
    let input = Clip::new()
        .frame_rate(1, 1)
        .resolution("640x360")
        .without_audio()
        .seconds(20)
        .write(&dir, "short.mp4");
    let long = dir.path().join("long.mp4");
    let output = dir.path().join("out.mp4");
    run(ffmpeg("error").args(["-stream_loop", "2000", "-i"]).arg(input).args(["-c", "copy"]).arg(&long));
    fs::write(&output, "yesterday's").unwrap();
    let before = names_in(&dir);
    let mut process = Process::spawn(&mut package_command(&long, &output, &[]));
    wait_until("the temporary file", || names_in(&dir).len() > before.len());
    process.signal(rustix::process::Signal::TERM);
    assert_eq!(process.wait().code(), Some(1));
    assert_eq!((names_in(&dir), fs::read_to_string(output).unwrap()), (before, "yesterday's".to_owned()));
}

#[test]
fn a_terminal_gets_a_progress_bar() {
    let dir = tempdir().unwrap();
    Clip::new().seconds(3).write(&dir, "in.mp4");
    let mut terminal = Command::new("script");
    terminal.args(["-qec", "\"$MOOFCAST\" package in.mp4 -o out.mp4", "/dev/null"]).current_dir(&dir);
    let screen = run(terminal.env("MOOFCAST", moofcast().get_program()).env("TERM", "xterm")).stdout;
    assert!(screen.contains('%') && screen.contains("left"), "{screen:?}");
}

/// A resampler that counts samples would let the audio drift by 31 ms, and then drop some.
#[test]
fn resampled_audio_that_drifts_stays_in_sync() {
    let dir = tempdir().unwrap();
    let drifting =
        "aevalsrc='0.5*sin(2000*PI*t)*between(mod(t/1.003,1),0.4,0.5)':s=16000,asetpts=N/1.003/SR/TB";
    let input = Clip::new().audio(&[drifting]).with("-c:a pcm_s16le").seconds(8).write(&dir, "in.mkv");
    let output = package(&input, "--codec=h264");
    assert_lip_sync(&output, &output);
}
