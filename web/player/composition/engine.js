// The composition engine. A page includes this module, and names its CI document in `<head data-ci>`.
//
//   document + parts + events ─▶ timing: intervals ─▶ scene at the clock's time ─▶ stage, media
//
// What shows follows from the time alone, so a viewer who joins late or seeks back sees the right layout.

import { Arranger } from "./arranging.js";
import { epoch, programme, readClock } from "./clock.js";
import { fetchXml, readComposition } from "./document.js";
import { MediaPlayer } from "./media.js";
import { Parts } from "./parts.js";
import { MOVE, sceneAt } from "./scene.js";
import { Screens, describe, isSecond, receive } from "./screens.js";
import { Stage, findElement } from "./stage.js";
import { isEvent, schedule } from "./timing.js";

/** @import { Command, Composition } from "./document.js" */
/** @import { Scene } from "./scene.js" */
/** @import { Happening, Interval } from "./timing.js" */

const POLL_MS = 500;
const TICK_MS = 20;
const STEER_MS = 100;
/** Of each event on each element. It is even, so that forgetting some leaves a switch as it was. */
const KEPT_HAPPENINGS = 8;

const { ci = "composition.xml", version: pageVersion = "1", screens: screensPlace = "screens/" } = document.head.dataset;
const documentUrl = new URL(ci, location.href).href;

/** @type {Composition | undefined} */
let composition;
/** @type {Happening[]} This screen's. */
let happenings = [];
/** @type {Map<Command, Interval[]> | undefined} Nothing, when it must be worked out again. */
let intervals;
/** @type {Scene | undefined} */
let scene;
/** @type {Map<string, number>} When this page first had each command that no channel has put on the clock. */
let zeros = new Map();
/** The times between which the scene stays as it is. */
let settled = { from: Infinity, until: -Infinity };
let [heardOfOther, steeredAt] = ["", 0];

const rethink = () => void (intervals = undefined);
const [stage, parts, player] = [new Stage(), new Parts(rethink), new MediaPlayer(rethink)];
const arranger = new Arranger(stage.element, ({ target }) => screens.note && note([target ?? ""], MOVE));
/** @type {Screens} */
const screens = new Screens(new URL(screensPlace, documentUrl).href, () => ({
  ...readClock(),
  document: documentUrl,
  happenings: [...happenings],
  offers: isSecond || !screens.note || isOfSameDocument() ? [] : (scene?.offered ?? []).map((area) => describe(area, commanded)),
}));

const isOfSameDocument = () => screens.note?.document === documentUrl;
/** A second screen keeps the main screen's time. */
const clock = () => (isSecond && screens.note ? screens.readClock() : readClock());

/** @param {string} id */
function commanded(id) {
  const showing = scene?.media.find(({ command }) => command.target === id);
  const { time = 0 } = clock();
  const cue = showing && player.cue(showing.command, time - showing.begin);
  return cue?.source && { url: cue.source.url, begin: Math.round((time - cue.position) * 100) / 100 };
}

/**
 * @param {string[]} ids
 * @param {string} event
 */
function note(ids, event) {
  const { time } = clock();
  if (time === undefined) return;
  for (const id of ids) {
    const alike = happenings.filter((old) => old.id === id && old.event === event);
    const forgotten = alike.length < KEPT_HAPPENINGS ? [] : alike.slice(2, 4);
    happenings = [...happenings.filter((old) => !forgotten.includes(old)), { id, event, time }];
    rethink();
  }
}

/** @param {Event} event */
function hear(event) {
  const awaited = [...(intervals?.keys() ?? composition?.commands ?? [])].flatMap(({ begin, end }) => [...begin, ...end]).filter(isEvent);
  const path = (event.bubbles ? event.composedPath() : [event.target]).flatMap((node) => (node instanceof Element ? node.id.toLowerCase() : []));
  note(path.filter((id) => awaited.some((moment) => moment.id === id && moment.event === event.type)), event.type);
}

/**
 * @param {Composition} current
 * @param {number} now
 */
function plan(current, now) {
  zeros = new Map(current.commands.map(({ key, zero }) => [key, zero || (zeros.get(key) ?? now)]));
  for (const command of current.commands) command.zero = zeros.get(command.key) ?? now;
  const commands = parts.fillIn(current.commands);
  for (const moment of commands.flatMap(({ begin, end }) => [...begin, ...end]).filter(isEvent)) document.addEventListener(moment.event, hear, true);
  return schedule(commands, allHappenings(), (command) => (command.kind === "media" ? player.cue(command, Number.MAX_VALUE).length : Infinity));
}

