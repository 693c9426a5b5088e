// Lets a viewer move an unlocked area or send it to the other screen, and enforces `minVisibility`.

import { visibleFraction } from "./geometry.js";

/** @import { Command } from "./document.js" */

const STEP_PX = 12;
const ARROW_STEPS = { ArrowLeft: [-STEP_PX, 0], ArrowRight: [STEP_PX, 0], ArrowUp: [0, -STEP_PX], ArrowDown: [0, STEP_PX] };
const MAX_Z_INDEX = "2147483647";
/** The fraction of a moved area that must stay on the stage. */
const MIN_ON_STAGE = 0.25;
const ROUNDING_TOLERANCE = 1e-6;

/**
 * Whether an element is painted over another: by z-index, and then by document order.
 * @param {HTMLElement} element
 * @param {HTMLElement} other
 */
function isAbove(element, other) {
  const zIndex = (/** @type {HTMLElement} */ node) => parseInt(getComputedStyle(node).zIndex) || 0;
  if (zIndex(element) !== zIndex(other)) return zIndex(element) > zIndex(other);
  return (other.compareDocumentPosition(element) & Node.DOCUMENT_POSITION_FOLLOWING) !== 0;
}

export class Arranger {
  #stage;
  #sendToOtherScreen;
  /** @type {Map<HTMLElement, Command>} */
  #areas = new Map();
  /** @type {WeakMap<HTMLElement, { x: number, y: number }>} How far the viewer has moved each area, in pixels. */
  #offsets = new WeakMap();

  /**
   * @param {HTMLElement} stage
   * @param {(area: Command) => void} sendToOtherScreen
   */
  constructor(stage, sendToOtherScreen) {
    this.#stage = stage;
    this.#sendToOtherScreen = sendToOtherScreen;
    document.addEventListener("dblclick", (event) => this.#sendIfAllowed(this.#areaAt(event)?.area));
    document.addEventListener("dragstart", (event) => {
      // The browser's own dragging of images and links would interrupt ours.
      if (this.#areaAt(event)?.area.isLocked === false) event.preventDefault();
    });
    document.addEventListener("pointerdown", (event) => this.#startDrag(event));
    document.addEventListener("keydown", (event) => this.#onKeyDown(event));
  }

  /** @param {Map<HTMLElement, Command>} areas By their `div`, whose styles the stage has just reset. */
  setAreas(areas) {
    this.#areas = areas;
    for (const [div, { isLocked, isLockedToView }] of areas) {
      if (!isLocked || !isLockedToView) div.tabIndex = 0;
      if (isLocked) this.#offsets.delete(div);
      else Object.assign(div.style, { cursor: "move", touchAction: "none", userSelect: "none" });
      this.#applyOffset(div);
    }
    for (const [div, area] of areas) {
      if (this.#visibilityShortfall(div, area) > 0) div.style.zIndex = MAX_Z_INDEX;
    }
  }

  /**
   * The innermost area that an event happened in.
   * @param {Event} event
   */
  #areaAt(event) {
    for (const div of /** @type {HTMLElement[]} */ (event.composedPath())) {
      const area = this.#areas.get(div);
      if (area) return { div, area };
    }
    return undefined;
  }

  /** @param {Command | undefined} area */
  #sendIfAllowed(area) {
    if (area && !area.isLockedToView) this.#sendToOtherScreen(area);
  }

  /** @param {KeyboardEvent} event */
  #onKeyDown(event) {
    const found = this.#areaAt(event);
    if (!found || found.div !== event.target) return;
    if (event.key === "Enter") this.#sendIfAllowed(found.area);
    const step = ARROW_STEPS[/** @type {keyof ARROW_STEPS} */ (event.key)];
    if (!step || found.area.isLocked) return;
    event.preventDefault();
    this.#tryMove(found.div, step[0], step[1]);
  }

  /** @param {PointerEvent} down */
  #startDrag(down) {
    const found = this.#areaAt(down);
    const isPrimaryButton = down.button === 0;
    if (!found || found.area.isLocked || !isPrimaryButton) return;
    const drag = new AbortController();
    let last = down;
    const onMove = (/** @type {PointerEvent} */ event) => {
      const hasMoved = this.#tryMove(found.div, event.clientX - last.clientX, event.clientY - last.clientY);
      if (hasMoved) last = event;
    };
    document.addEventListener("pointermove", onMove, { signal: drag.signal });
    for (const type of ["pointerup", "pointercancel"]) document.addEventListener(type, () => drag.abort(), { signal: drag.signal });
  }

  /**
   * Moves an area, unless that would hide too much of any area or take this one off the stage. Returns whether it moved.
   * @param {HTMLElement} div
   * @param {number} dx
   * @param {number} dy
   */
  #tryMove(div, dx, dy) {
    const shortfalls = () => {
      const offStage = Math.max(0, MIN_ON_STAGE - visibleFraction(div.getBoundingClientRect(), [], this.#stageBounds()));
      return [offStage, ...[...this.#areas].map(([other, area]) => this.#visibilityShortfall(other, area))];
    };
    const before = shortfalls();
    this.#moveBy(div, dx, dy);
    const isAllowed = shortfalls().every((shortfall, index) => shortfall <= before[index] + ROUNDING_TOLERANCE);
    if (!isAllowed) this.#moveBy(div, -dx, -dy);
    return isAllowed;
  }

  /**
   * @param {HTMLElement} div
   * @param {number} dx
   * @param {number} dy
   */
  #moveBy(div, dx, dy) {
    if (dx === 0 && dy === 0) return;
    const { x, y } = this.#offsets.get(div) ?? { x: 0, y: 0 };
    this.#offsets.set(div, { x: x + dx, y: y + dy });
    this.#applyOffset(div);
  }

  /** @param {HTMLElement} div */
  #applyOffset(div) {
    const offset = this.#offsets.get(div);
    if (offset) div.style.translate = `${offset.x}px ${offset.y}px`;
  }

  #stageBounds() {
    if (this.#stage !== document.body) return this.#stage.getBoundingClientRect();
    const { scrollWidth, scrollHeight } = document.documentElement;
    return { left: -scrollX, top: -scrollY, right: scrollWidth - scrollX, bottom: scrollHeight - scrollY };
  }

  /**
   * How far an area's visible fraction is below its `minVisibility`.
   * @param {HTMLElement} div
   * @param {Command} area
   */
  #visibilityShortfall(div, { minVisibility }) {
    if (Number.isNaN(minVisibility) || minVisibility <= 0) return 0;
    const covers = [...this.#areas.keys()].filter((other) => !other.contains(div) && !div.contains(other) && isAbove(other, div));
    const visible = visibleFraction(div.getBoundingClientRect(), covers.map((other) => other.getBoundingClientRect()), this.#stageBounds());
    return Math.max(0, minVisibility - visible);
  }
}
