// Reads an MPD as the playlists that the feeder plays. It knows the last period, and `SegmentTemplate`.

import { attributesOf, nameOf, parseXml } from "./document.js";

/** @import { Offer } from "../origin.js" */

const MOST_SEGMENTS = 50_000;
/** Of a live stream, in seconds. */
const RECENT = 60;

/**
 * @param {Element | undefined} parent
 * @param {string} name
 */
const children = (parent, name) => [...(parent?.children ?? [])].filter((child) => nameOf(child) === name);

/** @param {string} text As in `PT1M30.5S`. */
function seconds(text = "") {
  const [, ...parts] = /^P(?:0Y)?(?:0M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?$/.exec(text) ?? [];
  return [86_400, 3600, 60, 1].reduce((sum, unit, index) => sum + unit * Number(parts[index] ?? 0), 0);
}

/**
 * Each segment's place in the count, and its start and length in ticks.
 * @param {Element[]} entries Of a `SegmentTimeline`.
 * @param {number} duration Of every segment, where there is no timeline.
 * @param {{ zero: number, from: number, until: number }} ticks
 */
function* segmentTimes(entries, duration, { zero, from, until }) {
  if (entries.length === 0) {
    for (let index = Math.max(0, Math.floor((from - zero) / duration)); zero + index * duration < until; index++) {
      yield { index, start: zero + index * duration, length: duration };
    }
  }
  let [index, start] = [0, 0];
  for (const { t, d, r } of entries.map(attributesOf)) {
    start = Number(t ?? start);
    for (let left = Number(r) < 0 ? (until - start) / Number(d) - 1 : Number(r ?? 0); left > -1; left--, start += Number(d)) {
      yield { index: index++, start, length: Number(d) };
    }
  }
}

/**
 * @param {Element[]} levels From the MPD down to a representation.
 * @param {string} mpdUrl
 * @param {number} now
 */
function track(levels, mpdUrl, now) {
  const [mpd, period] = levels.map(attributesOf);
  const own = Object.assign({}, ...levels.slice(2).map(attributesOf));
  const templates = levels.flatMap((level) => children(level, "segmenttemplate"));
  const template = Object.assign({}, ...templates.map(attributesOf));
  if (!template.media) throw new Error("the MPD has no SegmentTemplate");
  const base = levels.reduce((url, level) => new URL(children(level, "baseurl")[0]?.textContent?.trim() ?? "", url).href, mpdUrl);
  const address = (/** @type {string} */ pattern, values = {}) => {
    const known = { RepresentationID: own.id, Bandwidth: own.bandwidth, ...values };
    const fill = (/** @type {string} */ _, /** @type {keyof known} */ name, width = "0") => String(known[name] ?? "$").padStart(Number(width), "0");
    return new URL(pattern.replace(/\$(\w*)(?:%0(\d\d?)d)?\$/g, fill), base).href;
  };

  const [scale, zero, isLive] = [Number(template.timescale ?? 1), Number(template.presentationtimeoffset ?? 0), mpd.type === "dynamic"];
  const [duration, entries] = [Number(template.duration), children(templates.flatMap((node) => children(node, "segmenttimeline")).at(-1), "s")];
  const elapsed = now - Date.parse(mpd.availabilitystarttime ?? "") / 1000 - seconds(period.start);
  const length = isLive ? elapsed - (duration / scale || 0) : seconds(period.duration) || seconds(mpd.mediapresentationduration) - seconds(period.start);
  const segments = [];
  for (const time of segmentTimes(entries, duration, { zero, from: isLive ? zero + (elapsed - RECENT) * scale : zero, until: zero + length * scale })) {
    if (segments.length === MOST_SEGMENTS) break;
    const url = address(template.media, { Number: Number(template.startnumber ?? 1) + time.index, Time: time.start });
    const [start, end] = [time.start / scale, (time.start + time.length) / scale];
    segments.push({ url, initUrl: template.initialization && address(template.initialization), start, end, isGap: false, isDiscontinuity: false });
  }
  if (segments.length === 0) throw new Error("the MPD names no segment");
  return { url: `${mpdUrl}#${own.id}`, mimeType: mimeTypeOf(levels), playlist: { segments, ended: !isLive } };
}

/** @param {Element[]} levels */
function mimeTypeOf(levels) {
  const { mimetype, codecs } = Object.assign({}, ...levels.map(attributesOf));
  return `${mimetype}; codecs="${codecs}"`;
}

/**
 * The best video that can be played, and the first sound.
 * @param {string} xml
 * @param {string} url Where it came from.
 * @param {(mimeType: string) => boolean} canPlay
 * @param {number} now
 * @returns {Offer}
 */
export function readMpd(xml, url, canPlay, now) {
  const mpd = parseXml(xml);
  const period = children(mpd, "period").slice(-1)[0];
  const all = children(period, "adaptationset").flatMap((set) => children(set, "representation").map((one) => [mpd, period, set, one]));
  const playable = (/** @type {string} */ kind) => all.filter((levels) => mimeTypeOf(levels).startsWith(kind) && canPlay(mimeTypeOf(levels)));
  const bandwidth = (/** @type {Element[]} */ levels) => Number(attributesOf(levels[3]).bandwidth);
  const chosen = [playable("video/").sort((a, b) => bandwidth(b) - bandwidth(a))[0], playable("audio/")[0]].filter(Boolean);
  if (chosen.length === 0) throw new Error("the MPD has nothing that this browser plays");
  return { tracks: chosen.map((levels) => track(levels, url, now)), captions: [] };
}
