// The player page: follows the channel's playlists, and says what is going on.

// First, so that a second screen's link is there by the time it is copied.
import "./composition/engine.js";
import { Feeder, NativeFeeder } from "./feeder.js";
import { NotFound, Unreachable, Unsupported, fetchOffer } from "./origin.js";

/** @typedef {keyof typeof WORDING} State */
/** @typedef {{ state: State, detail?: string }} Status */

const POLL_MS = 700;
const RETRY_MS = 2_000;
const REFRESH_MS = 250;
/** A picture that stands still for less than this is not worth a notice. */
const STALL_MS = 2_500;

/** For each state: its badge, then the heading and text of its notice, if it has one. */
const WORDING = {
  connecting: ["Connecting", "Connecting…"],
  waiting: ["Waiting", "Waiting for the channel", "Playback starts by itself when the channel sends something."],
  live: ["Live"],
  paused: ["Paused"],
  ending: ["Ended"],
  ended: ["Ended", "The stream has ended", "If the channel starts again, it will play here."],
  lost: ["Offline", "Lost the origin", "Trying again."],
  failed: ["Error", "Playback failed", "Trying again."],
  unsupported: ["Cannot play", "This browser cannot play the channel", "Open a link below in VLC or ffplay instead."],
};

const masterUrl = new URL("master.m3u8", location.href).href;
const hasMediaSource = "MediaSource" in window;
const video = /** @type {HTMLVideoElement} */ (element("video"));

/** @type {Feeder | NativeFeeder | undefined} */
let feeder;
/** @type {Status} What the last poll found. */
let polled = { state: "connecting" };
let lastMovedAt = -Infinity;
let feederMadeAt = 0;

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

/** @returns {Promise<Status>} */
async function poll() {
  try {
    const offer = await fetchOffer(masterUrl, canPlay);
    if (!feeder?.suits(offer)) {
      closeFeeder();
      feeder = hasMediaSource ? new Feeder(video, offer) : new NativeFeeder(video, offer, masterUrl);
      feederMadeAt = performance.now();
      element("sound-only").hidden = offer.tracks[0].mimeType.startsWith("video/");
    }
    await feeder.feed(offer);
    return { state: offer.tracks[0].playlist.ended ? "ending" : "live" };
  } catch (error) {
    // A channel with the built-in origin exits once its viewers have had the end.
    if (error instanceof Unreachable && polled.state === "ending") return polled;
    // What is buffered plays on while the origin is away.
    if (error instanceof NotFound) return { state: "waiting" };
    if (error instanceof Unreachable) return { state: "lost", detail: error.message };
    closeFeeder();
    if (error instanceof Unsupported) return { state: "unsupported", detail: error.message };
    console.error(error);
    return { state: "failed", detail: `The reason given: ${error instanceof Error ? error.message : error}.` };
  }
}

async function followChannel() {
  for (;;) {
    polled = await poll();
    const isUrgent = polled.state === "live" || polled.state === "waiting";
    await new Promise((resolve) => setTimeout(resolve, isUrgent ? POLL_MS : RETRY_MS));
  }
}

/**
 * What the origin said, corrected by what the viewer sees.
 * @param {boolean} isMoving
 * @returns {Status}
 */
function currentStatus(isMoving) {
  if (polled.state === "ending" && video.ended) return { state: "ended" };
  if (polled.state !== "live") return polled;
  const couldPlay = video.played.length > 0 || video.readyState >= video.HAVE_FUTURE_DATA;
  if (video.paused && couldPlay) return { state: "paused" };
  if (isMoving) return polled;
  return { state: performance.now() - feederMadeAt < STALL_MS ? "connecting" : "waiting" };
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
  if (feeder instanceof Feeder) feeder.steer();
  const isMoving = performance.now() - lastMovedAt < STALL_MS;
  const { state, detail = "" } = currentStatus(isMoving);
  const [badge, heading = "", advice = ""] = WORDING[state];
  document.body.dataset.state = state;
  setText("badge", badge);
  setText("notice-heading", heading);
  setText("notice-text", `${detail} ${advice}`.trim());
  element("notice").hidden = !heading || (isMoving && (state === "lost" || state === "waiting"));
  setText("picture-size", video.videoWidth > 0 ? `${video.videoWidth} × ${video.videoHeight}` : "");
}

function showChannelName() {
  const name = decodeURIComponent(location.pathname.split("/").at(-2) ?? "");
  document.title = `${name} · moofcast`;
  setText("channel", name);
}

/** @param {Element} row */
function setUpLink(row) {
  const [link, button] = [row.querySelector("a"), row.querySelector("button")];
  if (!link || !button) throw new Error("a link row needs a link and a button");
  if (link.href) link.textContent = link.href;
  button.addEventListener("click", async () => {
    button.textContent = (await copyText(link)) ? "Copied" : "Selected";
    setTimeout(() => (button.textContent = "Copy"), 1_500);
  });
}

/** @param {HTMLAnchorElement} link */
async function copyText(link) {
  try {
    await navigator.clipboard.writeText(link.href);
    return true;
  } catch {
    // Plain HTTP beyond loopback has no clipboard API.
    getSelection()?.selectAllChildren(link);
    return document.execCommand("copy");
  }
}

showChannelName();
document.querySelectorAll("#links li").forEach(setUpLink);
video.addEventListener("timeupdate", () => {
  if (!video.paused && video.readyState >= video.HAVE_CURRENT_DATA) lastMovedAt = performance.now();
});
setInterval(refresh, REFRESH_MS);
void followChannel();
