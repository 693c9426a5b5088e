// Pairs two screens. Each posts its state to the built-in origin, under the code in the link, and gets the other's in reply.

import { programVideo } from "./clock.js";
import { httpUrl, readCommand } from "./document.js";
import { findElement } from "./stage.js";

/** @import { Command, Content } from "./document.js" */
/** @import { ActiveCommand } from "./scene.js" */
/** @import { PageEvent } from "./timing.js" */
/** @typedef {Content & { url?: string, begin?: number }} OfferedContent */
/** @typedef {{ name: string, style: string, items: OfferedContent[] }} OfferedArea */
/**
 * @typedef {object} ScreenMessage The JSON that a screen posts. Its peer may run another version of these scripts.
 * @property {string} document The URL of the screen's CI document.
 * @property {number} [time] On its clock.
 * @property {boolean} isRunning
 * @property {PageEvent[]} happenings The events on its own page.
 * @property {OfferedArea[]} offers For a screen that has another document.
 */

const UNPAIRED_INTERVAL_MS = 1_000;
const PAIRED_INTERVAL_MS = 250;
const REQUEST_TIMEOUT_MS = 5_000;
const PEER_TIMEOUT_MS = 10_000;
/** The origin's limit. */
const MAX_MESSAGE_BYTES = 16_384;
const CODE_KEY = "moofcast-screen";

const inviteCode = new URLSearchParams(location.search).get("screen")?.match(/^[0-9a-f]{32}$/)?.[0];
export const isSecond = inviteCode !== undefined;

/** An iframe on another site may have no storage. */
function storage() {
  try {
    return sessionStorage;
  } catch {
    return undefined;
  }
}

/**
 * A message as JSON. To fit the limit it drops its last offers, and then its oldest events.
 * @param {ScreenMessage} message
 */
function serialise(message) {
  while (new Blob([JSON.stringify(message)]).size > MAX_MESSAGE_BYTES) {
    if (message.offers.length > 0) message.offers.pop();
    else if (message.happenings.length > 0) message.happenings.shift();
    else break;
  }
  return JSON.stringify(message);
}

export class ScreenPairing {
  /** @type {ScreenMessage | undefined} The other screen's last message, while there is another screen. */
  peer;
  #peerPostedAt = 0;
  #code = inviteCode ?? storage()?.getItem(CODE_KEY);
  #baseUrl;
  #ownMessage;

  /**
   * @param {string} baseUrl The URL of the origin's `screens/`.
   * @param {() => ScreenMessage} ownMessage
   */
  constructor(baseUrl, ownMessage) {
    this.#baseUrl = baseUrl;
    this.#ownMessage = ownMessage;
    // Deferred, since `ownMessage` may need this object.
    if (this.#code) queueMicrotask(() => this.#poll());
    addEventListener("pagehide", () => {
      // An empty message says that this screen has left.
      if (this.#code) navigator.sendBeacon(this.#url(), "");
    });
  }

  /** The link for a second screen. Until it is asked for, a page posts nothing. */
  invite() {
    if (!this.#code) {
      this.#code = [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
      storage()?.setItem(CODE_KEY, this.#code);
      void this.#poll();
    }
    const link = new URL(location.href);
    link.searchParams.set("screen", this.#code);
    link.hash = "";
    return link.href;
  }

  /** The other screen's clock, extrapolated from its last message. */
  readPeerClock() {
    const { time, isRunning = false } = this.peer ?? {};
    if (!time || !isRunning) return { time, isRunning };
    return { time: time + (performance.now() - this.#peerPostedAt) / 1000, isRunning };
  }

  #url() {
    return new URL(`${this.#code}/${isSecond ? "second" : "main"}`, this.#baseUrl);
  }

  async #poll() {
    for (;;) {
      try {
        await this.#exchange();
      } catch {
        if (performance.now() - this.#peerPostedAt > PEER_TIMEOUT_MS) this.peer = undefined;
      }
      await new Promise((resolve) => setTimeout(resolve, this.peer ? PAIRED_INTERVAL_MS : UNPAIRED_INTERVAL_MS));
    }
  }

  async #exchange() {
    const body = serialise(this.#ownMessage());
    const response = await fetch(this.#url(), { method: "POST", body, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
    if (!response.ok) throw new Error(`status ${response.status}`);
    const message = response.status === 204 ? undefined : await response.json();
    const isValid = Array.isArray(message?.happenings) && Array.isArray(message.offers);
    this.peer = isValid ? message : undefined;
    this.#peerPostedAt = performance.now() - Number(response.headers.get("moofcast-age-ms"));
  }
}

/**
 * An area's text, images and video, for a screen that has neither this page nor its document.
 * @param {Command} area
 * @param {(id: string) => { url?: string, begin: number } | undefined} mediaIn What a `MediaSync` plays in an element.
 * @returns {OfferedArea}
 */
export function offerArea({ name, style, target, contents }, mediaIn) {
  const all = contents.length > 0 ? contents : pageContents(findElement(target ?? ""));
  const items = all.map(({ id = "", ...content }) => ({ ...content, ...mediaIn(id.toLowerCase()) }));
  return { name, style, items };
}

/**
 * The images, video and text that the page itself has in a `div`.
 * @param {HTMLElement | undefined} div
 * @returns {OfferedContent[]}
 */
function pageContents(div) {
  const media = [...(div?.querySelectorAll("img, video") ?? [])].map((element) => {
    const src = element === programVideo ? programVideo.dataset.programme || "master.m3u8" : (element.getAttribute("src") ?? undefined);
    return { kind: element.matches("img") ? "image" : "video", id: element.id, style: "", text: "", url: httpUrl(src, location.href) };
  });
  const text = div?.textContent?.trim();
  return text ? [...media, { kind: "text", style: "", text }] : media;
}

/**
 * The commands that show offered areas. Their ids get a prefix, so that they do not clash with this page's.
 * @param {OfferedArea[]} offers
 * @param {number} now
 */
export function commandsForOffers(offers, now) {
  const defaultCommand = (/** @type {string} */ tag) => readCommand(document.createElement(tag), location.href)[0];
  /** @type {Command[]} */
  const areas = [];
  /** @type {ActiveCommand[]} */
  const media = [];
  for (const { name, style, items } of offers) {
    const divId = `received-${name}`;
    const contents = items.map((item, index) => ({ kind: item.kind, style: item.style, text: item.text, id: `${divId}-${index}` }));
    areas.push({ ...defaultCommand("view"), kind: "area", name: divId, target: divId.toLowerCase(), style, contents });
    for (const [index, item] of items.entries()) {
      const url = httpUrl(item.url, location.href);
      if (!url) continue;
      const command = { ...defaultCommand("mediasync"), key: url, target: contents[index].id.toLowerCase(), sources: [{ url, type: "" }] };
      media.push({ command, begin: item.begin ?? now });
    }
  }
  return { areas, media };
}
