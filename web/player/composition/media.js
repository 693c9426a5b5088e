// Starts and stops the elements that `MediaSync` names, and keeps each at its place on the clock.

import { programme } from "./clock.js";
import { MEDIA, findElement } from "./stage.js";
import { cueAt } from "./timing.js";

/** @import { Command } from "./document.js" */
/** @import { Showing } from "./scene.js" */
/** @import { Source } from "./timing.js" */
/** @typedef {{ key: string, begin: number, url?: string, stream?: AbortController, soughtAt: number, failedAt?: number }} Playing */

/** In seconds. A seek makes a picture stutter, so a small error is left alone. */
const DRIFT = 0.4;
const SEEK_REST_MS = 1_500;
const RETRY_MS = 3_000;

/** @param {Source} source */
const isStream = ({ url, type }) => /dash\+xml|mpegurl/i.test(type) || /\.(mpd|m3u8)$/i.test(new URL(url).pathname);

/**
 * A browser may refuse to start with sound.
 * @param {HTMLMediaElement} element
 */
function play(element) {
  element.play().catch((error) => {
    if (error.name === "NotAllowedError") element.muted = true;
  });
}

/**
 * An `object` would run the scripts of what it loads, so it shows a sandboxed frame as its fallback instead.
 * @param {HTMLObjectElement} object
 * @param {string} url
 */
function embed(object, url) {
  const frame = document.createElement("iframe");
  frame.setAttribute("sandbox", "");
  frame.style.cssText = "width:100%;height:100%;border:0";
  frame.src = url;
  object.removeAttribute("data");
  object.style.display ||= "inline-block";
  object.replaceChildren(frame);
}

export class MediaPlayer {
  /** @type {Set<string>} The ids of the elements whose source could not be played. */
  failed = new Set();
  /** @type {Map<HTMLElement, Playing>} */
  #playing = new Map();
  /** @type {Map<string, number>} By URL. */
  #durations = new Map();
  /** @type {Set<HTMLMediaElement>} The page's own, which wait while their `div` is out. */
  #held = new Set();
  /** @type {Set<HTMLMediaElement>} */
  #silenced = new Set();
  #onNews;

  /** @param {() => void} onNews Called when a duration becomes known, or a source fails or recovers. */
  constructor(onNews) {
    this.#onNews = onNews;
  }

  /**
   * Where a command names no source, it plays the element's own.
   * @param {Command} command
   * @param {number} elapsed
   */
  cue(command, elapsed) {
    const element = findElement(command.target ?? "");
    const isStill = !(element instanceof HTMLMediaElement);
    const own = !isStill && element !== programme && element.currentSrc ? [{ url: element.currentSrc, type: "" }] : [];
    const sources = command.sources.length > 0 ? command.sources : own;
    if (sources.length === 0) return { source: undefined, position: 0, length: command.clipEnd - command.clipBegin };
    // Pictures in a list share the `dur`.
    const durationOf = (/** @type {string} */ url) => (isStill ? command.dur && command.dur / sources.length : this.#durations.get(url));
    return cueAt({ ...command, sources }, elapsed, durationOf);
  }

  /**
   * @param {Showing[]} media
   * @param {{ time: number, isRunning: boolean }} clock
   * @param {(element: Element) => boolean} isOut
   * @param {(element: Element) => boolean} isSilent Whether its sound belongs to the other screen.
   */
  steer(media, { time, isRunning }, isOut, isSilent) {
    const wanted = new Set();
    for (const { command, begin } of media) {
      const element = findElement(command.target ?? "");
      if (!element?.matches(MEDIA) || element === programme || isOut(element)) continue;
      wanted.add(element);
      const playing = this.#playing.get(element) ?? { key: command.key, begin, soughtAt: -Infinity };
      if (playing.key !== command.key || playing.begin !== begin) Object.assign(playing, { key: command.key, begin, soughtAt: -Infinity });
      this.#playing.set(element, playing);
      const { source, position } = this.cue(command, time - begin);
      const isDue = playing.failedAt !== undefined && performance.now() - playing.failedAt > RETRY_MS;
      if (source && (source.url !== playing.url || isDue)) this.#load(element, source, playing);
      if (element instanceof HTMLTrackElement) element.track.mode = "showing";
      if (element instanceof HTMLMediaElement) this.#keepInStep(element, playing, position, isRunning && source !== undefined);
    }
    for (const [element, playing] of this.#playing) if (!wanted.has(element)) this.#stop(element, playing);
    for (const element of document.querySelectorAll("video, audio")) {
      if (!(element instanceof HTMLMediaElement)) continue;
      // The programme is the clock, so it plays on unseen.
      const waits = isOut(element) && element !== programme;
      if (waits && !element.paused) this.#held.add(element);
      if (waits) element.pause();
      else if (this.#held.delete(element)) play(element);
      const isMute = isSilent(element) || isOut(element);
      if (isMute && !element.muted) this.#silenced.add(element);
      if (isMute || this.#silenced.delete(element)) element.muted = isMute;
    }
  }

  /**
   * @param {HTMLElement} element
   * @param {Source} source
   * @param {Playing} playing
   */
  #load(element, source, playing) {
    playing.stream?.abort();
    Object.assign(playing, { url: source.url, stream: undefined, failedAt: undefined, soughtAt: -Infinity });
    const report = (/** @type {boolean} */ hasFailed) => {
      playing.failedAt = hasFailed ? performance.now() : undefined;
      this.failed[hasFailed ? "add" : "delete"](element.id.toLowerCase());
      this.#onNews();
    };
    element.onerror = () => report(true);
    element.onload = element.onloadedmetadata = () => report(false);
    if (element instanceof HTMLObjectElement) embed(element, source.url);
    else if (element instanceof HTMLMediaElement && isStream(source)) {
      const { signal } = (playing.stream = new AbortController());
      import("./stream.js").then(({ playStream }) => playStream(element, source, signal), () => report(true));
    } else if (!(element instanceof HTMLMediaElement) || element.currentSrc !== source.url || element.error) {
      element.setAttribute("src", source.url);
    }
  }

  /**
   * @param {HTMLMediaElement} element
   * @param {Playing} playing
   * @param {number} position
   * @param {boolean} isRunning
   */
  #keepInStep(element, playing, position, isRunning) {
    const { url = "", stream } = playing;
    if (element.readyState < element.HAVE_METADATA || (!stream && element.currentSrc !== url)) return;
    const isLive = !Number.isFinite(element.duration);
    if (!isLive && !this.#durations.has(url)) {
      this.#durations.set(url, element.duration);
      return this.#onNews();
    }
    if (!isLive && Math.abs(element.currentTime - position) > DRIFT && performance.now() - playing.soughtAt > SEEK_REST_MS) {
      [element.currentTime, playing.soughtAt] = [position, performance.now()];
    }
    if (!isRunning) element.pause();
    else if (element.paused && !element.ended) play(element);
  }

  /**
   * @param {HTMLElement} element
   * @param {Playing} playing
   */
  #stop(element, { stream }) {
    this.#playing.delete(element);
    this.failed.delete(element.id.toLowerCase());
    stream?.abort();
    element.onerror = null;
    if (element instanceof HTMLMediaElement) element.pause();
    if (element instanceof HTMLTrackElement) element.track.mode = "disabled";
  }
}
