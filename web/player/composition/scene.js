// What one screen shows at one time. Pure: no DOM, network or clock.

import { isEvent } from "./timing.js";

/** @import { Command } from "./document.js" */
/** @import { Interval, PageEvent } from "./timing.js" */
/** @typedef {{ command: Command, begin: number }} ActiveCommand */
/**
 * @typedef {object} ScreenState
 * @property {boolean} isSecond
 * @property {boolean} isJoined Whether another screen is there.
 * @property {Command[]} foreignAreas The areas that a screen with another document offers.
 * @property {PageEvent[]} events
 * @property {Set<string>} failed The ids of the elements whose media cannot be played.
 */
/**
 * @typedef {object} Scene
 * @property {string} style Of the views.
 * @property {Command[]} areas
 * @property {Command[]} offered The areas that the main screen gives to the second.
 * @property {Set<string>} shared The ids of the areas that both screens show.
 * @property {ActiveCommand[]} media
 * @property {Set<string>} removed The ids of the page's elements that the scene removes.
 */
/** @typedef {{ role: string, areas: Command[] }} Layout The areas that a screen shows, and the `viewRole` that it uses. */

/** The event with which a viewer sends an area to the other screen, or back. */
export const MOVE_EVENT = "movescreen";

/** @param {Command} area */
export const hasPosition = ({ style }) => /(^|;)\s*(left|right|top|bottom|inset)\s*:/i.test(style);

/** @param {Command} command */
const beginsOnEvent = (command) => [...command.begin, ...(command.view?.begin ?? [])].some(isEvent);

/** @param {Command[]} commands */
const targetsOf = (commands) => commands.flatMap(({ target }) => target ?? []);

/**
 * @param {Command[]} areas
 * @param {string} role
 */
const baseAreas = (areas, role) => areas.filter((area) => area.role === role && !area.isOverlay);

/**
 * @param {Command[]} areas
 * @param {string} role
 */
const overlayAreas = (areas, role) => areas.filter((area) => area.role === role && area.isOverlay);

/**
 * When a command took its element, for comparison with a rival. A viewer's event does not let a command
 * take it from a timed command of a later version.
 * @param {ActiveCommand} active
 * @param {Command} rival
 */
function claimTime({ command, begin }, rival) {
  const isSuperseded = command.since < rival.since && beginsOnEvent(command) && !beginsOnEvent(rival);
  return isSuperseded ? -Infinity : Math.max(begin, command.since);
}

/**
 * The later claim wins, then the later version, and then the command that is later in the document.
 * @param {ActiveCommand} later
 * @param {ActiveCommand} earlier
 */
function overrides(later, earlier) {
  const laterClaim = claimTime(later, earlier.command);
  const earlierClaim = claimTime(earlier, later.command);
  if (laterClaim !== earlierClaim) return laterClaim > earlierClaim;
  return later.command.since >= earlier.command.since;
}

/**
 * Of the commands for one element in one layer, the last to begin overrides the others, even after it has ended.
 * One that a viewer's event began overrides them only while it lasts.
 * @param {Map<Command, Interval[]>} intervals
 * @param {number} now
 * @returns {ActiveCommand[]} In document order.
 */
function activeCommands(intervals, now) {
  /** @type {Map<string | Command, ActiveCommand & Interval>} */
  const winners = new Map();
  for (const [command, list] of intervals) {
    const interval = list.findLast(({ begin }) => begin <= now);
    if (!interval || command.since > now || interval.end <= command.since) continue;
    if (interval.end <= now && beginsOnEvent(command)) continue;
    const layer = command.kind === "area" ? `${command.role} ${command.isOverlay}` : command.kind;
    // A command without a target competes with no other.
    const slot = command.target ? `${layer} ${command.target}` : command;
    const candidate = { command, ...interval };
    const rival = winners.get(slot);
    if (!rival || overrides(candidate, rival)) winners.set(slot, candidate);
  }
  const active = new Map([...winners.values()].filter(({ end }) => now < end).map((winner) => [winner.command, winner]));
  return [...intervals.keys()].flatMap((command) => active.get(command) ?? []);
}

/**
 * Media plays only while all its dependencies do.
 * @param {ActiveCommand[]} media
 * @param {Set<string>} failed
 * @param {(name: string) => boolean} isControlled Whether a command controls it. If none does, the dependency counts as met.
 * @returns {ActiveCommand[]}
 */
function withDependenciesMet(media, failed, isControlled) {
  const playing = new Set(media.filter(({ command }) => !failed.has(command.target ?? "")).flatMap(({ command }) => [command.id, command.target]));
  const met = media.filter(({ command }) => command.dependencies.every((name) => playing.has(name) || !isControlled(name)));
  return met.length === media.length ? met : withDependenciesMet(met, failed, isControlled);
}

