// The video monitor and the audio meters.
//
// The "published" view is the built-in origin's player. This page loads nothing from other hosts, so a channel
// with only external origins has just the "now" view: a preview image with the caption text over it.

import { find, make, show } from "./dom.js";

/** @import { Levels, Status } from "./status.js" */

const PREVIEW_INTERVAL_MS = 500;
const PREVIEW_TIMEOUT_MS = 3_000;
const MIN_DBFS = -60;
const SCALE_DBFS = [0, -9, -18, -30, -45, -60];
/** Below the absolute gate of EBU R 128, loudness is shown as silence. */
const SILENCE_LUFS = -70;
const VIEW_NOTES = {
  published: "As viewers get it, a few seconds behind live.",
  now: "What is on air now, once a second.",
};

const screen = find("screen", HTMLElement);
const views = find("views", HTMLElement);
const meters = find("meters", HTMLElement);
const preview = find("preview", HTMLImageElement);

/** @type {keyof typeof VIEW_NOTES} */
let preferredView = "published";
let wantsPreview = false;

/** @param {Status} status */
export function showMonitor(status) {
  const player = status.links.find((link) => link.format === "player");
  const view = player ? preferredView : "now";
  const hasVideo = status.on_air !== null && status.tracks.some((track) => track.width !== null);
  views.hidden = !player;
  for (const button of views.querySelectorAll("button")) button.ariaPressed = String(button.value === view);
  show("view-note", VIEW_NOTES[view]);
  showPlayer(view === "published" ? player?.url : undefined);

  wantsPreview = view === "now" && hasVideo;
  if (!wantsPreview) preview.hidden = true;
  show("no-picture", status.on_air !== null && !hasVideo ? "Audio only" : "No video");
  const language = find("language", HTMLSelectElement).value;
  const track = status.captions?.find((captions) => captions.language === language);
  show("showing", view === "now" && track?.showing ? make("span", track.showing) : null);
  showMeters(Object.entries(status.signal.audio));
}

/** @param {string | undefined} url */
function showPlayer(url) {
  const frame = screen.querySelector("iframe");
  if (!url) frame?.remove();
  else if (!frame) screen.append(make("iframe", { src: `${url}#picture`, title: "The video as published", allow: "autoplay; fullscreen" }));
}

/** @param {[string, Levels][]} tracks */
function showMeters(tracks) {
  const channels = tracks.flatMap(([track, levels]) => levels.peak_dbfs.map((peak, index) => ({ label: `${track}, channel ${index + 1}`, peak })));
  const scale = make("div.scale", { "aria-hidden": "true" }, ...SCALE_DBFS.map((mark) => make("span", withMinusSign(String(mark)))));
  show(meters, scale, ...channels.map(peakMeter));
  setDepths(".scale span", SCALE_DBFS);
  setDepths(".bar", channels.map(({ peak }) => peak));
  show("loudness", tracks.map(([track, levels]) => `${track} ${loudness(levels.short_term_lufs)}`).join(" · "));
}

/** @param {{ label: string, peak: number }} channel */
function peakMeter({ label, peak }) {
  const value = String(Math.round(Math.min(Math.max(peak, MIN_DBFS), 0)));
  const range = { "aria-valuemin": String(MIN_DBFS), "aria-valuemax": "0", "aria-valuenow": value };
  return make("div.bar", { role: "meter", "aria-label": label, "aria-valuetext": `${value} dBFS`, title: label, ...range });
}

/** @param {number} lufs */
function loudness(lufs) {
  return lufs < SILENCE_LUFS ? "silent" : `${withMinusSign(lufs.toFixed(1))} LUFS`;
}

/** @param {string} number */
function withMinusSign(number) {
  return number.replace("-", "−");
}

/**
 * Gives each element its level's distance from the top of the meter, as `--depth`.
 * @param {string} selector
 * @param {number[]} levels in dBFS
 */
function setDepths(selector, levels) {
  meters.querySelectorAll(selector).forEach((element, index) => {
    const depth = Math.min(Math.max(levels[index] / MIN_DBFS, 0), 1);
    if (element instanceof HTMLElement) element.style.setProperty("--depth", `${depth * 100}%`);
  });
}

async function refreshPreview() {
  const response = await fetch("api/preview.jpg", { signal: AbortSignal.timeout(PREVIEW_TIMEOUT_MS) });
  if (!response.ok) throw new Error("no preview");
  const jpeg = await response.blob();
  const staleUrl = preview.src;
  preview.src = URL.createObjectURL(jpeg);
  URL.revokeObjectURL(staleUrl);
  preview.hidden = !wantsPreview;
}

async function pollPreview() {
  for (;;) {
    // Hide the image after a failure: a stale frame would look like live video.
    if (wantsPreview && !document.hidden) await refreshPreview().catch(() => (preview.hidden = true));
    await new Promise((resolve) => setTimeout(resolve, PREVIEW_INTERVAL_MS));
  }
}

views.addEventListener("click", ({ target }) => {
  if (target instanceof HTMLButtonElement) preferredView = target.value === "now" ? "now" : "published";
});
void pollPreview();
