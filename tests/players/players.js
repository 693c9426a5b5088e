// The players, by name, and the file of a stream that each takes.

import { native } from "./native.js";
import { inBrowser } from "./web.js";

/**
 * @typedef {object} PlayerState What a player shows now.
 * @property {number} played Seconds so far; a seek counts for nothing.
 * @property {number} [openedAt] When it was given the URL, in Unix seconds.
 * @property {number} [position] On its own timeline.
 * @property {number[]} [colour] Red, green and blue.
 * @property {string} [caption]
 */

/** @typedef {(url: string, onProblem: (problem: string) => void) => Promise<{ poll: () => Promise<PlayerState> }>} OpenPlayer */

const [HLS, DASH] = ["master.m3u8", "manifest.mpd"];

/** @type {Record<string, { file: string, open: OpenPlayer }>} */
export const PLAYERS = {
  "chromium-hlsjs": { file: HLS, open: inBrowser("chromium", "hls") },
  "chromium-dashjs": { file: DASH, open: inBrowser("chromium", "dash") },
  "chromium-shaka-hls": { file: HLS, open: inBrowser("chromium", "shaka") },
  "chromium-shaka-dash": { file: DASH, open: inBrowser("chromium", "shaka") },
  "chromium-videojs-hls": { file: HLS, open: inBrowser("chromium", "videojs") },
  "chromium-videojs-dash": { file: DASH, open: inBrowser("chromium", "videojs") },
  "firefox-hlsjs": { file: HLS, open: inBrowser("firefox", "hls") },
  "firefox-dashjs": { file: DASH, open: inBrowser("firefox", "dash") },
  "firefox-mp4": { file: "live.mp4", open: inBrowser("firefox", "video") },
  ffmpeg: { file: HLS, open: native("ffmpeg") },
  vlc: { file: HLS, open: native("vlc") },
  gstreamer: { file: HLS, open: native("gstreamer") },
};
