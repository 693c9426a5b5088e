// What one screen shows at one time. Pure: no DOM, network or clock.

import { isEvent } from "./timing.js";

/** @import { Command } from "./document.js" */
/** @import { Happening, Interval } from "./timing.js" */
/** @typedef {{ command: Command, begin: number }} Showing */
/**
 * @typedef {object} Screen
 * @property {boolean} isSecond
 * @property {boolean} isJoined Whether another screen is there.
 * @property {Command[]} foreign The areas that a screen with another document offers.
 * @property {Happening[]} happenings
 * @property {Set<string>} failed The elements whose media cannot be played.
 */
/**
 * @typedef {object} Scene
 * @property {string} style Of the views.
 * @property {Command[]} areas
 * @property {Command[]} offered What the main screen gives to the other.
 * @property {Set<string>} shared The areas that both screens show.
 * @property {Showing[]} media
 * @property {Set<string>} out The page's elements that are taken out.
 */

/** The event with which a viewer sends an area to the other screen, or back. */
export const MOVE = "movescreen";

/** @param {Command} area */
export const hasPosition = ({ style }) => /(^|;)\s*(left|right|top|bottom|inset)\s*:/i.test(style);

/** @param {Command} command */
const hangsOnEvent = (command) => [...command.begin, ...(command.view?.begin ?? [])].some(isEvent);

/**
 * Of the commands for one element in one layer, the last to begin has it, and the others are overridden.
 * One that a viewer's event began overrides them only while it lasts.
 * @param {Map<Command, Interval[]>} intervals
 * @param {number} now
 * @returns {Showing[]}
 */
function inForce(intervals, now) {
  /** @type {Map<unknown, Showing & Interval>} */
  const holders = new Map();
  /** @type {(one: Showing, other: Showing) => number} */
  const claim = ({ command, begin }, other) => (command.since < other.command.since && hangsOnEvent(command) && !hangsOnEvent(other.command) ? -Infinity : Math.max(begin, command.since));
  for (const [command, list] of intervals) {
    const interval = list.findLast(({ begin }) => begin <= now);
    if (!interval || command.since > now || interval.end <= command.since || (interval.end <= now && hangsOnEvent(command))) continue;
    const layer = command.kind === "area" ? `${command.role} ${command.isOverlay}` : command.kind;
    const place = command.target ? `${layer} ${command.target}` : command;
    const [rival, own] = [holders.get(place), { command, ...interval }];
    if (!rival || (claim(own, rival) - claim(rival, own) || command.since - rival.command.since || 1) > 0) holders.set(place, own);
  }
  const showing = new Map([...holders.values()].filter(({ end }) => now < end).map((held) => [held.command, held]));
  return [...intervals.keys()].flatMap((command) => showing.get(command) ?? []);
}

/**
 * Media plays only while all that it needs does.
 * @param {Showing[]} media
 * @param {Set<string>} failed
 * @param {(name: string) => boolean} isCommanded What no command starts is the page's own affair.
 * @returns {Showing[]}
 */
function withNeedsMet(media, failed, isCommanded) {
  const playing = new Set(media.filter(({ command }) => !failed.has(command.target ?? "")).flatMap(({ command }) => [command.id, command.target]));
  const met = media.filter(({ command }) => command.needs.every((need) => playing.has(need) || !isCommanded(need)));
  return met.length === media.length ? met : withNeedsMet(met, failed, isCommanded);
}

/**
 * @param {Map<Command, Interval[]>} intervals
 * @param {string[]} gone What commands took out that the document has since dropped.
 * @param {number} now
 * @param {Screen} screen
 * @returns {Scene}
 */
export function sceneAt(intervals, gone, now, { isSecond, isJoined, foreign, happenings, failed }) {
  const [showing, known] = [inForce(intervals, now), [...intervals.keys()].filter(({ since }) => since <= now)];
  const areas = showing.map(({ command }) => command).filter(({ kind }) => kind === "area");
  const of = (/** @type {string} */ wanted, isOverlay = false) => areas.filter((area) => area.role === wanted && area.isOverlay === isOverlay);
  const mainRole = isJoined && of("multiple").length > 0 ? "multiple" : "default";
  const overlays = [...of("default", true), ...(isJoined ? of("multiple", true) : [])];
  const laidOut = [...of(mainRole), ...overlays].filter(({ target }) => target);

  const isMoved = (/** @type {Command} */ area) => {
    const moves = happenings.filter(({ id, event, time }) => event === MOVE && id === area.target && time >= area.since);
    const startsThere = area.role === "multiple" && (area.plungesOut || !hasPosition(area));
    return isJoined && startsThere !== (!area.isLockedToView && moves.length % 2 === 1);
  };
  const shared = laidOut.filter((area) => area.role === "multiple" && !isMoved(area) && area.isLockedToView);
  const offered = laidOut.filter((area) => isMoved(area) || shared.includes(area));

  let [role, shown] = [mainRole, laidOut.filter((area) => !isMoved(area))];
  if (isSecond) {
    const [received, slots] = [foreign.length > 0 ? foreign : offered, of("receptible").filter(({ target }) => !target)];
    const filled = received.slice(0, slots.length).map((area, index) => ({ ...area, style: slots[index].style, isLocked: slots[index].isLocked }));
    [role, shown] = slots.length > 0 && received.length > 0 ? ["receptible", [...of("receptible").filter(({ target }) => target), ...filled]] : ["multiple", received];
  }

  const hasBegun = (/** @type {Command} */ command) => intervals.get(command)?.some(({ begin }) => begin <= now) || (command.expiry && "at" in command.expiry && command.expiry.at === -Infinity);
  const takesOut = (/** @type {Command} */ command) => command.kind === "media" || (!command.isOverlay && [role, "default"].includes(command.role) && hasBegun(command));
  const isCommanded = (/** @type {string} */ name) => gone.includes(name) || known.some(({ kind, id, target }) => kind === "media" && (id === name || target === name));
  const media = withNeedsMet(showing.filter(({ command }) => command.kind === "media" && command.target), failed, isCommanded);
  const out = new Set([...gone, ...[...known.filter(takesOut), ...offered].flatMap(({ target }) => target ?? [])]);
  for (const { target } of [...shown, ...media.map(({ command }) => command)]) out.delete(target ?? "");

  const views = showing.map(({ command }) => command).filter((view) => view.kind === "view" && (view.isOverlay ? !isSecond && view.role === "default" : view.role === role));
  const targets = new Set(shared.map(({ target }) => target ?? ""));
  return { style: views.map(({ style }) => style).join(";"), areas: shown, offered, shared: targets, media, out };
}
