// The composition engine. A page includes this module, and names its CI document in `<head data-ci>`.
//
//   document + parts + events ─▶ timing: intervals ─▶ scene at the clock's time ─▶ stage, media
//
// The scene depends only on the time, so a viewer who joins late or seeks back sees the right layout.

import { Arranger } from "./arranging.js";
import { epoch, programVideo, readClock } from "./clock.js";
import { fetchXml, readComposition } from "./document.js";
import { MediaPlayer } from "./media.js";
import { PartLoader } from "./parts.js";
import { MOVE_EVENT, sceneAt } from "./scene.js";
import { ScreenPairing, commandsForOffers, isSecond, offerArea } from "./screens.js";
import { Stage, findElement } from "./stage.js";
import { isEvent, resolveIntervals } from "./timing.js";

/** @import { Command, Composition } from "./document.js" */
/** @import { Scene } from "./scene.js" */
/** @import { ScreenMessage } from "./screens.js" */
/** @import { Interval, PageEvent } from "./timing.js" */

const POLL_INTERVAL_MS = 500;
const TICK_INTERVAL_MS = 20;
const MEDIA_SYNC_INTERVAL_MS = 100;
/** Of each type on each element. Events are discarded in pairs, so that a toggle keeps its state. */
const MAX_EVENTS = 8;
/** In seconds: how far a second screen's video may be from the main screen's, and what it must have buffered to seek. */
const MAX_SCREEN_DRIFT = 0.5;
const MIN_BUFFER_AHEAD = 1;

const { ci = "composition.xml", version: pageVersion = "1", screens: screensPath = "screens/" } = document.head.dataset;
const documentUrl = new URL(ci, location.href).href;

/** @type {Composition | undefined} */
let composition;
/** @type {PageEvent[]} */
let ownEvents = [];
/** @type {Map<Command, Interval[]> | undefined} `undefined` when they must be resolved again. */
let intervals;
/** @type {Scene | undefined} */
let scene;
/** @type {Map<string, number>} By command key. A command without `since` counts from when this page first had it. */
let timeBases = new Map();
/** The times between which the scene does not change. */
let sceneValid = { from: Infinity, until: -Infinity };
/** The parts of the other screen's last message that affect the scene, as JSON. */
let lastPeerState = "";
let mediaSyncedAt = 0;

const stage = new Stage();
const parts = new PartLoader(invalidateIntervals);
const player = new MediaPlayer(invalidateIntervals);
const arranger = new Arranger(stage.element, ({ target }) => {
  if (screens.peer) recordEvent([target ?? ""], MOVE_EVENT);
});
const screens = new ScreenPairing(new URL(screensPath, documentUrl).href, ownMessage);

function invalidateIntervals() {
  intervals = undefined;
}

function peerHasSameDocument() {
  return screens.peer?.document === documentUrl;
}

/** A second screen follows the main screen's clock. */
function clock() {
  return isSecond && screens.peer ? screens.readPeerClock() : readClock();
}

/** @returns {ScreenMessage} */
function ownMessage() {
  // A second screen with the same document works out its own areas.
  const needsOffers = !isSecond && screens.peer !== undefined && !peerHasSameDocument();
  const offered = needsOffers ? (scene?.offered ?? []) : [];
  return { ...readClock(), document: documentUrl, happenings: [...ownEvents], offers: offered.map((area) => offerArea(area, mediaIn)) };
}

/**
 * The URL that a `MediaSync` plays in an element, and the time at which that source's timeline starts.
 * @param {string} id
 */
function mediaIn(id) {
  const active = scene?.media.find(({ command }) => command.target === id);
  if (!active) return undefined;
  const { time = 0 } = clock();
  const { source, position } = player.clipOf(active.command, time - active.begin);
  // Rounded, so that jitter does not look like a new offer.
  return source && { url: source.url, begin: Math.round((time - position) * 100) / 100 };
}

/**
 * @param {string[]} ids
 * @param {string} event
 */
function recordEvent(ids, event) {
  const { time } = clock();
  if (time === undefined) return;
  for (const id of ids) {
    const earlier = ownEvents.filter((old) => old.id === id && old.event === event);
    // The first pair stays, since other times may count from the first begin.
    const discarded = earlier.length < MAX_EVENTS ? [] : earlier.slice(2, 4);
    ownEvents = [...ownEvents.filter((old) => !discarded.includes(old)), { id, event, time }];
    invalidateIntervals();
  }
}

/**
 * The DOM events that begin or end any of the commands.
 * @param {Command[]} commands
 */
function triggersOf(commands) {
  return commands.flatMap(({ begin, end }) => [...begin, ...end]).filter(isEvent);
}

/** @param {Event} event */
function onPageEvent(event) {
  const triggers = triggersOf([...(intervals?.keys() ?? composition?.commands ?? [])]);
  const path = event.bubbles ? event.composedPath() : [event.target];
  const ids = path.flatMap((node) => (node instanceof Element ? node.id.toLowerCase() : []));
  recordEvent(ids.filter((id) => triggers.some((trigger) => trigger.id === id && trigger.event === event.type)), event.type);
}

function allEvents() {
  const peerEvents = peerHasSameDocument() ? (screens.peer?.happenings ?? []) : [];
  return [...ownEvents, ...peerEvents];
}

/**
 * Resolves the intervals of a document and its parts, and listens for the events that they depend on.
 * @param {Composition} current
 * @param {number} now
 */
function resolveDocument(current, now) {
  timeBases = new Map(current.commands.map(({ key, timeBase }) => [key, timeBase || (timeBases.get(key) ?? now)]));
  for (const command of current.commands) command.timeBase = timeBases.get(command.key) ?? now;
  const commands = parts.mergeInto(current.commands);
  for (const { event } of triggersOf(commands)) document.addEventListener(event, onPageEvent, { capture: true });
  const implicitDuration = (/** @type {Command} */ command) => (command.kind === "media" ? player.clipOf(command, Number.MAX_VALUE).length : Infinity);
  return resolveIntervals(commands, allEvents(), implicitDuration);
}

