// Draws `tx3g` cues over the video, as a J.124 terminal would. WebVTT can express only some of their styling.

import { fontFamily, isHighlighted, textRuns, scrollPhase, scrollShift } from "./typesetting.js";

/** @import { Box, Tx3gCue, TextRun } from "./typesetting.js" */
/** @typedef {{ start: number, end: number, width: number, height: number, cues: Tx3gCue[] }} SegmentCues */

const BLINK_PERIOD_SECONDS = 1;
const FLEX_ALIGNMENT = { left: "start", top: "start", centre: "center", middle: "center", right: "end", bottom: "end" };

/**
 * @param {string} className
 * @param {Partial<CSSStyleDeclaration>} style
 * @param {...Node} children
 */
function makeDiv(className, style, ...children) {
  const element = Object.assign(document.createElement("div"), { className });
  Object.assign(element.style, style);
  element.append(...children);
  return element;
}

/**
 * @param {Box} box
 * @param {string} unit
 */
function withUnit(box, unit) {
  return Object.fromEntries(Object.entries(box).map(([edge, value]) => [edge, `${value}${unit}`]));
}

/** @param {TextRun} run */
function makeRunElement({ text, bold, italic, underline, colour, font, size, link, alt }) {
  // Other schemes could run script.
  const isLink = /^(https?|mailto|tel):/i.test(link ?? "");
  const element = Object.assign(document.createElement(isLink ? "a" : "span"), { textContent: text });
  if (isLink) Object.assign(element, { href: link, title: alt ?? link, target: "_blank", rel: "noopener noreferrer" });
  element.classList.toggle("bold", Boolean(bold));
  element.classList.toggle("italic", Boolean(italic));
  element.classList.toggle("underline", Boolean(underline ?? link));
  if (colour) element.style.setProperty("--ink", colour);
  if (font) element.style.fontFamily = fontFamily(font);
  if (size) element.style.fontSize = `${size}px`;
  return element;
}

/** One cue, in video pixels. */
class CueView {
  /** @param {Tx3gCue} cue */
  constructor(cue) {
    const { look, region } = cue;
    this.cue = cue;
    this.runs = textRuns(cue).map((run) => ({ run, element: makeRunElement(run) }));
    const wrapping = cue.wrap ? { whiteSpace: "pre-wrap" } : { whiteSpace: "pre", flex: "none" };
    const lines = { ...wrapping, textAlign: FLEX_ALIGNMENT[look.vertical ? look.place : look.align] };
    this.text = makeDiv(look.vertical ? "text vertical" : "text", lines, ...this.runs.map(({ element }) => element));
    const layout = { justifyContent: FLEX_ALIGNMENT[look.align], alignItems: `safe ${FLEX_ALIGNMENT[look.place]}` };
    this.box = makeDiv("box", { ...withUnit(cue.box ?? look.box, "%"), ...layout }, this.text);
    const area = withUnit({ left: region.x, top: region.y, width: region.width, height: region.height }, "px");
    const font = { fontFamily: fontFamily(look.font), fontSize: `${look.size}px` };
    // The video is layer 0, and hides what lies behind it.
    this.element = makeDiv("region", { ...area, ...font, opacity: region.layer > 0 ? "0" : "" }, this.box);
    this.element.style.setProperty("--ink", look.colour);
    if (cue.highlight_colour) this.element.style.setProperty("--highlight", cue.highlight_colour);
    const filled = look.fill ? this.element : this.box;
    filled.style.background = look.background;
  }

  /** @param {number} time */
  animate(time) {
    const { cue, text, box } = this;
    for (const { run, element } of this.runs) {
      element.classList.toggle("highlight", isHighlighted(run, cue, time - cue.start));
      element.classList.toggle("unlit", Boolean(run.blink) && (time / BLINK_PERIOD_SECONDS) % 1 > 0.5);
    }
    if (!cue.look.scroll) return;
    const { towards } = cue.look.scroll;
    const isHorizontal = towards === "left" || towards === "right";
    const rest = isHorizontal
      ? { offset: text.offsetLeft, length: text.offsetWidth, boxLength: box.clientWidth }
      : { offset: text.offsetTop, length: text.offsetHeight, boxLength: box.clientHeight };
    const shift = scrollShift(scrollPhase(cue, time - cue.start), towards, rest);
    text.style.translate = isHorizontal ? `${shift}px 0` : `0 ${shift}px`;
  }
}

/** Replaces the browser's rendering of a text track, for the segments whose `tx3g` cues it has. */
export class Terminal {
  #video;
  #track;
  #epoch;
  #overlay = makeDiv("terminal", {});
  /** @type {SegmentCues[]} */
  #segments = [];
  /** @type {CueView | undefined} */
  #view;
  #animationFrame = 0;

  /**
   * @param {HTMLVideoElement} video
   * @param {TextTrack} track
   * @param {number} epoch The media time at which the element's timeline starts.
   */
  constructor(video, track, epoch) {
    this.#video = video;
    this.#track = track;
    this.#epoch = epoch;
    // Screen readers have the text track.
    this.#overlay.ariaHidden = "true";
    video.after(this.#overlay);
    this.#draw();
  }

  /** @param {SegmentCues} segment In media time. */
  add(segment) {
    this.#segments.push(segment);
  }

  /** @param {number} time In media time. */
  removeBefore(time) {
    this.#segments = this.#segments.filter(({ end }) => end >= time);
  }

  close() {
    cancelAnimationFrame(this.#animationFrame);
    this.#overlay.remove();
    this.#video.classList.remove("has-terminal");
  }

  #draw() {
    this.#animationFrame = requestAnimationFrame(() => this.#draw());
    const video = this.#video;
    const time = this.#epoch + video.currentTime;
    const isCurrent = (/** @type {Tx3gCue | SegmentCues} */ { start, end }) => start <= time && time < end;
    const isVisible = this.#track.mode === "showing" && video.videoWidth > 0;
    const segment = isVisible ? this.#segments.find(isCurrent) : undefined;
    video.classList.toggle("has-terminal", segment !== undefined);
    const cue = segment?.cues.find(isCurrent);
    if (cue !== this.#view?.cue) {
      this.#view = cue && new CueView(cue);
      this.#overlay.replaceChildren(this.#view?.element ?? "");
    }
    if (!segment || !this.#view) return;
    const { width, height } = segment;
    const scale = Math.min(video.clientWidth / width, video.clientHeight / height);
    const left = video.offsetLeft + video.clientWidth / 2;
    const top = video.offsetTop + video.clientHeight / 2;
    Object.assign(this.#overlay.style, withUnit({ left, top, width, height }, "px"), { scale });
    this.#view.animate(time);
  }
}
