use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::support::media::{Clip, assert_in_sync, beeps, decode, ffmpeg, flashes, frame_count, output_of};
use crate::support::{Process, moofcast, wait_for};

const WAYS: [(&str, &str); 4] =
    [("--codec=h264", "h264"), ("--codec=hevc", "hevc"), ("--codec=mpeg4", "mpeg4"), ("--copy", "h264")];
const B_FRAMES: &str = "-preset veryfast -x264-params bframes=3:b-adapt=0:scenecut=0";

fn command(input: &Path, output: &Path, options: &[&str]) -> Command {
    let mut command = moofcast();
    command.arg("package").arg(input).arg("-o").arg(output).args(options);
    command
}

/// Returns the J.124 file, which breaks no rule and has a fragment for each 2 s.
#[track_caller]
fn package(input: &Path, way: &str) -> PathBuf {
    let output = input.with_file_name("packaged.mp4");
    assert_eq!(output_of(&mut command(input, &output, &[way])), Default::default(), "it is quiet");
    let (report, _) = output_of(moofcast().args(["inspect", "--json"]).arg(&output));
    let report: Value = serde_json::from_str(&report).unwrap();
    assert_eq!(report["j124"], true);
    let seconds = report["tracks"][0]["duration"].as_f64().unwrap();
    assert!(
        (report["fragments"].as_f64().unwrap() - seconds / 2.0).abs() < 1.0,
        "{way}: {}",
        report["fragments"]
    );
    output
}

/// Returns the exit status and the one line, having checked that nothing was left in the folder.
#[track_caller]
fn refusal(folder: &TempDir, command: &mut Command) -> (i32, String) {
    let before = names_in(folder);
    let mut process = Process::spawn(command);
    let (status, log) = (process.wait(), process.log());
    assert_eq!(log.lines().count(), 1, "{log}");
    assert_eq!(names_in(folder), before);
    (status.code().unwrap(), log)
}

fn names_in(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let mut names: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    names.sort();
    names
}

#[test]
fn each_codec_keeps_every_frame_and_the_sound_with_the_picture() {
    let folder = tempdir().unwrap();
    let input = Clip::new().seconds(5).with(B_FRAMES).write(&folder, "in.mp4");
    for (way, codec) in WAYS {
        let output = package(&input, way);
        let streams = decode(&output);
        assert_eq!([&streams[0]["codec_name"], &streams[1]["codec_name"]], [codec, "aac"]);
        assert_eq!(frame_count(&streams[0]), 125, "{way}");
        assert_eq!(flashes(&output), [0.4, 1.4, 2.4, 3.4, 4.4], "{way}");
        assert_in_sync(&output, &output);
    }
}

#[test]
fn ntsc_with_wide_pixels_and_surround_sound_stays_as_it_is() {
    let folder = tempdir().unwrap();
    let clip = Clip::new().rate(30_000, 1001).size("176x120").sounds(&["aevalsrc='BEEP':s=44100:c=5.1"]);
    let input = clip.with("-frames:v 130 -shortest -aspect 16:9").write(&folder, "in.mp4");
    for (way, _) in WAYS {
        let output = package(&input, way);
        let [video, audio] = &decode(&output)[..] else { panic!("{way} has not two streams") };
        let shape = ["r_frame_rate", "sample_aspect_ratio", "display_aspect_ratio"].map(|key| &video[key]);
        assert_eq!(shape, ["30000/1001", "40:33", "16:9"], "{way}");
        assert_eq!((frame_count(video), &audio["channel_layout"]), (130, &"5.1".into()), "{way}");
        assert_in_sync(&output, &output);
    }
}

#[test]
fn picture_alone_and_sound_alone_make_one_track() {
    let folder = tempdir().unwrap();
    let picture = Clip::new().seconds(3).sounds(&[]).write(&folder, "picture.mp4");
    let sound = Clip::new().seconds(3).without_picture().write(&folder, "sound.m4a");
    for way in ["--codec=h264", "--copy"] {
        assert_eq!(decode(&package(&picture, way)).iter().map(frame_count).collect::<Vec<_>>(), [75]);
        let output = package(&sound, way);
        assert_eq!(decode(&output).len(), 1);
        assert!(beeps(&output).iter().map(|time| (time * 100.0).round()).eq([40.0, 140.0, 240.0]), "{way}");
    }
}

