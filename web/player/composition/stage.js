// Makes the page match a scene. No element is ever moved in the DOM, since that would stop its media.

import { hasPosition } from "./scene.js";

/** @import { Command, Content } from "./document.js" */
/** @import { Scene } from "./scene.js" */

const TAGS = { text: "div", image: "img", video: "video" };
export const MEDIA = "video, audio, img, track, object";

/** @param {string} id In lower case, since the standard's examples mix it. */
export function findElement(id) {
  const found = document.getElementById(id) ?? document.querySelector(`[id="${CSS.escape(id)}" i]`);
  return found instanceof HTMLElement ? found : undefined;
}

/**
 * Words stay text, and nothing else that a document gives becomes markup.
 * @param {Content} content
 */
function build({ kind, id, style, text }) {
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
  /** @type {Map<HTMLElement, { style: string, hidden: boolean, tabIndex: string | null }>} As each was before. */
  #changed = new Map();
  /** @type {Set<HTMLElement>} */
  #made = new Set();
  /** @type {Map<HTMLElement, { written: string, children: HTMLElement[] }>} */
  #filled = new Map();

  /**
   * Returns the areas that show, by their `div`.
   * @param {Scene} scene
   * @param {boolean} isSecond It shows its areas, and nothing else of the stage.
   */
  show({ style, areas, media, out }, isSecond) {
    this.#restore();
    if (getComputedStyle(this.element).position === "static" && this.element !== document.body) this.#restyle(this.element, "position:relative");
    this.#restyle(this.element, style);

    /** @type {Map<HTMLElement, Command>} */
    const shown = new Map();
    for (const area of areas) {
      const div = findElement(area.target ?? "") ?? this.#make(area.name);
      if (!(div instanceof HTMLDivElement)) continue;
      shown.set(div, area);
      this.#restyle(div, `${hasPosition(area) ? "position:absolute;" : ""}${area.style}`);
      div.hidden = false;
    }
    for (const div of new Set([...this.#filled.keys(), ...shown.keys()])) this.#fill(div, shown.get(div)?.contents ?? []);
    for (const div of this.#made) if (!shown.has(div) && this.#made.delete(div)) div.remove();

    for (const element of media.flatMap(({ command }) => findElement(command.target ?? "") ?? [])) {
      if (element.matches(MEDIA)) this.#restyle(element, "").hidden = false;
    }
    const unwanted = [...out].flatMap((id) => findElement(id) ?? []).filter((element) => element.matches(`div, ${MEDIA}`));
    const strangers = isSecond ? this.#strangers(this.element, [...shown.keys()]) : [];
    for (const element of [...unwanted, ...strangers]) this.#restyle(element, "display:none!important");
    return shown;
  }

  /** @param {Element} element */
  isOut(element) {
    for (let node = /** @type {Element | null} */ (element); node; node = node.parentElement) {
      if (node instanceof HTMLElement && this.#changed.has(node) && node.style.getPropertyPriority("display") && node.style.display === "none") return true;
    }
    return false;
  }

  /**
   * @param {Element} parent
   * @param {HTMLElement[]} shown
   * @returns {HTMLElement[]}
   */
  #strangers(parent, shown) {
    const others = [...parent.children].filter((child) => child instanceof HTMLElement).filter((child) => !shown.includes(child));
    return others.flatMap((child) => (shown.some((div) => child.contains(div)) ? this.#strangers(child, shown) : [child]));
  }

  #restore() {
    for (const [element, { style, hidden, tabIndex }] of this.#changed) {
      element.style.cssText = style;
      element.hidden = hidden;
      // Taking it away for a moment would lose the focus.
      if (tabIndex === null && element !== document.activeElement) element.removeAttribute("tabindex");
    }
    this.#changed.clear();
  }

  /**
   * Through the object model, which a page's policy allows where it forbids the attribute.
   * @param {HTMLElement} element
   * @param {string} style
   */
  #restyle(element, style) {
    if (!this.#changed.has(element)) {
      this.#changed.set(element, { style: element.style.cssText, hidden: element.hidden, tabIndex: element.getAttribute("tabindex") });
    }
    element.style.cssText += `;${style}`;
    return element;
  }

  /** @param {string} id */
  #make(id) {
    const div = this.element.appendChild(Object.assign(document.createElement("div"), { id }));
    this.#made.add(div);
    return div;
  }

  /**
   * @param {HTMLElement} div
   * @param {Content[]} contents
   */
  #fill(div, contents) {
    const [written, old] = [JSON.stringify(contents), this.#filled.get(div)];
    if (old?.written === written) return;
    old?.children.forEach((child) => child.remove());
    this.#filled.delete(div);
    if (contents.length > 0) this.#filled.set(div, { written, children: contents.map((content) => div.appendChild(build(content))) });
  }
}
