// Plays an MPD, or one of moofcast's HLS streams, with the player's feeder.

import { Feeder, PlaybackError } from "../feeder.js";
import { fetchOffer, fetchText } from "../origin.js";
import { readMpd } from "./mpd.js";

/** @import { Source } from "./timing.js" */

const POLL_MS = 700;

/** @param {string} mimeType */
const canPlay = (mimeType) => MediaSource.isTypeSupported(mimeType);

/**
 * A live stream plays from near its edge. It keeps trying until it is aborted.
 * @param {HTMLMediaElement} element
 * @param {Source} source
 * @param {AbortSignal} [signal]
 */
export async function playStream(element, { url, type }, signal) {
  const isHls = /mpegurl/i.test(type) || new URL(url).pathname.endsWith(".m3u8");
  /** @type {Feeder | undefined} */
  let feeder;
  signal?.addEventListener("abort", () => feeder?.close());
  while (!signal?.aborted) {
    try {
      const offer = isHls ? await fetchOffer(url, canPlay) : readMpd(await fetchText(url), url, canPlay, Date.now() / 1000);
      if (signal?.aborted) return;
      if (!feeder?.suits(offer)) {
        feeder?.close();
        feeder = new Feeder(/** @type {HTMLVideoElement} */ (element), offer);
      }
      // Only the programme has captions, or they would show twice.
      await feeder.feed(signal ? { ...offer, captions: [] } : offer);
      feeder.steer();
    } catch (error) {
      if (signal?.aborted) return;
      // What is buffered plays on while the origin is away.
      if (error instanceof PlaybackError) feeder = void feeder?.close();
      if (!feeder) element.dispatchEvent(new Event("error"));
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
