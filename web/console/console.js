// The console: asks for the status several times a second, and shows it.

import { showControls } from "./controls.js";
import { find, make, show } from "./dom.js";
import { showLayouts } from "./layouts.js";
import { showLists } from "./lists.js";
import { showMonitor } from "./monitor.js";
import { noteStatus } from "./orders.js";
import { showPath } from "./path.js";
import { fetchStatus } from "./status.js";
import { clock, duration, sentence } from "./wording.js";

/** @import { Status } from "./status.js" */

const POLL_MS = 300;
/** One lost request is no news. */
const LOST_AFTER_MS = 1_500;

const name = document.querySelector("h1")?.textContent;

/**
 * @param {{ state: string, title: string, summary: string }} verdict
 * @param {...import("./dom.js").Child} reason
 */
function showVerdict({ state, title, summary }, ...reason) {
  document.body.dataset.state = state;
  document.title = `${title} · ${name}`;
  for (const id of ["desk", "presets"]) find(id, HTMLFieldSetElement).disabled = state === "lost";
  show("title", title);
  show("summary", summary);
  show("reason", ...reason);
}

/** @param {Status} status */
function showStatus(status) {
  // The summary tells of the slate; what the operator needs next is its cause.
  const alarm = status.alarms.find(({ kind }) => kind !== "slate") ?? status.alarms.at(0);
  const reason = alarm ? [make(`b.mark.${alarm.severity}`, `${sentence(alarm.message)}.`), ` ${alarm.advice}`] : [];
  showVerdict(status, ...reason);
  document.body.dataset.gravest = status.alarms.at(0)?.severity ?? "";
  show("clock", clock(status.time));
  show("about", `moofcast ${status.version}, running for ${duration(status.uptime_seconds)}`);
  noteStatus(status);
  showControls(status);
  showLayouts(status);
  showMonitor(status);
  showPath(status);
  showLists(status);
}

/** @param {Status | undefined} last */
function showLoss(last) {
  const summary = "This page has lost the channel, which may or may not be on air.";
  const age = last ? ` What is below is from ${clock(last.time)}.` : "";
  showVerdict({ state: "lost", title: "No contact", summary }, `Check the network, and that moofcast is running. Trying again.${age}`);
}

async function follow() {
  /** @type {Status | undefined} */
  let last;
  let heardAt = performance.now();
  for (;;) {
    const status = await fetchStatus().catch(() => undefined);
    if (status) {
      // After an upgrade, these scripts are no longer the channel's.
      if (last && last.version !== status.version) location.reload();
      [last, heardAt] = [status, performance.now()];
      showStatus(status);
    } else if (performance.now() - heardAt > LOST_AFTER_MS) showLoss(last);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

follow().catch((error) => {
  console.error(error);
  showVerdict({ state: "lost", title: "No contact", summary: "This page has failed, and is out of date. Load it again." }, String(error));
});
