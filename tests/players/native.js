// FFmpeg, VLC and GStreamer. Each writes its video to a pipe, and discards its audio.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdtempSync, openSync, rmSync } from "node:fs";
import { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";

import { findProgram } from "../browser/programs.js";
import { Y4mReader } from "./y4m.js";

/** @import { OpenPlayer } from "./players.js" */
/** @typedef {{ program: string, args: string[], env?: object, refusesRoot?: boolean }} Command */

const NOBODY = 65534;
/** Frames that come faster than this are a burst, which no viewer could watch. */
const MAX_SPEED = 1.5;

/** @type {Record<string, (url: string, pipe: string) => Command>} */
const COMMANDS = {
  // FFmpeg has no clock of its own, so a filter paces it. It must not repeat frames to fill a gap.
  ffmpeg: (url, pipe) => ({
    program: "ffmpeg",
    args: [
      ...["-nostdin", "-nostats", "-y", "-v", "warning", "-i", url],
      ...["-map", "0:v:0", "-vf", "realtime,scale=16:16", "-pix_fmt", "yuv420p", "-fps_mode", "passthrough"],
      ...["-flush_packets", "1", "-f", "yuv4mpegpipe", pipe],
      ...["-map", "0:a:0?", "-f", "null", "-"],
    ],
  }),
  vlc: (url, pipe) => ({
    program: "vlc",
    args: [
      ...["--intf", "dummy", "--ignore-config", "--no-dbus", "--no-metadata-network-access", "--verbose", "1"],
      ...["--play-and-exit", "--aout", "adummy", "--vout", "yuv"],
      ...["--yuv-yuv4mpeg2", "--yuv-chroma", "I420", "--yuv-file", pipe, url],
    ],
    refusesRoot: true,
  }),
  gstreamer: (url, pipe) => ({
    program: "gst-launch-1.0",
    args: [
      ...["--quiet", "playbin3", `uri=${url}`, "audio-sink=fakesink sync=true"],
      "video-sink=videoconvert ! videoscale add-borders=false ! video/x-raw,format=I420,width=16,height=16 ! y4menc" +
        ` ! filesink sync=true buffer-mode=unbuffered location=${pipe}`,
    ],
    env: { GST_DEBUG: process.env.GST_DEBUG ?? "*adaptive*:2,*hls*:2", GST_DEBUG_NO_COLOR: "1" },
  }),
};

const closers = [];

export async function closeNativePlayers() {
  await Promise.allSettled(closers.map((close) => close()));
}

/**
 * @param {keyof COMMANDS} name
 * @returns {OpenPlayer}
 */
export function native(name) {
  return async (url, onProblem) => {
    const folder = mkdtempSync(join(tmpdir(), "moofcast-player-"));
    const path = join(folder, "screen");
    execFileSync("mkfifo", ["--mode=666", path]);
    // Open for writing too, it does not end when the player opens its output anew.
    const pipe = new Socket({ fd: openSync(path, "r+"), writable: false });
    const video = new Y4mReader();
    pipe.on("data", (bytes) => video.write(bytes));

    const { program, args, env, refusesRoot } = COMMANDS[name](url, path);
    const options = { stdio: ["ignore", "ignore", "pipe"], env: { ...process.env, ...env } };
    if (refusesRoot && process.getuid() === 0) {
      chownSync(folder, NOBODY, NOBODY);
      Object.assign(options, { uid: NOBODY, gid: NOBODY, env: { HOME: folder } });
    }
    const openedAt = Date.now() / 1000;
    const child = spawn(findProgram(program), args, options);
    createInterface(child.stderr).on("line", onProblem);
    const exit = once(child, "exit").then(([code, signal]) => onProblem(`fatal: exited with ${code ?? signal}`));
    closers.push(async () => {
      child.kill("SIGKILL");
      await exit;
      rmSync(folder, { recursive: true });
    });

    let before = { at: openedAt, position: 0 };
    let played = 0;
    return {
      async poll() {
        const now = { at: Date.now() / 1000, position: video.seconds };
        played += Math.min(now.position - before.position, MAX_SPEED * (now.at - before.at));
        before = now;
        return { openedAt, played, position: now.position, colour: video.colour };
      },
    };
  };
}
