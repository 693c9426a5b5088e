// Parses the XML of a composition information (CI) document into commands.
// Prefixes and case do not matter, and unknown elements and attributes are ignored.

import { parseDuration, parseTimeValues } from "./timing.js";

/** @import { Clips, TimedCommand } from "./timing.js" */
/** @typedef {{ kind: string, id?: string, style: string, text: string }} Content What an area puts into its `div`. */
/**
 * @typedef {object} CommandDetails
 * @property {"view" | "area" | "media"} kind
 * @property {string} key Identifies the command across versions of the document.
 * @property {string} name Its target's id, in the document's own case.
 * @property {Command} [view]
 * @property {string} style
 * @property {string} role
 * @property {boolean} isOverlay
 * @property {boolean} isLocked
 * @property {boolean} isLockedToView
 * @property {boolean} plungesOut `plungeOut="dynamic"`: the area moves to a second screen when one joins.
 * @property {number} minVisibility From 0 to 1.
 * @property {Content[]} contents
 * @property {string[]} dependencies From `depId`.
 * @property {{ url: string, isOnLoad: boolean }} [part] From `xlink:href` and `xlink:actuate`.
 * @typedef {Omit<TimedCommand, "view"> & Clips & CommandDetails} Command
 * @typedef {{ version: number, issued: number, pageVersion?: string, gone: string[], commands: Command[] }} Composition
 */

const MAX_DOCUMENT_LENGTH = 1 << 20;
const MAX_COMMANDS = 1000;
const FETCH_TIMEOUT_MS = 5_000;

/**
 * Resolves a URL, and accepts only HTTP and HTTPS. Other schemes, such as `javascript:` and `data:`, could carry a script.
 * @param {string | undefined} text
 * @param {string} base
 */
export function httpUrl(text, base) {
  try {
    const url = new URL(text ?? "invalid:", base);
    return ["http:", "https:"].includes(url.protocol) ? url.href : undefined;
  } catch {
    return undefined;
  }
}

/** @param {string} url */
export async function fetchXml(url) {
  const response = await fetch(url, { cache: "no-cache", signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
  if (!response.ok) throw new Error(`${url} answers with status ${response.status}`);
  return response.text();
}

/**
 * The standard's examples leave their prefixes undeclared, so a wrapper declares them.
 * @param {string} xml
 */
export function parseXml(xml) {
  if (xml.length > MAX_DOCUMENT_LENGTH) throw new Error("the document is too large");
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
const lowerCaseWords = (text) => text?.toLowerCase().split(/\s+/) ?? [];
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
    const text = child.firstElementChild ? "" : child.textContent?.trim();
    const url = httpUrl(text || (mediasrc ?? src ?? href), base);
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
 * A `view` with its areas, or a `MediaSync`. Their `timeBase` is NaN, for the caller to set, unless a channel wrote `since`.
 * @param {Element} node
 * @param {string} base
 * @param {Command} [view]
 * @returns {Command[]}
 */
export function readCommand(node, base, view) {
  const kind = /** @type {const} */ ({ view: "view", area: "area", mediasync: "media" })[nameOf(node)];
  if (!kind || (kind === "area" && !view)) return [];
  const attributes = attributesOf(node);
  const name = (attributes.refdiv ?? attributes.refid ?? "").replace(/^#/, "");
  const since = Date.parse(attributes.since ?? "") / 1000;
  const partUrl = httpUrl(attributes.href, base);
  /** @type {Command} */
  const command = {
    kind,
    key: JSON.stringify([view?.key, attributes.since ?? attributes.id, name, attributes.begin, attributes.href, kind === "media" && node.textContent?.trim()]),
    id: attributes.id?.toLowerCase(),
    name,
    target: name.toLowerCase() || undefined,
    view,
    begin: parseTimeValues(attributes.begin ?? ""),
    end: parseTimeValues(attributes.end ?? ""),
    dur: parseDuration(attributes.dur ?? ""),
    // A channel says when it became obsolete, for viewers who are still behind that time.
    expiry: parseTimeValues(attributes.obsoletetime ?? "")[0] ?? (isTrue(attributes.obsolete) ? { at: -Infinity } : undefined),
    since: since || (view?.since ?? -Infinity),
    timeBase: since,
    style: attributes.style ?? "",
    role: view?.role ?? attributes.viewrole?.toLowerCase() ?? "default",
    isOverlay: view?.isOverlay ?? isTrue(attributes.overlay),
    isLocked: isTrue(attributes.islocked ?? "true") && view?.isLocked !== false,
    isLockedToView: isTrue(attributes.islockedtoview ?? "true"),
    plungesOut: attributes.plungeout?.toLowerCase() === "dynamic",
    minVisibility: parseFloat(attributes.minvisibility ?? "0") / 100,
    contents: contentsOf(node),
    sources: sourcesOf(node, base),
    clipBegin: parseDuration(attributes.clipbegin ?? "") ?? 0,
    clipEnd: parseDuration(attributes.clipend ?? "") ?? Infinity,
    dependencies: lowerCaseWords(attributes.depid),
    part: partUrl ? { url: partUrl, isOnLoad: attributes.actuate?.toLowerCase() === "onload" } : undefined,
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
    gone: lowerCaseWords(gone),
    commands: [...root.children].flatMap((node) => readCommand(node, base)).slice(0, MAX_COMMANDS),
  };
}