/**
 * The last change of scene up to `now`, and the next after it.
 * @param {Map<Command, Interval[]>} resolved
 * @param {number} now
 */
function changesAround(resolved, now) {
  const changes = [...resolved].flatMap(([{ since }, list]) => [since, ...list.flatMap(({ begin, end }) => [begin, end])]);
  const around = { from: -Infinity, until: Infinity };
  for (const time of changes) {
    if (time <= now) around.from = Math.max(around.from, time);
    else around.until = Math.min(around.until, time);
  }
  return around;
}

function screenName() {
  if (!screens.peer) return "alone";
  return isSecond ? "second" : "main";
}

/**
 * @param {Map<Command, Interval[]>} resolved
 * @param {number} now
 */
function draw(resolved, now) {
  const offers = isSecond && !peerHasSameDocument() ? (screens.peer?.offers ?? []) : [];
  const foreign = commandsForOffers(offers, now);
  const isJoined = screens.peer !== undefined && (!isSecond || peerHasSameDocument());
  // A screen with its own document keeps its own layout until it is offered something.
  const isReceiving = isSecond && (isJoined || foreign.areas.length > 0);
  const screen = { isSecond: isReceiving, isJoined, foreignAreas: foreign.areas, events: allEvents(), failed: player.failed };
  scene = sceneAt(resolved, composition?.gone ?? [], now, screen);
  scene.media.push(...foreign.media);
  arranger.setAreas(stage.show(scene, isReceiving));

  sceneValid = changesAround(resolved, now);
  document.documentElement.dataset.ciVersion = String(composition?.version);
  document.documentElement.dataset.ciScreen = screenName();
  mediaSyncedAt = 0;
}

/**
 * Seeks a second screen's program video to the main screen's time, if it has that buffered.
 * @param {number} time
 */
function syncProgramVideo(time) {
  if (!programVideo || programVideo.seeking) return;
  const position = time - epoch();
  const { buffered } = programVideo;
  const ranges = Array.from({ length: buffered.length }, (_, index) => ({ start: buffered.start(index), end: buffered.end(index) }));
  const isBuffered = ranges.some(({ start, end }) => start <= position && position < end - MIN_BUFFER_AHEAD);
  if (isBuffered && Math.abs(position - programVideo.currentTime) > MAX_SCREEN_DRIFT) programVideo.currentTime = position;
}

/**
 * @param {Map<Command, Interval[]>} resolved
 * @param {number} now
 */
function requestDueParts(resolved, now) {
  for (const [{ part }, list] of resolved) {
    if (part && (part.isOnLoad || list.some(({ begin, end }) => begin <= now && now < end))) void parts.request(part.url);
  }
}

function tick() {
  const { time, isRunning } = clock();
  if (!composition || time === undefined) return;
  const peerState = JSON.stringify([screens.peer?.document, screens.peer?.happenings, screens.peer?.offers]);
  if (peerState !== lastPeerState) {
    lastPeerState = peerState;
    invalidateIntervals();
  }
  if (!intervals || time < sceneValid.from || time >= sceneValid.until) {
    intervals ??= resolveDocument(composition, time);
    draw(intervals, time);
  }
  if (!scene || performance.now() - mediaSyncedAt < MEDIA_SYNC_INTERVAL_MS) return;

  mediaSyncedAt = performance.now();
  requestDueParts(intervals, time);
  // An area that both screens show has its audio on the main screen only.
  const mutedAreas = isSecond ? [...scene.shared].flatMap((id) => findElement(id) ?? []) : [];
  const isHeardElsewhere = (/** @type {Element} */ element) => mutedAreas.some((div) => div.contains(element));
  player.sync(scene.media, { time, isRunning }, (element) => stage.isRemoved(element), isHeardElsewhere);
  if (isSecond && isRunning && peerHasSameDocument()) syncProgramVideo(time);
}

/** @param {Composition} next */
function adoptIfNewer(next) {
  // `issued` counts too, because a channel that has lost its state starts again at version 0.
  const isNewer = !composition || next.version > composition.version || next.issued > composition.issued;
  if (!isNewer) return;
  if (next.pageVersion === undefined || next.pageVersion === pageVersion) {
    composition = next;
  } else {
    console.warn(`The composition is for version ${next.pageVersion} of the page, and this is ${pageVersion}.`);
    composition = { ...next, commands: [], gone: [] };
  }
  invalidateIntervals();
}

async function pollDocument() {
  let lastXml = "";
  for (;;) {
    // The layout stays as it is while the origin is down.
    const xml = await fetchXml(documentUrl).catch(() => lastXml);
    if (xml !== lastXml) {
      lastXml = xml;
      try {
        adoptIfNewer(readComposition(xml, documentUrl));
      } catch (error) {
        console.warn("The composition could not be read:", error);
      }
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL_MS));
  }
}

/** The link by which a second screen joins this one. */
export const invite = () => screens.invite();

document.querySelector("[data-ci-invite]")?.addEventListener("click", () => {
  for (const link of document.querySelectorAll("a[data-ci-link]")) {
    const url = invite();
    link.textContent = url;
    link.setAttribute("href", url);
  }
});
if (programVideo?.dataset.programme) {
  const video = programVideo;
  const url = new URL(programVideo.dataset.programme, location.href).href;
  void import("./stream.js").then(({ playStream }) => playStream(video, { url, type: "" }));
}
setInterval(tick, TICK_INTERVAL_MS);
void pollDocument();
