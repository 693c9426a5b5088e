// The console: polls the channel's status several times a second, and shows it.

import { showControls } from "./controls.js";
import { find, make, show } from "./dom.js";
import { showLayouts } from "./layouts.js";
import { showLists } from "./lists.js";
import { showMonitor } from "./monitor.js";
import { rememberStatus } from "./orders.js";
import { showPath } from "./path.js";
import { fetchStatus } from "./status.js";
import { clock, duration, sentence } from "./wording.js";

/** @import { Status } from "./status.js" */

const POLL_INTERVAL_MS = 300;
/** Long enough that one failed request does not show as a loss of contact. */
const CONTACT_TIMEOUT_MS = 1_500;

const channelName = document.querySelector("h1")?.textContent;

/**
 * @param {{ state: string, title: string, summary: string }} headline
 * @param {...import("./dom.js").Child} reason
 */
function showHeadline({ state, title, summary }, ...reason) {
  document.body.dataset.state = state;
  document.title = `${title} · ${channelName}`;
  for (const id of ["desk", "presets"]) find(id, HTMLFieldSetElement).disabled = state === "lost";
  show("title", title);
  show("summary", summary);
  show("reason", ...reason);
}

/** @param {Status} status */
function showStatus(status) {
  // The summary already says that the slate is on air, so prefer the alarm that says why.
  const alarm = status.alarms.find(({ kind }) => kind !== "slate") ?? status.alarms.at(0);
  const reason = alarm ? [make(`b.mark.${alarm.severity}`, `${sentence(alarm.message)}.`), ` ${alarm.advice}`] : [];
  showHeadline(status, ...reason);
  document.body.dataset.gravest = status.alarms.at(0)?.severity ?? "";
  show("clock", clock(status.time));
  show("about", `moofcast ${status.version}, running for ${duration(status.uptime_seconds)}`);
  rememberStatus(status);
  showControls(status);
  showLayouts(status);
  showMonitor(status);
  showPath(status);
  showLists(status);
}

/** @param {Status | undefined} lastStatus */
function showNoContact(lastStatus) {
  const summary = "This page cannot reach the channel, which may or may not be on air.";
  const age = lastStatus ? ` The status below is from ${clock(lastStatus.time)}.` : "";
  showHeadline({ state: "lost", title: "No contact", summary }, `Check the network, and that moofcast is running. Retrying.${age}`);
}

async function pollStatus() {
  /** @type {Status | undefined} */
  let lastStatus;
  let lastContactAt = performance.now();
  for (;;) {
    const status = await fetchStatus().catch(() => undefined);
    if (status) {
      // An upgraded channel serves new scripts.
      if (lastStatus && lastStatus.version !== status.version) location.reload();
      lastStatus = status;
      lastContactAt = performance.now();
      showStatus(status);
    } else if (performance.now() - lastContactAt > CONTACT_TIMEOUT_MS) {
      showNoContact(lastStatus);
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL_MS));
  }
}

pollStatus().catch((error) => {
  console.error(error);
  showHeadline({ state: "lost", title: "No contact", summary: "This page has failed, and is out of date. Reload it." }, String(error));
});
