// Plays an MPD, or one of moofcast's HLS streams, with the player's feeder.

import { Feeder, PlaybackError } from "../feeder.js";
import { fetchManifest, fetchText } from "../origin.js";
import { readMpd } from "./mpd.js";

/** @import { MediaSrc } from "./timing.js" */

const POLL_INTERVAL_MS = 700;

/** @param {string} mimeType */
const canPlay = (mimeType) => MediaSource.isTypeSupported(mimeType);

/**
 * A live stream plays from near the live edge. It retries until it is aborted.
 * @param {HTMLMediaElement} element
 * @param {MediaSrc} source
 * @param {AbortSignal} [signal] The program has none, since it never stops.
 */
export async function playStream(element, { url, type }, signal) {
  const isHls = /mpegurl/i.test(type) || new URL(url).pathname.endsWith(".m3u8");
  /** @type {Feeder | undefined} */
  let feeder;
  signal?.addEventListener("abort", () => feeder?.close());
  while (!signal?.aborted) {
    try {
      const manifest = isHls ? await fetchManifest(url, canPlay) : readMpd(await fetchText(url), url, canPlay, Date.now() / 1000);
      if (signal?.aborted) return;
      if (!feeder?.accepts(manifest)) {
        feeder?.close();
        feeder = new Feeder(/** @type {HTMLVideoElement} */ (element), manifest);
      }
      // Only the program has captions, or they would show twice.
      await feeder.feed(signal ? { ...manifest, captions: [] } : manifest);
      feeder.adjustPlayhead();
    } catch (error) {
      if (signal?.aborted) return;
      // What is buffered plays on while the origin is down.
      if (error instanceof PlaybackError) {
        feeder?.close();
        feeder = undefined;
      }
      if (!feeder) element.dispatchEvent(new Event("error"));
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL_MS));
  }
}
