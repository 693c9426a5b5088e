// What a viewer may do with an unlocked area, and what `minVisibility` keeps in sight.

import { uncoveredShare } from "./geometry.js";

/** @import { Command } from "./document.js" */

const STEP = 12;
const ARROWS = { ArrowLeft: [-STEP, 0], ArrowRight: [STEP, 0], ArrowUp: [0, -STEP], ArrowDown: [0, STEP] };
const ON_TOP = "2147483647";

export class Arranger {
  #stage;
  /** @type {Map<HTMLElement, Command>} */
  #areas = new Map();
  /** @type {WeakMap<HTMLElement, number[]>} How far the viewer has moved each, in pixels. */
  #shifts = new WeakMap();

  /**
   * @param {HTMLElement} stage
   * @param {(area: Command) => void} sendToOtherScreen
   */
  constructor(stage, sendToOtherScreen) {
    this.#stage = stage;
    const send = (/** @type {Command | undefined} */ area) => area?.isLockedToView === false && sendToOtherScreen(area);
    document.addEventListener("dblclick", (event) => send(this.#areaAt(event)?.[1]));
    document.addEventListener("dragstart", (event) => this.#areaAt(event)?.[1].isLocked === false && event.preventDefault());
    document.addEventListener("pointerdown", (event) => this.#drag(event));
    document.addEventListener("keydown", (event) => {
      const [div, area] = this.#areaAt(event) ?? [];
      const step = ARROWS[/** @type {keyof ARROWS} */ (event.key)];
      if (!div || div !== event.target) return;
      if (event.key === "Enter") send(area);
      if (!step || area?.isLocked) return;
      event.preventDefault();
      this.#move(div, step[0], step[1]);
    });
  }

  /** @param {Map<HTMLElement, Command>} areas Their styles have just been set afresh. */
  follow(areas) {
    this.#areas = areas;
    for (const [div, { isLocked, isLockedToView }] of areas) {
      if (!isLocked || !isLockedToView) div.tabIndex = 0;
      if (isLocked) this.#shifts.delete(div);
      else Object.assign(div.style, { cursor: "move", touchAction: "none", userSelect: "none" });
      this.#shift(div, 0, 0);
    }
    for (const [div, area] of areas) if (this.#shortfall(div, area) > 0) div.style.zIndex = ON_TOP;
  }

  /** @param {Event} event */
  #areaAt(event) {
    const div = /** @type {HTMLElement} */ (event.composedPath().find((node) => this.#areas.has(/** @type {HTMLElement} */ (node))));
    const area = this.#areas.get(div);
    return area && /** @type {const} */ ([div, area]);
  }

  /** @param {PointerEvent} down */
  #drag(down) {
    const [div, area] = this.#areaAt(down) ?? [];
    if (!div || area?.isLocked || down.button !== 0) return;
    const release = new AbortController();
    let held = down;
    const move = (/** @type {PointerEvent} */ event) => {
      if (this.#move(div, event.clientX - held.clientX, event.clientY - held.clientY)) held = event;
    };
    document.addEventListener("pointermove", move, { signal: release.signal });
    for (const end of ["pointerup", "pointercancel"]) document.addEventListener(end, () => release.abort(), { signal: release.signal });
  }

  /**
   * Returns false, and leaves it, if that would hide too much of any area or lose this one off the stage.
   * @param {HTMLElement} div
   * @param {number} right
   * @param {number} down
   */
  #move(div, right, down) {
    const faults = () => {
      const lost = Math.max(0, 0.25 - uncoveredShare(div.getBoundingClientRect(), [], this.#bounds()));
      return [lost, ...[...this.#areas].map(([other, area]) => this.#shortfall(other, area))];
    };
    const before = faults();
    this.#shift(div, right, down);
    const isAllowed = faults().every((fault, index) => fault <= before[index] + 1e-6);
    if (!isAllowed) this.#shift(div, -right, -down);
    return isAllowed;
  }

  /**
   * @param {HTMLElement} div
   * @param {number} right
   * @param {number} down
   */
  #shift(div, right, down) {
    const [x, y] = this.#shifts.get(div) ?? [0, 0];
    if (!this.#shifts.has(div) && right === 0 && down === 0) return;
    this.#shifts.set(div, [x + right, y + down]);
    div.style.translate = `${x + right}px ${y + down}px`;
  }

  #bounds() {
    const { scrollWidth, scrollHeight } = document.documentElement;
    const page = { left: -scrollX, top: -scrollY, right: scrollWidth - scrollX, bottom: scrollHeight - scrollY };
    return this.#stage === document.body ? page : this.#stage.getBoundingClientRect();
  }

  /**
   * @param {HTMLElement} div
   * @param {Command} area
   */
  #shortfall(div, { minVisibility }) {
    if (!(minVisibility > 0)) return 0;
    const height = (/** @type {HTMLElement} */ element) => parseInt(getComputedStyle(element).zIndex) || 0;
    const isAbove = (/** @type {HTMLElement} */ other) =>
      (height(other) - height(div) || div.compareDocumentPosition(other) & Node.DOCUMENT_POSITION_FOLLOWING) > 0;
    const covers = [...this.#areas.keys()].filter((other) => !other.contains(div) && !div.contains(other) && isAbove(other));
    const share = uncoveredShare(div.getBoundingClientRect(), covers.map((other) => other.getBoundingClientRect()), this.#bounds());
    return Math.max(0, minVisibility - share);
  }
}
