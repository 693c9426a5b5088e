// Alarms, events and playback links.

import { find, make, show } from "./dom.js";
import { capitalised, clock, duration, sentence } from "./wording.js";

/** @import { Alarm, Link, Status } from "./status.js" */

/** @type {Record<string, string>} */
const FORMATS = { player: "Player", hls: "HLS", dash: "DASH", j124: "J.124" };
const COPIED_MS = 1_500;

/** The address whose button says that it was copied. */
let copied = "";

/** @param {Status} status */
export function showLists({ alarms, events, links, time }) {
  show("alarms-heading", alarms.length > 0 ? `Alarms (${alarms.length})` : "Alarms");
  show("alarms", ...alarms.map((alarm) => alarmCard(alarm, time)), alarms.length === 0 && make("li.empty", make("span.state.good", "No alarms")));
  show("events", ...events.map((event) => make("li", make("time", clock(event.time)), make(`span.mark.${event.severity}`, sentence(event.message)))));
  const hasSeveral = new Set(links.map((link) => link.origin)).size > 1;
  const none = "To list an origin's addresses here, give it a playback key in the configuration.";
  show("links", ...links.map((link) => linkRow(link, hasSeveral)), links.length === 0 && make("li.empty", none));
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
 * @param {Link} link
 * @param {boolean} namesOrigin
 */
function linkRow({ origin, format, url }, namesOrigin) {
  const [{ href }, name] = [new URL(url, location.href), FORMATS[format] ?? format];
  return make(
    "li",
    make("span", namesOrigin ? `${origin} ${name}` : name),
    make("a", { href, target: "_blank", rel: "noreferrer" }, href),
    make("button", { type: "button", title: `Copy the ${name} address` }, copied === href ? "Copied" : "Copy"),
  );
}

/** @param {HTMLAnchorElement} link */
async function copy(link) {
  // Plain HTTP beyond loopback has no clipboard API; if the old way fails too, the address is left selected.
  getSelection()?.selectAllChildren(link);
  const write = navigator.clipboard?.writeText(link.href) ?? Promise.reject();
  if (!(await write.then(() => true, () => document.execCommand("copy")))) return;
  getSelection()?.removeAllRanges();
  copied = link.href;
  setTimeout(() => copied === link.href && (copied = ""), COPIED_MS);
}

find("links", HTMLElement).addEventListener("click", ({ target }) => {
  const link = target instanceof HTMLButtonElement && target.previousElementSibling;
  if (link instanceof HTMLAnchorElement) void copy(link);
});
