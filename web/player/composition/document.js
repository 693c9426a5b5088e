// From a CI document's XML to commands. Prefixes and case do not matter, and what is unknown is left out.

import { parseLength, parseTimes } from "./timing.js";

/** @import { Clips, Timed } from "./timing.js" */
/** @typedef {{ kind: string, id?: string, style: string, text: string }} Content What an area puts into its `div`. */
/**
 * @typedef {object} Details
 * @property {"view" | "area" | "media"} kind
 * @property {string} key The same in each version that has the command.
 * @property {string} name Its target, as it is spelt.
 * @property {Command} [view]
 * @property {string} style
 * @property {string} role
 * @property {boolean} isOverlay
 * @property {boolean} isLocked
 * @property {boolean} isLockedToView
 * @property {boolean} plungesOut
 * @property {number} minVisibility From 0 to 1.
 * @property {Content[]} contents
 * @property {string[]} needs
 * @property {{ url: string, isOnLoad: boolean }} [part]
 * @typedef {Omit<Timed, "view"> & Clips & Details} Command
 * @typedef {{ version: number, issued: number, pageVersion?: string, gone: string[], commands: Command[] }} Composition
 */

const LARGEST = 1 << 20;
const MOST_COMMANDS = 1000;

/**
 * Other schemes, such as `javascript:` and `data:`, could carry a script.
 * @param {string | undefined} text
 * @param {string} base
 */
export function webAddress(text, base) {
  try {
    const url = new URL(text ?? "invalid:", base);
    return ["http:", "https:"].includes(url.protocol) ? url.href : undefined;
  } catch {
    return undefined;
  }
}

/** @param {string} url */
export async function fetchXml(url) {
  const response = await fetch(url, { cache: "no-cache", signal: AbortSignal.timeout(5_000) });
  if (!response.ok) throw new Error(`${url} answers with status ${response.status}`);
  return response.text();
}

/**
 * The standard's examples leave their prefixes undeclared, so a wrapper declares them.
 * @param {string} xml
 */
export function parseXml(xml) {
  if (xml.length > LARGEST) throw new Error("the document is too large");
  // Inside an element a DOCTYPE is an error, so no entity is ever expanded.
  const prefixes = ["mmtci", "xlink", "xsi", "moof"].map((prefix) => `xmlns:${prefix}="${prefix}:"`).join(" ");
  const tree = new DOMParser().parseFromString(`<all ${prefixes}>${xml.replace(/^\s*<\?xml[^>]*>/, "")}</all>`, "application/xml");
  const root = tree.documentElement.firstElementChild;
  if (!root || tree.querySelector("parsererror")) throw new Error("the document is not XML");
  return root;
}

/** @param {Element} node */
export const nameOf = (node) => node.localName.toLowerCase();

/**
 * @param {Element} node
 * @returns {Record<string, string | undefined>}
 */
export function attributesOf(node) {
  const entries = [...node.attributes].map(({ localName, value }) => [localName.toLowerCase(), value.trim()]);
  return Object.fromEntries(entries.filter(([, value]) => value));
}

/** @param {string | undefined} text */
const words = (text) => text?.toLowerCase().split(/\s+/) ?? [];
/** @param {string | undefined} text */
const isTrue = (text) => /^(true|1)$/i.test(text ?? "");

/**
 * @param {Element} node
 * @param {string} base
 */
function sourcesOf(node, base) {
  const listed = [...node.querySelectorAll("*")].filter((child) => ["sourcelist", "mediasrc"].includes(nameOf(child)));
  return listed.flatMap((child) => {
    const { mediasrc, src, href, mimetype = "" } = attributesOf(child);
    const url = webAddress((child.firstElementChild ? "" : child.textContent?.trim()) || (mediasrc ?? src ?? href), base);
    return url ? [{ url, type: mimetype }] : [];
  });
}

/** @param {Element} node */
function contentsOf(node) {
  const contents = [...node.children].filter((child) => ["text", "image", "video"].includes(nameOf(child)));
  return contents.map((child) => {
    const { id, style = "" } = attributesOf(child);
    return { kind: nameOf(child), id, style, text: child.textContent?.trim() ?? "" };
  });
}

/**
 * A `view` with its areas, or a `MediaSync`. Their `zero` is for the caller to set, unless a channel did.
 * @param {Element} node
 * @param {string} base
 * @param {Command} [view]
 * @returns {Command[]}
 */
export function readCommand(node, base, view) {
  const kind = /** @type {const} */ ({ view: "view", area: "area", mediasync: "media" })[nameOf(node)];
  if (!kind || (kind === "area" && !view)) return [];
  const has = attributesOf(node);
  const name = (has.refdiv ?? has.refid ?? "").replace(/^#/, "");
  const [since, url] = [Date.parse(has.since ?? "") / 1000, webAddress(has.href, base)];
  /** @type {Command} */
  const command = {
    kind,
    key: JSON.stringify([view?.key, has.since ?? has.id, name, has.begin, has.href, kind === "media" && node.textContent?.trim()]),
    id: has.id?.toLowerCase(),
    name,
    target: name.toLowerCase() || undefined,
    view,
    begin: parseTimes(has.begin ?? ""),
    end: parseTimes(has.end ?? ""),
    dur: parseLength(has.dur ?? ""),
    // A channel says when it became obsolete, for the viewers who are not yet there.
    expiry: parseTimes(has.obsoletetime ?? "")[0] ?? (isTrue(has.obsolete) ? { at: -Infinity } : undefined),
    since: since || (view?.since ?? -Infinity),
    zero: since,
    style: has.style ?? "",
    role: view?.role ?? has.viewrole?.toLowerCase() ?? "default",
    isOverlay: view?.isOverlay ?? isTrue(has.overlay),
    isLocked: isTrue(has.islocked ?? "true") && view?.isLocked !== false,
    isLockedToView: isTrue(has.islockedtoview ?? "true"),
    plungesOut: has.plungeout?.toLowerCase() === "dynamic",
    minVisibility: parseFloat(has.minvisibility ?? "0") / 100,
    contents: contentsOf(node),
    sources: sourcesOf(node, base),
    clipBegin: parseLength(has.clipbegin ?? "") ?? 0,
    clipEnd: parseLength(has.clipend ?? "") ?? Infinity,
    needs: words(has.depid),
    part: url ? { url, isOnLoad: has.actuate?.toLowerCase() === "onload" } : undefined,
  };
  const areas = kind === "view" ? [...node.children].filter((child) => nameOf(child) === "area") : [];
  return [command, ...areas.flatMap((area) => readCommand(area, base, command))];
}

/**
 * @param {string} xml
 * @param {string} base Where it came from.
 * @returns {Composition}
 */
export function readComposition(xml, base) {
  const root = parseXml(xml);
  if (nameOf(root) !== "ci") throw new Error("the root element is not CI");
  const { version, issued, gone } = attributesOf(root);
  const reference = [...root.children].find((node) => nameOf(node) === "reference");
  return {
    version: Number(version) || 0,
    issued: Date.parse(issued ?? ""),
    pageVersion: reference && attributesOf(reference).version,
    gone: words(gone),
    commands: [...root.children].flatMap((node) => readCommand(node, base)).slice(0, MOST_COMMANDS),
  };
}
