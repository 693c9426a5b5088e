// Alarms, events and playback links.

import { find, make, show } from "./dom.js";
import { capitalised, clock, duration, sentence } from "./wording.js";

/** @import { Alarm, PlaybackLink, Status } from "./status.js" */

/** @type {Record<string, string>} */
const FORMAT_NAMES = { player: "Player", hls: "HLS", dash: "DASH", j124: "J.124" };
const COPIED_NOTICE_MS = 1_500;

/** The URL whose button says "Copied". */
let copiedUrl = "";

/** @param {Status} status */
export function showLists({ alarms, events, links, time }) {
  show("alarms-heading", alarms.length > 0 ? `Alarms (${alarms.length})` : "Alarms");
  if (alarms.length > 0) show("alarms", ...alarms.map((alarm) => alarmCard(alarm, time)));
  else show("alarms", make("li.empty", make("span.state.good", "No alarms")));

  show("events", ...events.map((event) => make("li", make("time", clock(event.time)), make(`span.mark.${event.severity}`, sentence(event.message)))));

  const hasSeveralOrigins = new Set(links.map((link) => link.origin)).size > 1;
  if (links.length > 0) show("links", ...links.map((link) => linkRow(link, hasSeveralOrigins)));
  else show("links", make("li.empty", "To list an origin's addresses here, give it a playback key in the configuration."));
}

/**
 * @param {Alarm} alarm
 * @param {number} now
 */
function alarmCard({ severity, message, advice, since }, now) {
  return make(
    `li.card.${severity}`,
    make("p", make(`span.state.${severity}`, capitalised(severity)), " ", make("b", sentence(message)), " ", make("small", `for ${duration(now - since)}`)),
    make("p.advice", advice),
  );
}

/**
 * @param {PlaybackLink} link
 * @param {boolean} showsOrigin
 */
function linkRow({ origin, format, url }, showsOrigin) {
  const { href } = new URL(url, location.href);
  const name = FORMAT_NAMES[format] ?? format;
  return make(
    "li",
    make("span", showsOrigin ? `${origin} ${name}` : name),
    make("a", { href, target: "_blank", rel: "noreferrer" }, href),
    make("button", { type: "button", title: `Copy the ${name} address` }, copiedUrl === href ? "Copied" : "Copy"),
  );
}

/**
 * Copies the URL of a link that is selected, and returns whether that worked.
 * @param {HTMLAnchorElement} link
 */
async function writeToClipboard(link) {
  try {
    await navigator.clipboard.writeText(link.href);
    return true;
  } catch {
    // Plain HTTP has no clipboard API, except on loopback.
    return document.execCommand("copy");
  }
}

/** @param {HTMLAnchorElement} link */
async function copyLink(link) {
  // If copying fails, the URL stays selected for the operator to copy.
  getSelection()?.selectAllChildren(link);
  const isCopied = await writeToClipboard(link);
  if (!isCopied) return;
  getSelection()?.removeAllRanges();
  copiedUrl = link.href;
  setTimeout(() => {
    if (copiedUrl === link.href) copiedUrl = "";
  }, COPIED_NOTICE_MS);
}

find("links", HTMLElement).addEventListener("click", ({ target }) => {
  if (!(target instanceof HTMLButtonElement)) return;
  const link = target.previousElementSibling;
  if (link instanceof HTMLAnchorElement) void copyLink(link);
});