/// Matroska has no decode times, and a transport stream does not start at zero.
#[test]
fn b_frames_keep_their_times_in_each_container() {
    let folder = tempdir().unwrap();
    for name in ["in.mkv", "in.ts", "in.flv"] {
        let input = Clip::new().seconds(3).with(B_FRAMES).write(&folder, name);
        for way in ["--codec=h264", "--copy"] {
            let output = package(&input, way);
            assert_eq!(frame_count(&decode(&output)[0]), 75, "{name} {way}");
            assert_in_sync(&output, &output);
        }
    }
}

#[test]
fn an_edit_list_that_starts_within_a_picture_keeps_the_sound_with_it() {
    let folder = tempdir().unwrap();
    let (whole, trimmed) =
        (Clip::new().seconds(4).with("-g 10").write(&folder, "in.mp4"), folder.path().join("trimmed.mp4"));
    output_of(ffmpeg("error").args(["-ss", "1.18", "-i"]).arg(whole).args(["-c", "copy"]).arg(&trimmed));
    let output = folder.path().join("out.mp4");
    let (_, log) = output_of(&mut command(&trimmed, &output, &[]));
    assert!(
        frame_count(&decode(&output)[0]) == 71 || log.contains("of the 2.8 s that the file states"),
        "{log}"
    );
    assert_in_sync(&output, &output);
}

#[test]
fn a_picture_that_was_taken_sideways_is_turned() {
    let folder = tempdir().unwrap();
    let (upright, sideways) =
        (Clip::new().seconds(1).write(&folder, "in.mp4"), folder.path().join("phone.mp4"));
    output_of(
        ffmpeg("error")
            .arg("-i")
            .arg(upright)
            .args(["-c", "copy", "-metadata:s:v", "rotate=90"])
            .arg(&sideways),
    );
    assert_eq!(decode(&package(&sideways, "--codec=h264"))[0]["display_aspect_ratio"], "9:16");
}

#[test]
fn a_cmaf_folder_plays_through_either_manifest() {
    let folder = tempdir().unwrap();
    let input = Clip::new().seconds(5).with(B_FRAMES).write(&folder, "in.mp4");
    for (way, codec) in WAYS {
        let output = folder.path().join(way[2..].replace('=', "-"));
        output_of(&mut command(&input, &output, &["--format=cmaf", way]));
        for manifest in ["manifest.mpd", "master.m3u8"] {
            let streams = decode(&output.join(manifest));
            let video = streams.iter().find(|stream| stream["codec_name"] == codec).unwrap();
            assert_eq!((streams.len(), frame_count(video)), (2, 125), "{way} {manifest}");
        }
        assert_in_sync(&output.join("video/index.m3u8"), &output.join("audio/index.m3u8"));
    }
}

#[test]
fn what_cannot_be_read_gets_one_line_and_leaves_nothing() {
    let folder = tempdir().unwrap();
    let halved = |name, options| {
        let whole = fs::read(Clip::new().seconds(2).with(options).write(&folder, name)).unwrap();
        whole[..whole.len() / 2].to_vec()
    };
    let files = [
        ("empty.mp4", Vec::new(), "the file is empty"),
        ("notes.mp4", b"Tonight's news\n".repeat(100), "a text file"),
        ("zeros.mp4", [0, 0, 0, 0, 7].repeat(1000), "not picture or sound"),
        ("half.mp4", halved("half.mp4", ""), "it is cut off"),
        ("fast.mp4", halved("fast.mp4", "-movflags faststart"), "it is cut off"),
        ("half.mkv", halved("half.mkv", ""), "it is cut off"),
        ("mp2.ts", halved("mp2.ts", "-c:a mp2"), "cannot be copied"),
    ];
    files.iter().for_each(|(name, bytes, _)| fs::write(folder.path().join(name), bytes).unwrap());
    for (name, _, cause) in files.into_iter().chain([("absent.mp4", Vec::new(), "No such file")]) {
        let (input, output) = (folder.path().join(name), folder.path().join("out"));
        for format in ["--format=j124", "--format=cmaf"] {
            let (status, line) = refusal(&folder, &mut command(&input, &output, &["--copy", format]));
            assert!(status == 1 && line.contains(name) && line.contains(cause), "{status}: {line}");
        }
    }
}

