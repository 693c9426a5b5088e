// Draws `tx3g` cues over the picture, as a J.124 terminal would. WebVTT can say only some of it.

import { fontFamily, isHighlighted, runsOf, scrollPhase, scrollShift } from "./typesetting.js";

/** @import { Box, Cue, Run } from "./typesetting.js" */
/** @typedef {{ start: number, end: number, width: number, height: number, cues: Cue[] }} Schedule One segment's. */

const BLINK_SECONDS = 1;
const FLEX = { left: "start", top: "start", centre: "center", middle: "center", right: "end", bottom: "end" };

/**
 * @param {string} className
 * @param {Partial<CSSStyleDeclaration>} style
 * @param {...Node} children
 */
function block(className, style, ...children) {
  const made = Object.assign(document.createElement("div"), { className });
  Object.assign(made.style, style);
  made.append(...children);
  return made;
}

/**
 * @param {Box} box
 * @param {string} unit
 */
function placed(box, unit) {
  return Object.fromEntries(Object.entries(box).map(([edge, value]) => [edge, `${value}${unit}`]));
}

/** @param {Run} run */
function letter({ text, bold, italic, underline, colour, font, size, link, alt }) {
  // Other schemes could run script.
  const isLink = /^(https?|mailto|tel):/i.test(link ?? "");
  const made = Object.assign(document.createElement(isLink ? "a" : "span"), { textContent: text });
  if (isLink) Object.assign(made, { href: link, title: alt ?? link, target: "_blank", rel: "noopener noreferrer" });
  made.classList.toggle("bold", Boolean(bold));
  made.classList.toggle("italic", Boolean(italic));
  made.classList.toggle("underline", Boolean(underline ?? link));
  if (colour) made.style.setProperty("--ink", colour);
  if (font) made.style.fontFamily = fontFamily(font);
  if (size) made.style.fontSize = `${size}px`;
  return made;
}

/** One cue, in pixels of the picture. */
class Drawing {
  /** @param {Cue} cue */
  constructor(cue) {
    const { look, region } = cue;
    this.cue = cue;
    this.runs = runsOf(cue).map((run) => ({ run, element: letter(run) }));
    const wrapping = cue.wrap ? { whiteSpace: "pre-wrap" } : { whiteSpace: "pre", flex: "none" };
    const lines = { ...wrapping, textAlign: FLEX[look.vertical ? look.place : look.align] };
    this.text = block(look.vertical ? "text vertical" : "text", lines, ...this.runs.map(({ element }) => element));
    const layout = { justifyContent: FLEX[look.align], alignItems: `safe ${FLEX[look.place]}` };
    this.box = block("box", { ...placed(cue.box ?? look.box, "%"), ...layout }, this.text);
    const area = placed({ left: region.x, top: region.y, width: region.width, height: region.height }, "px");
    const type = { fontFamily: fontFamily(look.font), fontSize: `${look.size}px` };
    // The picture is layer 0, and hides what lies behind it.
    this.element = block("region", { ...area, ...type, opacity: region.layer > 0 ? "0" : "" }, this.box);
    this.element.style.setProperty("--ink", look.colour);
    if (cue.highlight_colour) this.element.style.setProperty("--highlight", cue.highlight_colour);
    (look.fill ? this.element : this.box).style.background = look.background;
  }

  /** @param {number} time */
  animate(time) {
    const { cue, text, box } = this;
    for (const { run, element } of this.runs) {
      element.classList.toggle("highlight", isHighlighted(run, cue, time - cue.start));
      element.classList.toggle("unlit", Boolean(run.blink) && (time / BLINK_SECONDS) % 1 > 0.5);
    }
    if (!cue.look.scroll) return;
    const { towards } = cue.look.scroll;
    const isAcross = towards === "left" || towards === "right";
    const rest = isAcross
      ? { offset: text.offsetLeft, length: text.offsetWidth, room: box.clientWidth }
      : { offset: text.offsetTop, length: text.offsetHeight, room: box.clientHeight };
    const shift = scrollShift(scrollPhase(cue, time - cue.start), towards, rest);
    text.style.translate = isAcross ? `${shift}px 0` : `0 ${shift}px`;
  }
}

/** Stands in for a text track's own drawing, wherever it has that segment's schedule. */
export class Terminal {
  #video;
  #track;
  #zero;
  #screen = block("terminal", {});
  /** @type {Schedule[]} */
  #schedules = [];
  /** @type {Drawing | undefined} */
  #drawing;
  #frame = 0;

  /**
   * @param {HTMLVideoElement} video
   * @param {TextTrack} track
   * @param {number} zero The media time at which the element's timeline starts.
   */
  constructor(video, track, zero) {
    this.#video = video;
    this.#track = track;
    this.#zero = zero;
    // Screen readers have the text track.
    this.#screen.ariaHidden = "true";
    video.after(this.#screen);
    this.#draw();
  }

  /** @param {Schedule} schedule In media time. */
  add(schedule) {
    this.#schedules.push(schedule);
  }

  /** @param {number} time In media time. */
  removeBefore(time) {
    this.#schedules = this.#schedules.filter(({ end }) => end >= time);
  }

  close() {
    cancelAnimationFrame(this.#frame);
    this.#screen.remove();
    this.#video.classList.remove("has-terminal");
  }

  #draw() {
    this.#frame = requestAnimationFrame(() => this.#draw());
    const video = this.#video;
    const time = this.#zero + video.currentTime;
    const isDue = (/** @type {Cue | Schedule} */ { start, end }) => start <= time && time < end;
    const schedule = this.#track.mode === "showing" && video.videoWidth > 0 ? this.#schedules.find(isDue) : undefined;
    video.classList.toggle("has-terminal", schedule !== undefined);
    const cue = schedule?.cues.find(isDue);
    if (cue !== this.#drawing?.cue) {
      this.#drawing = cue && new Drawing(cue);
      this.#screen.replaceChildren(this.#drawing?.element ?? "");
    }
    if (!schedule || !this.#drawing) return;
    const { width, height } = schedule;
    const scale = Math.min(video.clientWidth / width, video.clientHeight / height);
    const [left, top] = [video.offsetLeft + video.clientWidth / 2, video.offsetTop + video.clientHeight / 2];
    Object.assign(this.#screen.style, placed({ left, top, width, height }, "px"), { scale });
    this.#drawing.animate(time);
  }
}