/**
 * Whether an area has left the main screen for the second.
 * @param {Command} area
 * @param {ScreenState} screen
 */
function isOnSecondScreen(area, { isJoined, events }) {
  if (!isJoined) return false;
  const startsThere = area.role === "multiple" && (area.plungesOut || !hasPosition(area));
  const moves = events.filter(({ id, event, time }) => event === MOVE_EVENT && id === area.target && time >= area.since);
  const isMovedByViewer = !area.isLockedToView && moves.length % 2 === 1;
  return isMovedByViewer ? !startsThere : startsThere;
}

/**
 * The main screen's layout, the areas that it offers to the second, and those of them that it also keeps.
 * @param {Command[]} areas All that are active.
 * @param {ScreenState} screen
 * @returns {Layout & { offered: Command[], shared: Command[] }}
 */
function layOutMainScreen(areas, screen) {
  const role = screen.isJoined && baseAreas(areas, "multiple").length > 0 ? "multiple" : "default";
  const overlays = [...overlayAreas(areas, "default"), ...(screen.isJoined ? overlayAreas(areas, "multiple") : [])];
  const all = [...baseAreas(areas, role), ...overlays].filter(({ target }) => target);
  const kept = all.filter((area) => !isOnSecondScreen(area, screen));
  const shared = kept.filter((area) => area.role === "multiple" && area.isLockedToView);
  const offered = all.filter((area) => !kept.includes(area) || shared.includes(area));
  return { role, areas: kept, offered, shared };
}

/**
 * The received areas fill the slots of a `receptible` view, which are its areas without a target, if there are any.
 * @param {Command[]} areas All that are active.
 * @param {Command[]} received
 * @returns {Layout}
 */
function layOutSecondScreen(areas, received) {
  const receptible = baseAreas(areas, "receptible");
  const slots = receptible.filter(({ target }) => !target);
  if (slots.length === 0 || received.length === 0) return { role: "multiple", areas: received };
  const filled = received.slice(0, slots.length).map((area, index) => ({ ...area, style: slots[index].style, isLocked: slots[index].isLocked }));
  return { role: "receptible", areas: [...receptible.filter(({ target }) => target), ...filled] };
}

/**
 * Whether a command's element leaves the page while no active command shows it.
 * @param {Command} command
 * @param {Interval[]} intervals
 * @param {string} role The one that this screen uses.
 * @param {number} now
 */
function controlsElement({ kind, isOverlay, role: ownRole, expiry }, intervals, role, now) {
  if (kind === "media") return true;
  if (isOverlay || ![role, "default"].includes(ownRole)) return false;
  const isAlwaysObsolete = expiry !== undefined && "at" in expiry && expiry.at === -Infinity;
  return isAlwaysObsolete || intervals.some(({ begin }) => begin <= now);
}

/**
 * @param {Map<Command, Interval[]>} intervals
 * @param {string[]} gone The ids of the elements that were removed by commands that are no longer in the document.
 * @param {number} now
 * @param {ScreenState} screen
 * @returns {Scene}
 */
export function sceneAt(intervals, gone, now, screen) {
  const known = [...intervals.keys()].filter(({ since }) => since <= now);
  const active = activeCommands(intervals, now);
  const activeOfKind = (/** @type {Command["kind"]} */ kind) => active.map(({ command }) => command).filter((command) => command.kind === kind);

  const main = layOutMainScreen(activeOfKind("area"), screen);
  const received = screen.foreignAreas.length > 0 ? screen.foreignAreas : main.offered;
  const { role, areas } = screen.isSecond ? layOutSecondScreen(activeOfKind("area"), received) : main;
  const views = activeOfKind("view").filter((view) => (view.isOverlay ? !screen.isSecond && view.role === "default" : view.role === role));

  const isControlled = (/** @type {string} */ name) =>
    gone.includes(name) || known.some(({ kind, id, target }) => kind === "media" && (id === name || target === name));
  const media = withDependenciesMet(active.filter(({ command }) => command.kind === "media" && command.target), screen.failed, isControlled);

  const controlling = known.filter((command) => controlsElement(command, intervals.get(command) ?? [], role, now));
  const removed = new Set([...gone, ...targetsOf(controlling), ...targetsOf(main.offered)]);
  for (const target of targetsOf([...areas, ...media.map(({ command }) => command)])) removed.delete(target);

  return {
    style: views.map(({ style }) => style).join(";"),
    areas,
    offered: main.offered,
    shared: new Set(targetsOf(main.shared)),
    media,
    removed,
  };
}
