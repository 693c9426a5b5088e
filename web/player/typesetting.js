// What a `tx3g` cue looks like at a moment. The origin's `j124/N.json` gives the cues.

/**
 * @typedef {{ left: number, top: number, width: number, height: number }} Box In per cent of the region.
 * @typedef {{ start: number, end: number }} Range In code points.
 * @typedef {{ bold?: true, italic?: true, underline?: true, colour?: string, font?: string, size?: number,
 *   highlight?: true, blink?: true, link?: string, alt?: string }} Style
 * @typedef {{ towards: "up" | "left" | "down" | "right", in: boolean, out: boolean }} Scroll
 * @typedef {{ box: Box, align: "left" | "centre" | "right", place: "top" | "middle" | "bottom", colour: string,
 *   background: string, font: string, size: number, scroll: Scroll | null, continuous: boolean,
 *   vertical: boolean, fill: boolean }} Look
 * @typedef {{ start: number, end: number, text: string, spans?: (Range & Style)[],
 *   karaoke?: (Range & { from: number, until: number })[], highlight_colour?: string, box?: Box, wrap?: boolean,
 *   delay?: number, look: Look, region: { x: number, y: number, width: number, height: number, layer: number } }} Cue
 * @typedef {Range & Style & { text: string }} Run
 */

/**
 * The text, cut wherever its style or its karaoke changes.
 * @param {Cue} cue
 * @returns {Run[]}
 */
export function runsOf({ text, spans = [], karaoke = [] }) {
  const characters = [...text];
  const offsets = [...spans, ...karaoke].flatMap(({ start, end }) => [start, end]);
  const edges = [...new Set([0, characters.length, ...offsets])].sort((a, b) => a - b);
  return edges.slice(1).map((end, index) => {
    const start = edges[index];
    const style = spans.find((span) => span.start <= start && end <= span.end);
    return { ...style, start, end, text: characters.slice(start, end).join("") };
  });
}

/**
 * @param {Run} run
 * @param {Cue} cue
 * @param {number} elapsed Seconds since the cue's start.
 */
export function isHighlighted(run, { karaoke = [], look }, elapsed) {
  const sung = karaoke.findLast(({ from }) => from <= elapsed);
  if (run.highlight || !sung || run.end > sung.end) return Boolean(run.highlight);
  return look.continuous || (run.start >= sung.start && elapsed < sung.until);
}

/**
 * From -1, before the text has come in, through 0, at rest, to 1, when it has left.
 * @param {Cue} cue
 * @param {number} elapsed
 */
export function scrollPhase({ start, end, delay = 0, look: { scroll } }, elapsed) {
  if (!scroll) return 0;
  const move = (end - start - delay) / (Number(scroll.in) + Number(scroll.out));
  if (scroll.in && elapsed < move) return elapsed / move - 1;
  const left = end - start - elapsed;
  return scroll.out && left < move ? 1 - left / move : 0;
}

/**
 * How far the text stands from its place of rest, along its scroll.
 * @param {number} phase
 * @param {Scroll["towards"]} towards
 * @param {{ offset: number, length: number, room: number }} text At rest, in a box that is `room` long.
 */
export function scrollShift(phase, towards, { offset, length, room }) {
  const isBackwards = towards === "up" || towards === "left";
  const isBeyond = phase < 0 === isBackwards;
  return Math.abs(phase) * (isBeyond ? room - offset : -(offset + length));
}

/**
 * As a CSS value. Each name is quoted, so that it cannot be anything else.
 * @param {string} names With commas between.
 */
export function fontFamily(names) {
  const family = (/** @type {string} */ name) =>
    /^(serif|sans-serif|monospace)$/i.test(name) ? name.toLowerCase() : JSON.stringify(name);
  return [...names.split(",").map((name) => family(name.trim())), "sans-serif"].join(", ");
}
