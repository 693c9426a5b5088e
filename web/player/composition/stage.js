// Applies a scene to the stage: the element, marked `data-ci-stage`, in which areas are placed.
// No element is ever moved in the DOM, since that would stop its media.

import { hasPosition } from "./scene.js";

/** @import { Command, Content } from "./document.js" */
/** @import { Scene } from "./scene.js" */

const TAGS = { text: "div", image: "img", video: "video" };
export const MEDIA_SELECTOR = "video, audio, img, track, object";

/** @param {string} id In lower case, since the standard's examples mix it. */
export function findElement(id) {
  const found = document.getElementById(id) ?? document.querySelector(`[id="${CSS.escape(id)}" i]`);
  return found instanceof HTMLElement ? found : undefined;
}

/**
 * Nothing from a document is ever parsed as markup.
 * @param {Content} content
 */
function createContent({ kind, id, style, text }) {
  const element = document.createElement(Object.hasOwn(TAGS, kind) ? TAGS[/** @type {keyof TAGS} */ (kind)] : "div");
  if (id) element.id = id;
  element.style.cssText = `${kind === "text" ? "white-space:pre-line" : "display:block;width:100%;height:100%;object-fit:contain"};${style}`;
  if (element instanceof HTMLVideoElement) Object.assign(element, { muted: true, playsInline: true });
  else if (element instanceof HTMLImageElement) element.alt = text;
  else element.textContent = text;
  return element;
}

export class Stage {
  element = /** @type {HTMLElement} */ (document.querySelector("[data-ci-stage]") ?? document.body);
  /** @type {Map<HTMLElement, { style: string, hidden: boolean, tabIndex: string | null }>} The state of each restyled element before the scene. */
  #originals = new Map();
  /** @type {Set<HTMLElement>} */
  #created = new Set();
  /** @type {Map<HTMLElement, { json: string, children: HTMLElement[] }>} */
  #filled = new Map();

  /**
   * Returns the areas that show, by their `div`.
   * @param {Scene} scene
   * @param {boolean} isSecond A second screen shows its areas, and hides the rest of the stage.
   */
  show({ style, areas, media, removed }, isSecond) {
    this.#restore();
    if (getComputedStyle(this.element).position === "static" && this.element !== document.body) this.#restyle(this.element, "position:relative");
    this.#restyle(this.element, style);

    /** @type {Map<HTMLElement, Command>} */
    const shown = new Map();
    for (const area of areas) {
      const div = findElement(area.target ?? "") ?? this.#createDiv(area.name);
      if (!(div instanceof HTMLDivElement)) continue;
      shown.set(div, area);
      this.#restyle(div, `${hasPosition(area) ? "position:absolute;" : ""}${area.style}`);
      div.hidden = false;
    }
    for (const div of new Set([...this.#filled.keys(), ...shown.keys()])) this.#fill(div, shown.get(div)?.contents ?? []);
    for (const div of this.#created) {
      if (shown.has(div)) continue;
      this.#created.delete(div);
      div.remove();
    }

    for (const element of media.flatMap(({ command }) => findElement(command.target ?? "") ?? [])) {
      if (!element.matches(MEDIA_SELECTOR)) continue;
      this.#restyle(element, "");
      element.hidden = false;
    }
    const unwanted = [...removed].flatMap((id) => findElement(id) ?? []).filter((element) => element.matches(`div, ${MEDIA_SELECTOR}`));
    const others = isSecond ? this.#elementsOutside(this.element, [...shown.keys()]) : [];
    for (const element of [...unwanted, ...others]) this.#restyle(element, "display:none!important");
    return shown;
  }

  /**
   * Whether the scene has removed the element, or one of its ancestors, from the page.
   * @param {Element} element
   */
  isRemoved(element) {
    for (let node = /** @type {Element | null} */ (element); node; node = node.parentElement) {
      if (!(node instanceof HTMLElement) || !this.#originals.has(node)) continue;
      if (node.style.display === "none" && node.style.getPropertyPriority("display") === "important") return true;
    }
    return false;
  }

  /**
   * The outermost elements in `parent` that are not shown, and contain none that is.
   * @param {Element} parent
   * @param {HTMLElement[]} shown
   * @returns {HTMLElement[]}
   */
  #elementsOutside(parent, shown) {
    const others = [...parent.children].filter((child) => child instanceof HTMLElement).filter((child) => !shown.includes(child));
    return others.flatMap((child) => (shown.some((div) => child.contains(div)) ? this.#elementsOutside(child, shown) : [child]));
  }

  #restore() {
    for (const [element, { style, hidden, tabIndex }] of this.#originals) {
      element.style.cssText = style;
      element.hidden = hidden;
      // Removing it even for a moment would lose the focus.
      if (tabIndex === null && element !== document.activeElement) element.removeAttribute("tabindex");
    }
    this.#originals.clear();
  }

  /**
   * Through the CSSOM, which a Content Security Policy allows even where it forbids the `style` attribute.
   * @param {HTMLElement} element
   * @param {string} style
   */
  #restyle(element, style) {
    if (!this.#originals.has(element)) {
      this.#originals.set(element, { style: element.style.cssText, hidden: element.hidden, tabIndex: element.getAttribute("tabindex") });
    }
    element.style.cssText += `;${style}`;
  }

  /** @param {string} id */
  #createDiv(id) {
    const div = this.element.appendChild(Object.assign(document.createElement("div"), { id }));
    this.#created.add(div);
    return div;
  }

  /**
   * @param {HTMLElement} div
   * @param {Content[]} contents
   */
  #fill(div, contents) {
    const json = JSON.stringify(contents);
    const previous = this.#filled.get(div);
    if (previous?.json === json) return;
    for (const child of previous?.children ?? []) child.remove();
    this.#filled.delete(div);
    if (contents.length === 0) return;
    const children = contents.map(createContent);
    div.append(...children);
    this.#filled.set(div, { json, children });
  }
}
