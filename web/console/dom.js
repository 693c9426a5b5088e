// DOM helpers. Elements are built from text, never from markup, and an update changes only what differs.

/** @typedef {Node | string | null | false} Child */

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 */
export function find(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no ${type.name} #${id}`);
  return found;
}

/**
 * @param {string} tagAndClasses as in `li.card.good`
 * @param {...(Child | Record<string, string>)} parts children and attributes
 */
export function make(tagAndClasses, ...parts) {
  const [tag, ...classes] = tagAndClasses.split(".");
  const element = document.createElement(tag);
  if (classes.length > 0) element.classList.add(...classes);
  for (const part of parts) {
    if (typeof part === "string" || part instanceof Node) {
      element.append(part);
    } else if (part) {
      for (const [name, value] of Object.entries(part)) element.setAttribute(name, value);
    }
  }
  return element;
}

/**
 * Sets an element's children. Unchanged nodes are kept, so focus and selection stay and screen readers say nothing twice.
 * @param {string | Element} target an element or its id
 * @param {...Child} children
 */
export function show(target, ...children) {
  patchChildren(typeof target === "string" ? find(target, HTMLElement) : target, make("div", ...children));
}

/**
 * @param {Element} current
 * @param {Element} wanted
 */
function patchChildren(current, wanted) {
  const wantedChildren = [...wanted.childNodes];
  while (current.childNodes.length > wantedChildren.length) current.lastChild?.remove();
  for (const [index, wantedChild] of wantedChildren.entries()) {
    const child = current.childNodes[index];
    if (!child) {
      current.append(wantedChild);
    } else if (child instanceof Element && wantedChild instanceof Element && child.tagName === wantedChild.tagName) {
      patchAttributes(child, wantedChild);
      patchChildren(child, wantedChild);
    } else if (!child.isEqualNode(wantedChild)) {
      child.replaceWith(wantedChild);
    }
  }
}

/**
 * @param {Element} current
 * @param {Element} wanted
 */
function patchAttributes(current, wanted) {
  // The Content Security Policy allows styles only through the CSSOM, so they are set later and are not in `wanted`.
  for (const name of current.getAttributeNames()) {
    if (name !== "style" && !wanted.hasAttribute(name)) current.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (current.getAttribute(name) !== value) current.setAttribute(name, value);
  }
}

/**
 * Shows a dialog whose form has a button with the value `yes`, and tells whether that closed it.
 * @param {HTMLDialogElement} dialog
 * @returns {Promise<boolean>}
 */
export function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}
