// Fetches the external parts of a document, which `xlink:href` names, and merges them into its commands.

import { attributesOf, fetchXml, nameOf, parseXml, readCommand } from "./document.js";

/** @import { Command } from "./document.js" */

/** A part may become available later. */
const RETRY_INTERVAL_MS = 2_000;
const MAX_COMMANDS = 200;

export class PartLoader {
  /** @type {Map<string, Element | undefined>} By URL; `undefined` while it is loading. */
  #fetched = new Map();
  #onLoad;

  /** @param {() => void} onLoad */
  constructor(onLoad) {
    this.#onLoad = onLoad;
  }

  /** @param {string} url */
  async request(url) {
    if (this.#fetched.has(url)) return;
    this.#fetched.set(url, undefined);
    try {
      this.#fetched.set(url, parseXml(await fetchXml(url)));
      this.#onLoad();
    } catch {
      setTimeout(() => this.#fetched.delete(url), RETRY_INTERVAL_MS);
    }
  }

  /**
   * The commands, each with its part if that has loaded. Parts that none of them names are discarded.
   * @param {Command[]} commands
   */
  mergeInto(commands) {
    const named = new Set(commands.map(({ part }) => part?.url));
    for (const url of this.#fetched.keys()) if (!named.has(url)) this.#fetched.delete(url);
    return commands.flatMap((command) => {
      const root = command.part && this.#fetched.get(command.part.url);
      return root && command.part ? mergePart(command, root, command.part.url) : [command];
    });
  }
}

/**
 * The part gives what to show, and the command that names it says when. A part names no further parts.
 * @param {Command} host
 * @param {Element} root
 * @param {string} url
 */
function mergePart(host, root, url) {
  const nodes = nameOf(root) === "ci" ? [...root.children] : [root];
  const candidates = nodes.filter((node) => nameOf(node) === (host.kind === "view" ? "view" : "mediasync"));
  const fragment = new URL(url).hash.slice(1).toLowerCase();
  const withId = (/** @type {string | undefined} */ id) => candidates.find((node) => attributesOf(node).id?.toLowerCase() === id);
  const chosen = fragment ? withId(fragment) : (withId(host.id) ?? candidates[0]);
  if (!chosen) return [host];
  const [loaded] = readCommand(chosen, url);
  if (host.kind === "media") {
    const { name, target } = host.target ? host : loaded;
    const clipBegin = host.clipBegin || loaded.clipBegin;
    const clipEnd = Math.min(host.clipEnd, loaded.clipEnd);
    const sources = [...host.sources, ...loaded.sources];
    const dependencies = [...host.dependencies, ...loaded.dependencies];
    return [{ ...host, name, target, clipBegin, clipEnd, sources, dependencies }];
  }
  host.style ||= loaded.style;
  const children = [...chosen.children, ...nodes.filter((node) => nameOf(node) === "mediasync")];
  const commands = children.slice(0, MAX_COMMANDS).flatMap((node) => readCommand(node, url, host));
  return [host, ...commands.map((command) => ({ ...command, since: host.since, timeBase: host.timeBase, part: undefined }))];
}
