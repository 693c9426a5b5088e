import assert from "node:assert/strict";
import { test } from "node:test";

import { bitrate, confirmation, delay, duration, originState, sentence, sourceState } from "../console/wording.js";

const channel = {
  name: "news",
  on_air: "main",
  pinned: null,
  has_slate: true,
  inputs: [{ name: "main", up: true }, { name: "backup", up: false }],
};

test("figures change their unit where they would round up to it", () => {
  assert.deepEqual([0, 999_400, 999_600, 3_040_000].map(bitrate), ["0 kbit/s", "999 kbit/s", "1.0 Mbit/s", "3.0 Mbit/s"]);
  assert.deepEqual([-1, 59.4, 59.6, 61, 3_600, 90_000].map(duration), ["0 s", "59 s", "1 min", "1 min 1 s", "1 h", "1 d 1 h"]);
  assert.deepEqual([null, 0.0864, 0.9999].map(delay), ["–", "86 ms", "1.0 s"]);
});

test("a log's message becomes a sentence", () => {
  assert.equal(sentence("origin cdn: Connection refused (os error 111)"), "Origin cdn: Connection refused");
});

test("an origin's state has a label as well as a tone", () => {
  const healthy = { up: true, live: true, fault: null, backlog_seconds: 0 };
  const changes = [{}, { up: false }, { up: false, fault: {} }, { fault: {} }, { live: false, backlog_seconds: 30 }];
  assert.deepEqual(changes.map((change) => originState({ ...healthy, ...change }).label), ["Up", "Not yet tried", "Down", "Rejecting", "Catching up"]);
});

test("a source's button tells what is on air, what is pinned and what is missing", () => {
  const states = (status) => ["main", "backup", "slate", null].map((source) => sourceState(status, source));
  assert.deepEqual(states(channel), ["On air", "No signal", "Ready", "In use"]);
  assert.deepEqual(states({ ...channel, on_air: "slate", pinned: "backup" }), ["Ready", "No signal, pinned", "On air", "Off"]);
  assert.deepEqual(states({ ...channel, has_slate: false, inputs: channel.inputs.slice(0, 1) }), ["On air", null, null, "In use"]);
});

test("taking an input that has no signal says what viewers would get", () => {
  assert.match(confirmation(channel, "backup").consequence, /no signal. Viewers get the slate/);
  assert.match(confirmation({ ...channel, has_slate: false }, "backup").consequence, /Viewers get nothing/);
});
