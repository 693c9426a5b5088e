import assert from "node:assert/strict";
import { test } from "node:test";

import { visibleFraction } from "../player/composition/geometry.js";
import { sceneAt } from "../player/composition/scene.js";
import { clipAt, parseDuration, parseTimeValues, resolveIntervals } from "../player/composition/timing.js";

const NOON = Date.parse("2026-01-01T12:00:00Z") / 1000;

function command(kind, id, { begin = "", end = "", ...rest } = {}) {
  const defaults = { since: -Infinity, timeBase: NOON, role: "default", isOverlay: false, style: "", dependencies: [], isLockedToView: true };
  return { kind, id, begin: parseTimeValues(begin), end: parseTimeValues(end), ...defaults, ...rest };
}

const clicks = (...seconds) => seconds.map((second) => ({ id: "logo", event: "click", time: NOON + second }));

/** Each command's intervals, in seconds after noon. */
function intervals(commands, events = []) {
  const resolved = [...resolveIntervals(commands, events, () => Infinity).values()];
  return resolved.map((list) => list.map(({ begin, end }) => [begin - NOON, end - NOON]));
}

test("each form of time value is parsed", () => {
  const begins = { "1.5s": 1.5, "250ms": 0.25, "2min": 120, "1h": 3600, "18:00": 21_600, "18:00:30.5": 21_630.5, "14:00+01:00": 3600, "2026-01-01T12:00:09Z": 9 };
  for (const [begin, second] of Object.entries(begins)) assert.deepEqual(intervals([command("view", "v", { begin })]), [[[second, Infinity]]], begin);
  assert.deepEqual(parseTimeValues("Image1.END + 1s logo.Click"), [{ id: "image1", event: "end", delay: 1 }, { id: "logo", event: "click", delay: 0 }]);
  assert.deepEqual(["01:30", "npt=2s", "soon"].map(parseDuration), [90, 2, undefined]);
  assert.deepEqual(intervals([command("view", "v", { end: "indefinite" })]), [[[0, Infinity]]]);
});

test("an area counts from its view, follows another, and ends with its view", () => {
  const view = command("view", "v", { begin: "10s", dur: 20 });
  const areas = [command("area", "a", { view, begin: "2s", dur: 3 }), command("area", "b", { view, begin: "a.end+1s" })];
  assert.deepEqual(intervals([view, ...areas]), [[[10, 30]], [[12, 15]], [[16, 30]]]);
});

test("an event restarts a command, or toggles it if it also ends it", () => {
  const commands = [command("view", "again", { begin: "logo.click", dur: 8 }), command("view", "switch", { begin: "logo.click", end: "logo.click" })];
  assert.deepEqual(intervals(commands), [[], []]);
  assert.deepEqual(intervals(commands, clicks(1, 4, 20)), [[[1, 4], [4, 12], [20, 28]], [[1, 4], [20, Infinity]]]);
});

test("times that wait on each other never come", () => {
  assert.deepEqual(intervals([command("view", "a", { begin: "b.end" }), command("view", "b", { begin: "a.end" })]), [[], []]);
});

test("a list plays each source's clip in turn", () => {
  const clips = { sources: [{ url: "a" }, { url: "b" }], clipBegin: 2, clipEnd: 6 };
  const at = (elapsed) => clipAt(clips, elapsed, (url) => ({ a: 60, b: 5 })[url]);
  assert.deepEqual([1, 5].map(at).map(({ source, position }) => [source.url, position]), [["a", 3], ["b", 3]]);
  assert.deepEqual([at(7).source, at(7).length], [undefined, 7]);
});

test("a viewer who is behind still sees what a later version has replaced", () => {
  const view = command("view", "v");
  const old = command("area", "old", { view, target: "third", expiry: { at: NOON + 10 }, since: NOON });
  const replacement = command("area", "new", { view, target: "third", begin: "10s", dur: 5, since: NOON + 10 });
  const resolved = resolveIntervals([view, old, replacement], [], () => Infinity);
  const alone = { isSecond: false, isJoined: false, foreignAreas: [], events: [], failed: new Set() };
  const scenes = [4, 10, 15].map((second) => sceneAt(resolved, ["dropped"], NOON + second, alone));
  assert.deepEqual(scenes.map(({ areas }) => areas.map(({ id }) => id)), [["old"], ["new"], []]);
  assert.deepEqual([...scenes[2].removed], ["dropped", "third"]);
});

test("covers that overlap are counted once", () => {
  const box = (left, right) => ({ left, right, top: 0, bottom: 10 });
  assert.equal(visibleFraction(box(0, 10), [box(0, 3), box(2, 5)], box(0, 9)), 0.4);
});
