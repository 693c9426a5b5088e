// Starts and stops the elements that `MediaSync` names, and keeps each in sync with the program clock.

import { programVideo } from "./clock.js";
import { MEDIA_SELECTOR, findElement } from "./stage.js";
import { clipAt } from "./timing.js";

/** @import { Command } from "./document.js" */
/** @import { ActiveCommand } from "./scene.js" */
/** @import { MediaSrc } from "./timing.js" */
/** @typedef {{ key: string, begin: number, url?: string, stream?: AbortController, lastSeekAt: number, failedAt?: number }} Playback */

/** In seconds. A seek makes the video stutter, so a small error is left alone. */
const MAX_DRIFT = 0.4;
const MIN_SEEK_INTERVAL_MS = 1_500;
const RETRY_INTERVAL_MS = 3_000;

/** @param {MediaSrc} source */
const isStream = ({ url, type }) => /dash\+xml|mpegurl/i.test(type) || /\.(mpd|m3u8)$/i.test(new URL(url).pathname);

/**
 * A browser may block autoplay with audio. The element is then muted, so that the next attempt works.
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
  /** @type {Map<HTMLElement, Playback>} */
  #playbacks = new Map();
  /** @type {Map<string, number>} By URL. */
  #durations = new Map();
  /** @type {Set<HTMLMediaElement>} Paused because the scene has removed them, and resumed when they return. */
  #suspended = new Set();
  /** @type {Set<HTMLMediaElement>} Muted by this class, and so to be unmuted by it. */
  #muted = new Set();
  #onChange;

  /** @param {() => void} onChange Called when a duration becomes known, or a source fails or recovers. */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  /**
   * What a command plays at `elapsed` seconds after its begin. If it names no source, it plays the element's own.
   * @param {Command} command
   * @param {number} elapsed
   */
  clipOf(command, elapsed) {
    const element = findElement(command.target ?? "");
    const isStill = !(element instanceof HTMLMediaElement);
    const own = !isStill && element !== programVideo && element.currentSrc ? [{ url: element.currentSrc, type: "" }] : [];
    const sources = command.sources.length > 0 ? command.sources : own;
    if (sources.length === 0) return { source: undefined, position: 0, length: command.clipEnd - command.clipBegin };
    // The images in a list share the `dur`.
    const durationOf = (/** @type {string} */ url) => (isStill ? command.dur && command.dur / sources.length : this.#durations.get(url));
    return clipAt({ ...command, sources }, elapsed, durationOf);
  }

  /**
   * @param {ActiveCommand[]} media
   * @param {{ time: number, isRunning: boolean }} clock
   * @param {(element: Element) => boolean} isRemoved Whether the scene has removed it from the page.
   * @param {(element: Element) => boolean} isHeardElsewhere Whether its audio plays on the other screen.
   */
  sync(media, clock, isRemoved, isHeardElsewhere) {
    const wanted = new Set();
    for (const active of media) {
      const element = findElement(active.command.target ?? "");
      if (!element?.matches(MEDIA_SELECTOR) || element === programVideo || isRemoved(element)) continue;
      wanted.add(element);
      this.#syncElement(element, active, clock);
    }
    for (const [element, playback] of this.#playbacks) {
      if (!wanted.has(element)) this.#stop(element, playback);
    }
    for (const element of document.querySelectorAll("video, audio")) {
      if (!(element instanceof HTMLMediaElement)) continue;
      // The program video is the clock, so it plays on even while it is hidden.
      this.#setSuspended(element, isRemoved(element) && element !== programVideo);
      this.#setMuted(element, isHeardElsewhere(element) || isRemoved(element));
    }
  }

  /**
   * @param {HTMLElement} element
   * @param {ActiveCommand} active
   * @param {{ time: number, isRunning: boolean }} clock
   */
  #syncElement(element, { command, begin }, { time, isRunning }) {
    const restarted = { key: command.key, begin, lastSeekAt: -Infinity };
    /** @type {Playback} */
    const playback = this.#playbacks.get(element) ?? restarted;
    if (playback.key !== command.key || playback.begin !== begin) Object.assign(playback, restarted);
    this.#playbacks.set(element, playback);
    const { source, position } = this.clipOf(command, time - begin);
    const isRetryDue = playback.failedAt !== undefined && performance.now() - playback.failedAt > RETRY_INTERVAL_MS;
    if (source && (source.url !== playback.url || isRetryDue)) this.#load(element, source, playback);
    if (element instanceof HTMLTrackElement) element.track.mode = "showing";
    if (element instanceof HTMLMediaElement) this.#syncPosition(element, playback, position, isRunning && source !== undefined);
  }

  /**
   * @param {HTMLMediaElement} element
   * @param {boolean} isSuspended
   */
  #setSuspended(element, isSuspended) {
    if (isSuspended) {
      if (!element.paused) this.#suspended.add(element);
      element.pause();
    } else if (this.#suspended.has(element)) {
      this.#suspended.delete(element);
      play(element);
    }
  }

  /**
   * @param {HTMLMediaElement} element
   * @param {boolean} isMuted
   */
  #setMuted(element, isMuted) {
    if (isMuted) {
      if (!element.muted) this.#muted.add(element);
      element.muted = true;
    } else if (this.#muted.has(element)) {
      this.#muted.delete(element);
      element.muted = false;
    }
  }

  /**
   * @param {HTMLElement} element
   * @param {MediaSrc} source
   * @param {Playback} playback
   */
  #load(element, source, playback) {
    playback.stream?.abort();
    Object.assign(playback, { url: source.url, stream: undefined, failedAt: undefined, lastSeekAt: -Infinity });
    const onError = () => {
      playback.failedAt = performance.now();
      this.failed.add(element.id.toLowerCase());
      this.#onChange();
    };
    const onLoad = () => {
      playback.failedAt = undefined;
      this.failed.delete(element.id.toLowerCase());
      this.#onChange();
    };
    element.onerror = onError;
    element.onload = onLoad;
    element.onloadedmetadata = onLoad;
    if (element instanceof HTMLObjectElement) {
      embed(element, source.url);
    } else if (element instanceof HTMLMediaElement && isStream(source)) {
      playback.stream = new AbortController();
      const { signal } = playback.stream;
      import("./stream.js").then(({ playStream }) => playStream(element, source, signal), onError);
    } else if (!(element instanceof HTMLMediaElement) || element.currentSrc !== source.url || element.error) {
      element.setAttribute("src", source.url);
    }
  }

  /**
   * @param {HTMLMediaElement} element
   * @param {Playback} playback
   * @param {number} position
   * @param {boolean} isRunning
   */
  #syncPosition(element, playback, position, isRunning) {
    const { url = "", stream } = playback;
    if (element.readyState < element.HAVE_METADATA || (!stream && element.currentSrc !== url)) return;
    const isLive = !Number.isFinite(element.duration);
    if (!isLive && !this.#durations.has(url)) {
      this.#durations.set(url, element.duration);
      this.#onChange();
      return;
    }
    const hasDrifted = !isLive && Math.abs(element.currentTime - position) > MAX_DRIFT;
    if (hasDrifted && performance.now() - playback.lastSeekAt > MIN_SEEK_INTERVAL_MS) {
      element.currentTime = position;
      playback.lastSeekAt = performance.now();
    }
    if (!isRunning) element.pause();
    else if (element.paused && !element.ended) play(element);
  }

  /**
   * @param {HTMLElement} element
   * @param {Playback} playback
   */
  #stop(element, { stream }) {
    this.#playbacks.delete(element);
    this.failed.delete(element.id.toLowerCase());
    stream?.abort();
    element.onerror = null;
    if (element instanceof HTMLMediaElement) element.pause();
    if (element instanceof HTMLTrackElement) element.track.mode = "disabled";
  }
}
