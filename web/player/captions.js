// Turns WebVTT segments into the cues of a text track.

/** @typedef {{ start: number, end: number, text: string, settings: string }} Cue `text` is WebVTT cue text, never HTML. */

/** Cue times and segment times are each rounded to milliseconds. */
const JOIN_TOLERANCE = 0.01;
const MAX_CUES = 500;

/**
 * The cues of a segment, on the timeline of `segmentStart`. The timestamp map's LOCAL is that same
 * moment, so its MPEGTS is not needed.
 * @param {string} file
 * @param {number} segmentStart
 * @returns {Cue[]}
 */
export function parseCues(file, segmentStart) {
  const [header, ...blocks] = file.replaceAll("\r\n", "\n").split(/\n{2,}/);
  if (!header.startsWith("WEBVTT")) throw new Error("the reply is not WebVTT");
  const local = seconds(/LOCAL:([\d:.]+)/.exec(header)?.[1] ?? "0");
  return blocks.flatMap((block) => {
    const [, from, to, settings, marked] = /^([\d:.]+) --> ([\d:.]+) ?(.*)\n([^]+?)\n?$/.exec(block) ?? [];
    if (!marked) return [];
    // Karaoke is left to the terminal.
    const text = marked.replaceAll(/<[\d:.]+>/g, "");
    const [start, end] = [from, to].map((time) => segmentStart + (seconds(time) - local));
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
function seconds(timestamp) {
  return timestamp.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
}

/** The cues that a text track holds. The track itself lists none while the viewer has it off. */
export class CueList {
  /** @type {VTTCue[]} */
  #cues = [];
  #track;
  #makeCue;

  /**
   * @param {TextTrack} track
   * @param {(cue: Cue) => VTTCue} makeCue
   */
  constructor(track, makeCue) {
    this.#track = track;
    this.#makeCue = makeCue;
  }

  get isWanted() {
    return this.#track.mode !== "disabled";
  }

  /**
   * A cue that was split at a segment boundary is joined again, so that it does not flicker.
   * @param {Cue} cue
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
    for (const cue of this.#cues.splice(0, 1)) this.#track.removeCue(cue);
  }
}
