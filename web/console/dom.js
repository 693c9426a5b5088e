// Builds elements from text, never from markup, and changes only what differs.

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
    if (typeof part === "string" || part instanceof Node) element.append(part);
    else if (part) Object.entries(part).forEach(([name, value]) => element.setAttribute(name, value));
  }
  return element;
}

/**
 * What is unchanged is left alone, so focus and selection stay and screen readers say nothing twice.
 * @param {string | Element} target an element or its id
 * @param {...Child} children
 */
export function show(target, ...children) {
  patch(typeof target === "string" ? find(target, HTMLElement) : target, make("div", ...children));
}

/**
 * @param {Element} old
 * @param {Element} fresh
 */
function patch(old, fresh) {
  const wanted = [...fresh.childNodes];
  while (old.childNodes.length > wanted.length) old.lastChild?.remove();
  wanted.forEach((child, index) => {
    const present = old.childNodes[index];
    if (!present) old.append(child);
    else if (present instanceof Element && child instanceof Element && present.tagName === child.tagName) {
      copyAttributes(present, child);
      patch(present, child);
    } else if (!present.isEqualNode(child)) present.replaceWith(child);
  });
}

/**
 * @param {Element} old
 * @param {Element} fresh
 */
function copyAttributes(old, fresh) {
  // Styles are set through the object model, which the page's policy allows, and so are not in `fresh`.
  for (const name of old.getAttributeNames()) if (name !== "style" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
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
