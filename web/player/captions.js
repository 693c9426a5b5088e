// Turns WebVTT segments into the cues of a text track.

/** @typedef {{ start: number, end: number, text: string, settings: string }} WebVttCue `text` is WebVTT cue text, never HTML. */

/** Cue times and segment times are each rounded to milliseconds. */
const JOIN_TOLERANCE = 0.01;
const MAX_CUES = 500;

/**
 * The cues of a segment, on the timeline of `segmentStart`. The LOCAL time in X-TIMESTAMP-MAP is the
 * segment's start, so its MPEGTS time is not needed.
 * @param {string} file
 * @param {number} segmentStart
 * @returns {WebVttCue[]}
 */
export function parseCues(file, segmentStart) {
  const [header, ...blocks] = file.replaceAll("\r\n", "\n").split(/\n{2,}/);
  if (!header.startsWith("WEBVTT")) throw new Error("the reply is not WebVTT");
  const local = parseTimestamp(/LOCAL:([\d:.]+)/.exec(header)?.[1] ?? "0");
  return blocks.flatMap((block) => {
    const [, from, to, settings, payload] = /^([\d:.]+) --> ([\d:.]+) ?(.*)\n([^]+?)\n?$/.exec(block) ?? [];
    if (!payload) return [];
    // Karaoke timestamps are removed: terminal.js draws karaoke.
    const text = payload.replaceAll(/<[\d:.]+>/g, "");
    const start = segmentStart + (parseTimestamp(from) - local);
    const end = segmentStart + (parseTimestamp(to) - local);
    return start < end ? [{ start, end, text, settings }] : [];
  });
}

/**
 * A cue's settings as the properties of a `VTTCue`.
 * @param {string} settings
 */
export function placement(settings) {
  const pairs = settings.split(" ").map((setting) => setting.split(":"));
  const known = pairs.filter(([name]) => ["vertical", "line", "position", "size", "align"].includes(name));
  const values = known.map(([name, value]) => [name, value.endsWith("%") ? parseFloat(value) : value]);
  return { snapToLines: !settings.includes("line:"), ...Object.fromEntries(values) };
}

/** @param {string} timestamp */
function parseTimestamp(timestamp) {
  return timestamp.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
}

/** The cues that a text track holds. They are kept here because a disabled track does not list its cues. */
export class CueList {
  /** @type {VTTCue[]} */
  #cues = [];
  #track;
  #makeCue;

  /**
   * @param {TextTrack} track
   * @param {(cue: WebVttCue) => VTTCue} makeCue
   */
  constructor(track, makeCue) {
    this.#track = track;
    this.#makeCue = makeCue;
  }

  get isEnabled() {
    return this.#track.mode !== "disabled";
  }

  /**
   * A cue that was split at a segment boundary is joined again, so that it does not flicker.
   * @param {WebVttCue} cue
   */
  add(cue) {
    const last = this.#cues.at(-1);
    if (last?.text === cue.text && Math.abs(cue.start - last.endTime) < JOIN_TOLERANCE) {
      last.endTime = cue.end;
      return;
    }
    const added = this.#makeCue(cue);
    this.#track.addCue(added);
    this.#cues.push(added);
    if (this.#cues.length > MAX_CUES) this.#removeOldest();
  }

  /** @param {number} time */
  removeBefore(time) {
    while (this.#cues.length > 0 && this.#cues[0].endTime < time) this.#removeOldest();
  }

  #removeOldest() {
    const oldest = this.#cues.shift();
    if (oldest) this.#track.removeCue(oldest);
  }
}
