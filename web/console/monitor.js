// The picture and the audio meters.
//
// The published picture is the built-in origin's player. A channel that has only outside origins has
// none, since this page loads nothing from elsewhere, and shows the preview with the captions over it.

import { find, make, show } from "./dom.js";

/** @import { Levels, Status } from "./status.js" */

const PREVIEW_MS = 500;
const PATIENCE_MS = 3_000;
const LOWEST_DBFS = -60;
const SCALE_DBFS = [0, -9, -18, -30, -45, -60];
const NOTES = {
  published: "As viewers get it, some seconds late.",
  now: "What is on air now, once a second.",
};

const [screen, views, meters] = ["screen", "views", "meters"].map((id) => find(id, HTMLElement));
const preview = find("preview", HTMLImageElement);

/** @type {keyof typeof NOTES} */
let preferred = "published";
let wantsPreview = false;

/** @param {Status} status */
export function showMonitor(status) {
  const player = status.links.find((link) => link.format === "player");
  const view = player ? preferred : "now";
  const hasPicture = status.on_air !== null && status.tracks.some((track) => track.width !== null);
  views.hidden = !player;
  views.querySelectorAll("button").forEach((button) => (button.ariaPressed = String(button.value === view)));
  show("view-note", NOTES[view]);
  showPlayer(view === "published" ? player?.url : undefined);

  wantsPreview = view === "now" && hasPicture;
  preview.hidden ||= !wantsPreview;
  show("no-picture", status.on_air !== null && !hasPicture ? "Sound only" : "No picture");
  const language = find("language", HTMLSelectElement).value;
  const track = status.captions?.find((captions) => captions.language === language);
  show("showing", view === "now" && track?.showing ? make("span", track.showing) : null);
  showMeters(Object.entries(status.signal.audio));
}

/** @param {string | undefined} url */
function showPlayer(url) {
  const frame = screen.querySelector("iframe");
  if (!url) frame?.remove();
  else if (!frame) screen.append(make("iframe", { src: `${url}#picture`, title: "The picture as published", allow: "autoplay; fullscreen" }));
}

/** @param {[string, Levels][]} tracks */
function showMeters(tracks) {
  const bars = tracks.flatMap(([track, levels]) => levels.peak_dbfs.map((peak, index) => ({ track, peak, index })));
  const scale = make("div.scale", { "aria-hidden": "true" }, ...SCALE_DBFS.map((mark) => make("span", String(mark).replace("-", "−"))));
  show(meters, scale, ...bars.map(({ track, peak, index }) => {
    const value = String(Math.round(Math.min(Math.max(peak, LOWEST_DBFS), 0)));
    const range = { "aria-valuemin": String(LOWEST_DBFS), "aria-valuemax": "0", "aria-valuenow": value };
    const label = `${track}, channel ${index + 1}`;
    return make("div.bar", { role: "meter", "aria-label": label, "aria-valuetext": `${value} dBFS`, title: label, ...range });
  }));
  place(".scale span", SCALE_DBFS);
  place(".bar", bars.map((bar) => bar.peak));
  const loudness = tracks.map(([track, { short_term_lufs: lufs }]) => `${track} ${lufs < -70 ? "silent" : `${lufs.toFixed(1).replace("-", "−")} LUFS`}`);
  show("loudness", loudness.join(" · "));
}

/**
 * @param {string} selector
 * @param {number[]} levels in dBFS
 */
function place(selector, levels) {
  meters.querySelectorAll(selector).forEach((element, index) => {
    const depth = Math.min(Math.max(levels[index] / LOWEST_DBFS, 0), 1);
    if (element instanceof HTMLElement) element.style.setProperty("--depth", `${depth * 100}%`);
  });
}

async function renewPreview() {
  const response = await fetch("api/preview.jpg", { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error("no picture");
  const [jpeg, stale] = [await response.blob(), preview.src];
  preview.src = URL.createObjectURL(jpeg);
  URL.revokeObjectURL(stale);
  preview.hidden = !wantsPreview;
}

async function followPreview() {
  for (;;) {
    // An old picture that stayed up would pass for a live one.
    if (wantsPreview && !document.hidden) await renewPreview().catch(() => (preview.hidden = true));
    await new Promise((resolve) => setTimeout(resolve, PREVIEW_MS));
  }
}

views.addEventListener("click", ({ target }) => {
  if (target instanceof HTMLButtonElement) preferred = target.value === "now" ? "now" : "published";
});
void followPreview();
