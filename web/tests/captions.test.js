import assert from "node:assert/strict";
import { test } from "node:test";

import { CueList, parseCues, placement } from "../player/captions.js";

const header = (local) => `WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:7665209120,LOCAL:${local}\n\n`;

function cueList() {
  const added = new Set();
  const track = { addCue: (cue) => added.add(cue), removeCue: (cue) => added.delete(cue) };
  const list = new CueList(track, ({ start, end, text }) => ({ startTime: start, endTime: end, text }));
  return { list, cues: () => [...added].map(({ startTime, endTime, text }) => [startTime, endTime, text]) };
}

test("cue times count from the segment's start, and escaped text stays escaped", () => {
  const text = "<b><i>&lt;b&gt;</i></b> &amp; --&gt;\n&nbsp;\nend";
  const file = `${header("00:00:02.000")}00:00:02.500 --> 00:00:04.000\n${text}\n\n`;
  assert.deepEqual(parseCues(file, 100), [{ start: 100.5, end: 102, text, settings: "" }]);
});

test("a segment may cross midnight", () => {
  const file = `${header("23:59:59.000")}23:59:59.500 --> 24:00:00.000\nold\n\n24:00:00.000 --> 24:00:01.000\nnew\n`;
  assert.deepEqual(parseCues(file, 10), [
    { start: 10.5, end: 11, text: "old", settings: "" },
    { start: 11, end: 12, text: "new", settings: "" },
  ]);
});

test("settings place a cue", () => {
  const [{ settings }] = parseCues(`${header("00:00:00.000")}00:00:00.000 --> 00:00:01.000 line:5% align:left\nup`, 0);
  assert.deepEqual(placement(settings), { snapToLines: false, line: 5, align: "left" });
  assert.deepEqual(placement(""), { snapToLines: true });
});

test("a segment without captions has no cues, and other text is rejected", () => {
  assert.deepEqual(parseCues(header("00:00:02.000"), 0), []);
  assert.throws(() => parseCues("<html>", 0), /not WebVTT/);
});

test("a cue split at a boundary is joined, and one repeated later is not", () => {
  const { list, cues } = cueList();
  for (const [start, end] of [[1, 2], [2.001, 3], [5, 6]]) list.add({ start, end, text: "Hello" });
  list.add({ start: 6, end: 7, text: "Goodbye" });
  assert.deepEqual(cues(), [[1, 3, "Hello"], [5, 6, "Hello"], [6, 7, "Goodbye"]]);
});

test("cues are bounded by number and by age", () => {
  const { list, cues } = cueList();
  for (let n = 0; n < 1000; n++) list.add({ start: n, end: n + 1, text: `${n}` });
  assert.equal(cues().length, 500);
  list.removeBefore(999.5);
  assert.deepEqual(cues(), [[999, 1000, "999"]]);
});
