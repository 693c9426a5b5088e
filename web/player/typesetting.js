// The layout of a `tx3g` cue at a given time: text runs, karaoke and scrolling. Pure: no DOM, network or clock.
// The cues come from the origin's `j124/N.json`, whose field names these types follow.

/**
 * @typedef {{ left: number, top: number, width: number, height: number }} Box In per cent of the region.
 * @typedef {{ start: number, end: number }} TextRange In code points.
 * @typedef {{ bold?: true, italic?: true, underline?: true, colour?: string, font?: string, size?: number,
 *   highlight?: true, blink?: true, link?: string, alt?: string }} SpanStyle
 * @typedef {{ towards: "up" | "left" | "down" | "right", in: boolean, out: boolean }} Scroll
 * @typedef {{ box: Box, align: "left" | "centre" | "right", place: "top" | "middle" | "bottom", colour: string,
 *   background: string, font: string, size: number, scroll: Scroll | null, continuous: boolean,
 *   vertical: boolean, fill: boolean }} CueStyle
 * @typedef {{ start: number, end: number, text: string, spans?: (TextRange & SpanStyle)[],
 *   karaoke?: (TextRange & { from: number, until: number })[], highlight_colour?: string, box?: Box, wrap?: boolean,
 *   delay?: number, look: CueStyle, region: { x: number, y: number, width: number, height: number, layer: number } }} Tx3gCue
 * @typedef {TextRange & SpanStyle & { text: string }} TextRun
 */

/**
 * The text, cut wherever its style or its karaoke changes.
 * @param {Tx3gCue} cue
 * @returns {TextRun[]}
 */
export function textRuns({ text, spans = [], karaoke = [] }) {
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
 * @param {TextRun} run
 * @param {Tx3gCue} cue
 * @param {number} elapsed Seconds since the cue's start.
 */
export function isHighlighted(run, { karaoke = [], look }, elapsed) {
  if (run.highlight) return true;
  const syllable = karaoke.findLast(({ from }) => from <= elapsed);
  if (!syllable || run.end > syllable.end) return false;
  return look.continuous || (run.start >= syllable.start && elapsed < syllable.until);
}

/**
 * From -1, before the text has come in, through 0, at rest, to 1, when it has left.
 * @param {Tx3gCue} cue
 * @param {number} elapsed
 */
export function scrollPhase({ start, end, delay = 0, look: { scroll } }, elapsed) {
  if (!scroll) return 0;
  const scrollCount = Number(scroll.in) + Number(scroll.out);
  const scrollDuration = (end - start - delay) / scrollCount;
  const remaining = end - start - elapsed;
  if (scroll.in && elapsed < scrollDuration) return elapsed / scrollDuration - 1;
  if (scroll.out && remaining < scrollDuration) return 1 - remaining / scrollDuration;
  return 0;
}

/**
 * The text's distance from its resting position, along the direction of scrolling.
 * @param {number} phase
 * @param {Scroll["towards"]} towards
 * @param {{ offset: number, length: number, boxLength: number }} text At rest.
 */
export function scrollShift(phase, towards, { offset, length, boxLength }) {
  const pastFarEdge = boxLength - offset;
  const pastNearEdge = -(offset + length);
  const entersAtFarEdge = towards === "up" || towards === "left";
  if (phase < 0) return -phase * (entersAtFarEdge ? pastFarEdge : pastNearEdge);
  return phase * (entersAtFarEdge ? pastNearEdge : pastFarEdge);
}

/**
 * As a CSS value. Each name is quoted, so that it cannot inject other CSS.
 * @param {string} names Separated by commas.
 */
export function fontFamily(names) {
  const family = (/** @type {string} */ name) =>
    /^(serif|sans-serif|monospace)$/i.test(name) ? name.toLowerCase() : JSON.stringify(name);
  return [...names.split(",").map((name) => family(name.trim())), "sans-serif"].join(", ");
}
