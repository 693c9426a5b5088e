// Plays a stream in headless Chromium, for the whole-product tests.
//
// It prints "playing" once the video moves. With --colour, only the time for which the video has
// that colour counts as played. On success it prints one line of JSON, {played, width, height, frames,
// audioBytes, caption, captionedFrom, drawn, live}, and exits with 0. It exits with 1 and the player's errors
// if playback fails, and with 2 on wrong options. `live` sums up what hls.js or dash.js did once the video
// moved, `captionedFrom` is the media time of its first cue, and `drawn` is the page's own `tx3g` text.

import { setTimeout as sleep } from "node:timers/promises";

import { launchChromium } from "./chromium.js";
import { USAGE, readOptions } from "./options.js";
import { freeze, observe } from "./page/observe.js";
import { playedBetween } from "./played.js";
import { serveHostPage } from "./server.js";

/** @import { Page } from "playwright-core" */
/** @import { Options } from "./options.js" */
/** @import { Observation } from "./played.js" */

const TIMEOUT_MS = 80_000;
const POLL_MS = 150;
/** Of 255. It allows for two encodings, and a source that does not say which matrix it uses. */
const COLOUR_TOLERANCE = 48;
const MAX_ERRORS_SHOWN = 20;
/** A `readyState` of the video element. */
const HAVE_FUTURE_DATA = 3;

/**
 * @param {Page} page
 * @param {Set<string>} errors
 */
function collectErrors(page, errors) {
  page.on("pageerror", (error) => errors.add(error.message));
  page.on("console", (message) => {
    if (["error", "warning"].includes(message.type())) errors.add(`${message.text()} (${message.location().url})`);
  });
}

/**
 * What has yet to happen, in words; nothing once all has.
 * @param {(Observation & { played: number }) | undefined} seen
 * @param {Options} options
 */
function unmetCondition(seen, { seconds, caption, drawn, "low-latency": wantsLowLatency }) {
  if (!seen) return "a video element";
  if (seen.played < seconds) return `${seconds} s of playback`;
  if (seen.width > 0 ? seen.frames === 0 : seen.audioBytes === 0) return "decoded video or audio";
  if (wantsLowLatency && !seen.isLowLatency) return "low-latency mode";
  if (caption !== undefined && !seen.captions.includes(caption)) return `the caption ${JSON.stringify(caption)}`;
  if (drawn && seen.drawn !== caption) return "the page to draw it";
  return undefined;
}

/**
 * @param {Observation} seen
 * @param {Options} options
 */
function hasColour(seen, { colour = [] }) {
  return colour.every((level, index) => Math.abs(level - seen.colour[index]) <= COLOUR_TOLERANCE);
}

/** @param {Observation[]} history */
function summarise(history) {
  const latencies = history.map(({ latency }) => latency).sort((a, b) => a - b);
  const [first, last] = [history[0], history.at(-1)];
  return {
    isLowLatency: last.isLowLatency,
    medianLatency: latencies[latencies.length >> 1],
    worstLatency: latencies.at(-1),
    stalls: history.filter((seen, index) => seen.readyState < HAVE_FUTURE_DATA && history[index - 1]?.readyState >= HAVE_FUTURE_DATA).length,
    captionedShare: history.filter(({ captions }) => captions.length > 0).length / history.length,
    seconds: last.clock - first.clock,
  };
}

/**
 * @param {Page} page
 * @param {Options} options
 * @param {number} deadline
 */
async function watch(page, options, deadline) {
  let seen;
  let hasMoved = false;
  const history = [];
  for (;;) {
    const now = await page.evaluate(observe);
    const advance = now ? playedBetween(seen, now) : 0;
    if (advance > 0 && !hasMoved) console.log("playing");
    hasMoved ||= advance > 0;
    if (hasMoved && now) history.push(now);
    seen = now && { ...now, played: (seen?.played ?? 0) + (hasColour(now, options) ? advance : 0) };
    const awaited = unmetCondition(seen, options);
    // Freezing holds the caption for the screenshot, unless it went in the meantime.
    if (!awaited && (await page.evaluate(freeze, options.caption))) return { ...seen, live: summarise(history) };
    if (seen?.failure || Date.now() > deadline) {
      throw new Error(`${seen?.failure ?? "timed out"} while waiting for ${awaited}; saw ${JSON.stringify(seen)}`);
    }
    await sleep(POLL_MS);
  }
}

/**
 * @param {Options} options
 * @param {Set<string>} errors
 */
async function play(options, errors) {
  const host = await serveHostPage();
  let browser;
  try {
    browser = await launchChromium();
    const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ignoreHTTPSErrors: true });
    collectErrors(page, errors);
    const { player, url, screenshot } = options;
    const deadline = Date.now() + TIMEOUT_MS + 1000 * options.seconds;
    const address = player === "page" ? url : `${host.url}?${new URLSearchParams({ player, url })}`;
    const response = await page.goto(address, { waitUntil: "commit", timeout: TIMEOUT_MS });
    if (!response.ok()) throw new Error(`${address} answered ${response.status()}`);
    try {
      const seen = await watch(page, options, deadline);
      const { played, width, height, frames, audioBytes, captions, captionedFrom, drawn, live } = seen;
      const caption = options.caption ?? captions[0] ?? null;
      return { played: Number(played.toFixed(3)), width, height, frames, audioBytes, caption, captionedFrom, drawn, live };
    } finally {
      if (screenshot) await page.screenshot({ path: screenshot });
    }
  } finally {
    await browser?.close();
    host.close();
  }
}

let options;
try {
  options = readOptions(process.argv.slice(2));
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}

const errors = new Set();
try {
  console.log(JSON.stringify(await play(options, errors)));
} catch (error) {
  console.error([`${options.player}: ${error.message}`, ...[...errors].slice(-MAX_ERRORS_SHOWN)].join("\n  "));
  process.exitCode = 1;
}
