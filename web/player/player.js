// The player page: polls the channel's playlists, plays them, and shows the state of playback.

// Imported first, so that its click handler sets a second screen's link before this page's handler copies it.
import "./composition/engine.js";
import { Feeder, NativeFeeder } from "./feeder.js";
import { NotFound, Unreachable, Unsupported, fetchManifest } from "./origin.js";

/** @typedef {keyof typeof WORDING} PlayerState */
/** @typedef {{ state: PlayerState, detail?: string }} PlayerStatus */

const POLL_INTERVAL_MS = 700;
const RETRY_INTERVAL_MS = 2_000;
const REFRESH_INTERVAL_MS = 250;
/** A shorter stall shows no notice. */
const STALL_TIMEOUT_MS = 2_500;
const COPIED_NOTICE_MS = 1_500;

/** For each state: its badge, and the heading and advice of its notice if it has one. */
const WORDING = {
  connecting: { badge: "Connecting", heading: "Connecting…", advice: "" },
  waiting: { badge: "Waiting", heading: "Waiting for the channel", advice: "Playback starts by itself when the channel sends something." },
  live: { badge: "Live", heading: "", advice: "" },
  paused: { badge: "Paused", heading: "", advice: "" },
  ending: { badge: "Ended", heading: "", advice: "" },
  ended: { badge: "Ended", heading: "The stream has ended", advice: "If the channel starts again, it will play here." },
  lost: { badge: "Offline", heading: "Lost the origin", advice: "Retrying." },
  failed: { badge: "Error", heading: "Playback failed", advice: "Retrying." },
  unsupported: { badge: "Cannot play", heading: "This browser cannot play the channel", advice: "Open a link below in VLC or ffplay instead." },
};

const masterUrl = new URL("master.m3u8", location.href).href;
const hasMediaSource = "MediaSource" in window;
const video = /** @type {HTMLVideoElement} */ (element("video"));

/** @type {Feeder | NativeFeeder | undefined} */
let feeder;
/** @type {PlayerStatus} What the last poll found. */
let polled = { state: "connecting" };
let lastMovedAt = -Infinity;
let feederCreatedAt = 0;

/** @param {string} id */
function element(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/** @param {string} mimeType */
function canPlay(mimeType) {
  if (hasMediaSource) return MediaSource.isTypeSupported(mimeType);
  return ["application/vnd.apple.mpegurl", mimeType].every((type) => video.canPlayType(type) !== "");
}

function closeFeeder() {
  feeder?.close();
  feeder = undefined;
}

/** @returns {Promise<PlayerStatus>} */
async function poll() {
  try {
    const manifest = await fetchManifest(masterUrl, canPlay);
    if (!feeder?.accepts(manifest)) {
      closeFeeder();
      feeder = hasMediaSource ? new Feeder(video, manifest) : new NativeFeeder(video, manifest, masterUrl);
      feederCreatedAt = performance.now();
      element("sound-only").hidden = manifest.tracks[0].mimeType.startsWith("video/");
    }
    await feeder.feed(manifest);
    return { state: manifest.tracks[0].playlist.ended ? "ending" : "live" };
  } catch (error) {
    // A channel with the built-in origin exits once its viewers have had the end.
    if (error instanceof Unreachable && polled.state === "ending") return polled;
    // What is buffered plays on while the origin is down.
    if (error instanceof NotFound) return { state: "waiting" };
    if (error instanceof Unreachable) return { state: "lost", detail: error.message };
    closeFeeder();
    if (error instanceof Unsupported) return { state: "unsupported", detail: error.message };
    console.error(error);
    return { state: "failed", detail: `The reason given: ${error instanceof Error ? error.message : error}.` };
  }
}

async function pollChannel() {
  for (;;) {
    polled = await poll();
    const expectsSegments = polled.state === "live" || polled.state === "waiting";
    await new Promise((resolve) => setTimeout(resolve, expectsSegments ? POLL_INTERVAL_MS : RETRY_INTERVAL_MS));
  }
}

/**
 * The result of the last poll, corrected by the state of the video element.
 * @param {boolean} isMoving
 * @returns {PlayerStatus}
 */
function currentStatus(isMoving) {
  if (polled.state === "ending" && video.ended) return { state: "ended" };
  if (polled.state !== "live") return polled;
  const couldPlay = video.played.length > 0 || video.readyState >= video.HAVE_FUTURE_DATA;
  if (video.paused && couldPlay) return { state: "paused" };
  if (isMoving) return polled;
  return { state: performance.now() - feederCreatedAt < STALL_TIMEOUT_MS ? "connecting" : "waiting" };
}

/**
 * Screen readers announce every write to a live region, even of the same text.
 * @param {string} id
 * @param {string} text
 */
function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function refresh() {
  if (feeder instanceof Feeder) feeder.adjustPlayhead();
  const isMoving = performance.now() - lastMovedAt < STALL_TIMEOUT_MS;
  const { state, detail = "" } = currentStatus(isMoving);
  const { badge, heading, advice } = WORDING[state];
  document.body.dataset.state = state;
  setText("badge", badge);
  setText("notice-heading", heading);
  setText("notice-text", `${detail} ${advice}`.trim());
  const isPlayingFromBuffer = isMoving && (state === "lost" || state === "waiting");
  element("notice").hidden = !heading || isPlayingFromBuffer;
  setText("picture-size", video.videoWidth > 0 ? `${video.videoWidth} × ${video.videoHeight}` : "");
}

function showChannelName() {
  const name = decodeURIComponent(location.pathname.split("/").at(-2) ?? "");
  document.title = `${name} · moofcast`;
  setText("channel", name);
}

/** @param {Element} row */
function setUpLink(row) {
  const link = row.querySelector("a");
  const button = row.querySelector("button");
  if (!link || !button) throw new Error("a link row needs a link and a button");
  if (link.href) link.textContent = link.href;
  button.addEventListener("click", async () => {
    button.textContent = (await copyText(link)) ? "Copied" : "Selected";
    setTimeout(() => (button.textContent = "Copy"), COPIED_NOTICE_MS);
  });
}

/** @param {HTMLAnchorElement} link */
async function copyText(link) {
  try {
    await navigator.clipboard.writeText(link.href);
    return true;
  } catch {
    // Plain HTTP has no clipboard API, except on loopback.
    getSelection()?.selectAllChildren(link);
    return document.execCommand("copy");
  }
}

showChannelName();
document.querySelectorAll("#links li").forEach(setUpLink);
video.addEventListener("timeupdate", () => {
  if (!video.paused && video.readyState >= video.HAVE_CURRENT_DATA) lastMovedAt = performance.now();
});
setInterval(refresh, REFRESH_INTERVAL_MS);
void pollChannel();
