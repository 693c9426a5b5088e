// Reads an MPD as the playlists that the feeder plays. It reads only the last Period, and needs a `SegmentTemplate`.

import { attributesOf, nameOf, parseXml } from "./document.js";

/** @import { Manifest } from "../origin.js" */

const MAX_SEGMENTS = 50_000;
/** In seconds: how far back to list the segments of a live stream that has no SegmentTimeline. */
const LIVE_WINDOW = 60;

/**
 * @param {Element | undefined} parent
 * @param {string} name
 */
const children = (parent, name) => [...(parent?.children ?? [])].filter((child) => nameOf(child) === name);

/** @param {string} text As in `PT1M30.5S`. */
function parseIsoDuration(text = "") {
  const [, ...parts] = /^P(?:0Y)?(?:0M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?$/.exec(text) ?? [];
  return [86_400, 3600, 60, 1].reduce((sum, unit, index) => sum + unit * Number(parts[index] ?? 0), 0);
}

/**
 * Each segment's index, and its start and duration in ticks.
 * @param {Element[]} entries Of a `SegmentTimeline`.
 * @param {number} duration Of every segment, where there is no timeline.
 * @param {{ offset: number, from: number, until: number }} ticks `offset` is the presentationTimeOffset.
 */
function* segmentTimes(entries, duration, { offset, from, until }) {
  if (entries.length === 0) {
    for (let index = Math.max(0, Math.floor((from - offset) / duration)); offset + index * duration < until; index++) {
      yield { index, start: offset + index * duration, duration };
    }
  }
  let index = 0;
  let start = 0;
  for (const { t, d, r } of entries.map(attributesOf)) {
    start = Number(t ?? start);
    // A negative `r` repeats the entry to the end.
    const count = Number(r) < 0 ? (until - start) / Number(d) : Number(r ?? 0) + 1;
    for (let repeat = 0; repeat < count; repeat++) {
      yield { index, start, duration: Number(d) };
      index++;
      start += Number(d);
    }
  }
}

/**
 * Replaces identifiers such as `$Number%05d$` in a SegmentTemplate's URL. `$$` is a dollar sign.
 * @param {string} pattern
 * @param {Record<string, string | number | undefined>} values
 */
function fillTemplate(pattern, values) {
  return pattern.replace(/\$(\w*)(?:%0(\d\d?)d)?\$/g, (_, name, width = "0") => String(values[name] ?? "$").padStart(Number(width), "0"));
}

/**
 * @param {Element[]} levels The MPD, a Period, an AdaptationSet and a Representation.
 * @param {string} mpdUrl
 * @param {number} now
 */
function readTrack(levels, mpdUrl, now) {
  const [mpd, period] = levels.map(attributesOf);
  const representation = Object.assign({}, ...levels.slice(2).map(attributesOf));
  const templates = levels.flatMap((level) => children(level, "segmenttemplate"));
  const template = Object.assign({}, ...templates.map(attributesOf));
  if (!template.media) throw new Error("the MPD has no SegmentTemplate");
  const base = levels.reduce((url, level) => new URL(children(level, "baseurl")[0]?.textContent?.trim() ?? "", url).href, mpdUrl);
  const urlOf = (/** @type {string} */ pattern, values = {}) =>
    new URL(fillTemplate(pattern, { RepresentationID: representation.id, Bandwidth: representation.bandwidth, ...values }), base).href;

  const isLive = mpd.type === "dynamic";
  const timescale = Number(template.timescale ?? 1);
  const offset = Number(template.presentationtimeoffset ?? 0);
  const segmentDuration = Number(template.duration);
  const timeline = templates.flatMap((node) => children(node, "segmenttimeline")).at(-1);
  const periodStart = parseIsoDuration(period.start);
  const ticks = { offset, from: offset, until: offset };
  if (isLive) {
    const elapsed = now - Date.parse(mpd.availabilitystarttime ?? "") / 1000 - periodStart;
    ticks.from += (elapsed - LIVE_WINDOW) * timescale;
    // A segment is available once it is complete.
    ticks.until += (elapsed - (segmentDuration / timescale || 0)) * timescale;
  } else {
    const periodDuration = parseIsoDuration(period.duration) || parseIsoDuration(mpd.mediapresentationduration) - periodStart;
    ticks.until += periodDuration * timescale;
  }

  const segments = [];
  for (const { index, start, duration } of segmentTimes(children(timeline, "s"), segmentDuration, ticks)) {
    if (segments.length === MAX_SEGMENTS) break;
    segments.push({
      url: urlOf(template.media, { Number: Number(template.startnumber ?? 1) + index, Time: start }),
      initUrl: template.initialization && urlOf(template.initialization),
      start: start / timescale,
      end: (start + duration) / timescale,
      isGap: false,
      isDiscontinuity: false,
    });
  }
  if (segments.length === 0) throw new Error("the MPD names no segment");
  return { url: `${mpdUrl}#${representation.id}`, mimeType: mimeTypeOf(levels), playlist: { segments, ended: !isLive } };
}

/** @param {Element[]} levels */
function mimeTypeOf(levels) {
  const { mimetype, codecs } = Object.assign({}, ...levels.map(attributesOf));
  return `${mimetype}; codecs="${codecs}"`;
}

/**
 * The best video that can be played, and the first audio track.
 * @param {string} xml
 * @param {string} url Where it came from.
 * @param {(mimeType: string) => boolean} canPlay
 * @param {number} now
 * @returns {Manifest}
 */
export function readMpd(xml, url, canPlay, now) {
  const mpd = parseXml(xml);
  const period = children(mpd, "period").slice(-1)[0];
  const all = children(period, "adaptationset").flatMap((set) => children(set, "representation").map((one) => [mpd, period, set, one]));
  const playable = (/** @type {string} */ kind) => all.filter((levels) => mimeTypeOf(levels).startsWith(kind) && canPlay(mimeTypeOf(levels)));
  const bandwidth = (/** @type {Element[]} */ levels) => Number(attributesOf(levels[3]).bandwidth);
  const [video] = playable("video/").sort((a, b) => bandwidth(b) - bandwidth(a));
  const [audio] = playable("audio/");
  const chosen = [video, audio].filter(Boolean);
  if (chosen.length === 0) throw new Error("the MPD has nothing that this browser plays");
  return { tracks: chosen.map((levels) => readTrack(levels, url, now)), captions: [] };
}
