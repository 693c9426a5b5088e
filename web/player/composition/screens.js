// Joins two screens. Each leaves notes for the other at the built-in origin, under the code in the link.

import { programme } from "./clock.js";
import { readCommand, webAddress } from "./document.js";
import { findElement } from "./stage.js";

/** @import { Command, Content } from "./document.js" */
/** @import { Happening } from "./timing.js" */
/** @typedef {Content & { url?: string, begin?: number }} Item */
/** @typedef {{ name: string, style: string, items: Item[] }} Offer */
/**
 * @typedef {object} Note
 * @property {string} document The URL of the screen's CI document.
 * @property {number} [time] On its clock.
 * @property {boolean} isRunning
 * @property {Happening[]} happenings Its own.
 * @property {Offer[]} offers For a screen that has another document.
 */

const [ALONE_MS, JOINED_MS] = [1_000, 250];
const LOST_AFTER_MS = 10_000;
const LARGEST_NOTE = 16_384;
const CODE_KEY = "moofcast-screen";

const invitedWith = new URLSearchParams(location.search).get("screen")?.match(/^[0-9a-f]{32}$/)?.[0];
export const isSecond = invitedWith !== undefined;

/** A frame on another site may have no storage. */
function storage() {
  try {
    return sessionStorage;
  } catch {
    return undefined;
  }
}

export class Screens {
  /** @type {Note | undefined} The other screen's. */
  note;
  #writtenAt = 0;
  #code = invitedWith ?? storage()?.getItem(CODE_KEY);
  #place;
  #write;

  /**
   * @param {string} place The URL of the origin's `screens/`.
   * @param {() => Note} write
   */
  constructor(place, write) {
    this.#place = place;
    this.#write = write;
    // Later, since its owner may need this object to write the first note.
    if (this.#code) queueMicrotask(() => this.#converse());
    addEventListener("pagehide", () => this.#code && navigator.sendBeacon(this.#url(), ""));
  }

  /** The link for a second screen. Until it is asked for, a page leaves no notes. */
  invite() {
    if (!this.#code) {
      this.#code = [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
      storage()?.setItem(CODE_KEY, this.#code);
      void this.#converse();
    }
    const link = new URL(location.href);
    link.searchParams.set("screen", this.#code);
    link.hash = "";
    return link.href;
  }

  /** The other screen's clock, as it should be by now. */
  readClock() {
    const { time, isRunning = false } = this.note ?? {};
    return { time: time && time + (isRunning ? (performance.now() - this.#writtenAt) / 1000 : 0), isRunning };
  }

  #url() {
    return new URL(`${this.#code}/${isSecond ? "second" : "main"}`, this.#place);
  }

  async #converse() {
    for (;;) {
      await this.#exchange().catch(() => {
        if (performance.now() - this.#writtenAt > LOST_AFTER_MS) this.note = undefined;
      });
      await new Promise((resolve) => setTimeout(resolve, this.note ? JOINED_MS : ALONE_MS));
    }
  }

  async #exchange() {
    const own = this.#write();
    const size = () => new Blob([JSON.stringify(own)]).size;
    while (size() > LARGEST_NOTE && (own.offers.pop() ?? own.happenings.shift()));
    const response = await fetch(this.#url(), { method: "POST", body: JSON.stringify(own), signal: AbortSignal.timeout(5_000) });
    if (!response.ok) throw new Error(`status ${response.status}`);
    const note = response.status === 204 ? undefined : await response.json();
    this.note = Array.isArray(note?.happenings) && Array.isArray(note.offers) ? note : undefined;
    this.#writtenAt = performance.now() - Number(response.headers.get("moofcast-age-ms"));
  }
}

/**
 * An area's words, pictures and video, for a screen that has neither this page nor its document.
 * @param {Command} area
 * @param {(id: string) => { url?: string, begin: number } | undefined} commanded What a `MediaSync` plays in an element.
 * @returns {Offer}
 */
export function describe(area, commanded) {
  /** @type {(kind: string, id: string, style: string, text: string, own?: string) => Item} */
  const item = (kind, id, style, text, own) => ({ kind, style, text, url: own, ...commanded(id.toLowerCase()) });
  if (area.contents.length > 0) return { ...pick(area), items: area.contents.map(({ kind, id = "", style, text }) => item(kind, id, style, text)) };
  const div = findElement(area.target ?? "");
  const media = [...(div?.querySelectorAll("img, video") ?? [])].map((element) => {
    const address = element === programme ? programme.dataset.programme || "master.m3u8" : (element.getAttribute("src") ?? undefined);
    return item(element.matches("img") ? "image" : "video", element.id, "", "", webAddress(address, location.href));
  });
  const words = div?.textContent?.trim();
  return { ...pick(area), items: [...media, ...(words ? [item("text", "", "", words)] : [])] };
}

/** @param {Command} area */
const pick = ({ name, style }) => ({ name, style });

/**
 * Offers as the commands that show them. Their ids are made up, so that they meet none of this page's.
 * @param {Offer[]} offers
 * @param {number} now
 */
export function receive(offers, now) {
  const blank = (/** @type {string} */ kind) => readCommand(document.createElement(kind), location.href)[0];
  /** @type {{ areas: Command[], media: { command: Command, begin: number }[] }} */
  const received = { areas: [], media: [] };
  for (const { name, style, items } of offers) {
    const div = `received-${name}`;
    const contents = items.map((item, index) => ({ kind: item.kind, style: item.style, text: item.text, id: `${div}-${index}` }));
    received.areas.push({ ...blank("view"), kind: "area", name: div, target: div.toLowerCase(), style, contents });
    items.forEach((item, index) => {
      const [url, target] = [webAddress(item.url, location.href), contents[index].id.toLowerCase()];
      if (url) received.media.push({ command: { ...blank("mediasync"), key: url, target, sources: [{ url, type: "" }] }, begin: item.begin ?? now });
    });
  }
  return received;
}