#[test]
fn the_input_and_a_folder_in_use_are_not_replaced() {
    let folder = tempdir().unwrap();
    let input = Clip::new().seconds(1).write(&folder, "in.mp4");
    for (output, format, expected, cause) in [
        (input.clone(), "--format=j124", 2, "is the input"),
        (folder.path().to_owned(), "--format=j124", 2, "is not a file"),
        (folder.path().to_owned(), "--format=cmaf", 2, "not an empty folder"),
        (folder.path().join("absent/out.mp4"), "--format=j124", 1, "cannot write"),
    ] {
        let (status, line) = refusal(&folder, &mut command(&input, &output, &[format]));
        assert!(status == expected && line.contains(cause), "{status}: {line}");
    }
}

#[test]
fn a_missing_element_names_its_package() {
    let (folder, plugins) = (tempdir().unwrap(), tempdir().unwrap());
    let input = Clip::new().seconds(1).write(&folder, "in.mp4");
    let (installed, _) =
        output_of(Command::new("pkg-config").args(["--variable=pluginsdir", "gstreamer-1.0"]));
    for plugin in ["coreelements", "isomp4", "mpegtsdemux", "playback", "debugutilsbad", "app"] {
        let name = format!("libgst{plugin}.so");
        std::os::unix::fs::symlink(Path::new(installed.trim()).join(&name), plugins.path().join(name))
            .unwrap();
    }
    let mut command = command(&input, &folder.path().join("out.mp4"), &[]);
    command
        .env("GST_PLUGIN_SYSTEM_PATH_1_0", plugins.path())
        .env("GST_REGISTRY", plugins.path().join("registry"));
    let (status, line) = refusal(&folder, &mut command);
    assert_eq!(status, 1);
    assert!(line.contains("h264parse; install the Debian package gstreamer1.0-plugins-bad"), "{line}");
}

#[test]
fn a_signal_leaves_the_old_output_and_nothing_else() {
    let folder = tempdir().unwrap();
    // A picture each second, which takes far longer to encode than to make.
    let input = Clip::new().rate(1, 1).size("640x360").sounds(&[]).seconds(20).write(&folder, "short.mp4");
    let (long, output) = (folder.path().join("long.mp4"), folder.path().join("out.mp4"));
    output_of(
        ffmpeg("error").args(["-stream_loop", "2000", "-i"]).arg(input).args(["-c", "copy"]).arg(&long),
    );
    fs::write(&output, "yesterday's").unwrap();
    let before = names_in(&folder);
    let mut process = Process::spawn(&mut command(&long, &output, &[]));
    wait_for("the draft", || (names_in(&folder).len() > before.len()).then_some(()));
    process.signal(rustix::process::Signal::TERM);
    assert_eq!(process.wait().code(), Some(1));
    assert_eq!((names_in(&folder), fs::read_to_string(output).unwrap()), (before, "yesterday's".to_owned()));
}

#[test]
fn a_terminal_gets_a_progress_bar() {
    let folder = tempdir().unwrap();
    Clip::new().seconds(3).write(&folder, "in.mp4");
    let mut terminal = Command::new("script");
    terminal.args(["-qec", "\"$MOOFCAST\" package in.mp4 -o out.mp4", "/dev/null"]).current_dir(&folder);
    let (screen, _) = output_of(terminal.env("MOOFCAST", moofcast().get_program()).env("TERM", "xterm"));
    assert!(screen.contains('%') && screen.contains("left"), "{screen:?}");
}

/// A resampler that counts samples would let it drift by 31 ms, and then cut.
#[test]
fn sound_at_another_rate_that_drifts_is_kept_with_the_picture() {
    let folder = tempdir().unwrap();
    let drifting =
        "aevalsrc='0.5*sin(2000*PI*t)*between(mod(t/1.003,1),0.4,0.5)':s=16000,asetpts=N/1.003/SR/TB";
    let input = Clip::new().sounds(&[drifting]).with("-c:a pcm_s16le").seconds(8).write(&folder, "in.mkv");
    let output = package(&input, "--codec=h264");
    assert_in_sync(&output, &output);
}
