// The parts of a document that `xlink:href` names.

import { attributesOf, fetchXml, nameOf, parseXml, readCommand } from "./document.js";

/** @import { Command } from "./document.js" */

/** A part may become available later. */
const RETRY_MS = 2_000;
const MOST_COMMANDS = 200;

export class Parts {
  /** @type {Map<string, Element | undefined>} By URL; nothing while it is on its way. */
  #fetched = new Map();
  #onArrival;

  /** @param {() => void} onArrival */
  constructor(onArrival) {
    this.#onArrival = onArrival;
  }

  /** @param {string} url */
  async request(url) {
    if (this.#fetched.has(url)) return;
    this.#fetched.set(url, undefined);
    try {
      this.#fetched.set(url, parseXml(await fetchXml(url)));
      this.#onArrival();
    } catch {
      setTimeout(() => this.#fetched.delete(url), RETRY_MS);
    }
  }

  /**
   * The commands, each with its part if that has come. Parts that none of them names are forgotten.
   * @param {Command[]} commands
   */
  fillIn(commands) {
    const named = new Set(commands.map(({ part }) => part?.url));
    for (const url of this.#fetched.keys()) if (!named.has(url)) this.#fetched.delete(url);
    return commands.flatMap((command) => {
      const root = command.part && this.#fetched.get(command.part.url);
      return root && command.part ? merged(command, root, command.part.url) : [command];
    });
  }
}

/**
 * The part gives what to show, and the command that names it says when. A part names no further parts.
 * @param {Command} host
 * @param {Element} root
 * @param {string} url
 */
function merged(host, root, url) {
  const nodes = nameOf(root) === "ci" ? [...root.children] : [root];
  const alike = nodes.filter((node) => nameOf(node) === (host.kind === "view" ? "view" : "mediasync"));
  const wanted = new URL(url).hash.slice(1).toLowerCase();
  const chosen = alike.find((node) => attributesOf(node).id?.toLowerCase() === (wanted || host.id)) ?? (wanted ? undefined : alike[0]);
  if (!chosen) return [host];
  const [own] = readCommand(chosen, url);
  if (host.kind === "media") {
    const { name, target } = host.target ? host : own;
    const [clipBegin, clipEnd] = [host.clipBegin || own.clipBegin, Math.min(host.clipEnd, own.clipEnd)];
    return [{ ...host, name, target, clipBegin, clipEnd, sources: [...host.sources, ...own.sources], needs: [...host.needs, ...own.needs] }];
  }
  host.style ||= own.style;
  const members = [...chosen.children, ...nodes.filter((node) => nameOf(node) === "mediasync")];
  const commands = members.slice(0, MOST_COMMANDS).flatMap((node) => readCommand(node, url, host));
  return [host, ...commands.map((command) => ({ ...command, since: host.since, zero: host.zero, part: undefined }))];
}
