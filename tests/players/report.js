// Prints what the players do: all of it for a test, or the changes for a person.

/**
 * @typedef {Partial<import("./players.js").PlayerState> & { playingSince?: number, problem?: string }} Event
 * @typedef {(player: string, event: Event) => void} Report
 */

/** @type {Report} */
export function asJson(player, event) {
  console.log(JSON.stringify({ player, at: Date.now() / 1000, ...event }));
}

const shown = new Map();

/** @param {Event} event */
function describe({ playingSince, openedAt, colour = [], caption }) {
  const state = playingSince ? `playing since ${(playingSince - openedAt).toFixed(1)} s after opening` : "not playing";
  // Two levels of each primary, so that noise is no change.
  const shade = colour.map((level) => (level > 127 ? "f" : "0")).join("");
  return `${state}, colour #${shade}, caption ${JSON.stringify(caption ?? "")}`;
}

/** @type {Report} */
export function asText(player, event) {
  const text = event.problem ? `! ${event.problem}` : describe(event);
  if (!event.problem) {
    if (shown.get(player) === text) return;
    shown.set(player, text);
  }
  console.log(`${new Date().toISOString().slice(11, 21)} ${player.padEnd(21)} ${text}`);
}