function allHappenings() {
  return [...happenings, ...(isOfSameDocument() ? (screens.note?.happenings ?? []) : [])];
}

/**
 * @param {Map<Command, Interval[]>} planned
 * @param {number} now
 */
function draw(planned, now) {
  const foreign = receive(isSecond && !isOfSameDocument() ? (screens.note?.offers ?? []) : [], now);
  const isJoined = screens.note !== undefined && (!isSecond || isOfSameDocument());
  // A screen with its own document keeps its own layout until it is offered something.
  const isReceiving = isSecond && (isJoined || foreign.areas.length > 0);
  const screen = { isSecond: isReceiving, isJoined, foreign: foreign.areas, happenings: allHappenings(), failed: player.failed };
  scene = sceneAt(planned, composition?.gone ?? [], now, screen);
  scene.media.push(...foreign.media);
  arranger.follow(stage.show(scene, isReceiving));

  const changes = [...planned].flatMap(([{ since }, list]) => [since, ...list.flatMap(({ begin, end }) => [begin, end])]);
  settled = { from: -Infinity, until: Infinity };
  for (const time of changes) {
    if (time <= now) settled.from = Math.max(settled.from, time);
    else settled.until = Math.min(settled.until, time);
  }
  document.documentElement.dataset.ciVersion = String(composition?.version);
  document.documentElement.dataset.ciScreen = !screens.note ? "alone" : isSecond ? "second" : "main";
  steeredAt = 0;
}

/**
 * A second screen's own copy of the programme joins the main screen's, if it has that much.
 * @param {number} time
 */
function keepProgrammeAt(time) {
  if (!programme || programme.seeking) return;
  const [position, { buffered }] = [time - epoch(), programme];
  const isHeld = Array.from({ length: buffered.length }).some((_, index) => buffered.start(index) <= position && position < buffered.end(index) - 1);
  if (isHeld && Math.abs(position - programme.currentTime) > 0.5) programme.currentTime = position;
}

function tick() {
  const { time, isRunning } = clock();
  if (!composition || time === undefined) return;
  const other = JSON.stringify([screens.note?.document, screens.note?.happenings, screens.note?.offers]);
  if (other !== heardOfOther) [heardOfOther, intervals] = [other, undefined];
  if (!intervals || time < settled.from || time >= settled.until) draw((intervals ??= plan(composition, time)), time);
  if (!scene || performance.now() - steeredAt < STEER_MS) return;

  steeredAt = performance.now();
  for (const [{ part }, list] of intervals) {
    if (part && (part.isOnLoad || list.some(({ begin, end }) => begin <= time && time < end))) void parts.request(part.url);
  }
  const shared = isSecond ? [...scene.shared].flatMap((id) => findElement(id) ?? []) : [];
  player.steer(scene.media, { time, isRunning }, (element) => stage.isOut(element), (element) => shared.some((div) => div.contains(element)));
  if (isSecond && isRunning && isOfSameDocument()) keepProgrammeAt(time);
}

/** @param {Composition} next */
function take(next) {
  // A channel that has lost its state counts from 0 again.
  if (composition && !(next.version > composition.version || next.issued > composition.issued)) return;
  const fits = next.pageVersion === undefined || next.pageVersion === pageVersion;
  if (!fits) console.warn(`The composition is for version ${next.pageVersion} of the page, and this is ${pageVersion}.`);
  composition = fits ? next : { ...next, commands: [], gone: [] };
  rethink();
}

async function followDocument() {
  for (let last = ""; ; await new Promise((resolve) => setTimeout(resolve, POLL_MS))) {
    // The layout stays as it is while the origin is away.
    const xml = await fetchXml(documentUrl).catch(() => last);
    try {
      if (xml !== last) take(readComposition((last = xml), documentUrl));
    } catch (error) {
      console.warn("The composition could not be read:", error);
    }
  }
}

/** The link by which a second screen joins this one. */
export const invite = () => screens.invite();

document.querySelector("[data-ci-invite]")?.addEventListener("click", () => {
  for (const link of document.querySelectorAll("a[data-ci-link]")) link.setAttribute("href", (link.textContent = invite()));
});
if (programme?.dataset.programme) {
  const [video, url] = [programme, new URL(programme.dataset.programme, location.href).href];
  void import("./stream.js").then(({ playStream }) => playStream(video, { url, type: "" }));
}
setInterval(tick, TICK_MS);
void followDocument();
