import assert from "node:assert/strict";
import { test } from "node:test";

import { fontFamily, isHighlighted, textRuns, scrollPhase, scrollShift } from "../player/typesetting.js";

test("runs count code points", () => {
  const runs = textRuns({ text: "é 打开 😀 系统 ok", spans: [{ start: 7, end: 9, bold: true }] });
  assert.deepEqual(runs.map(({ text, bold }) => [text, bold]), [["é 打开 😀 ", undefined], ["系统", true], [" ok", undefined]]);
});

test("plain karaoke lights one syllable, and continuous all so far", () => {
  const karaoke = [{ start: 0, end: 2, from: 1, until: 2 }, { start: 3, end: 5, from: 2, until: 3 }];
  const lit = (continuous, elapsed) => {
    const cue = { text: "do re mi", karaoke, look: { continuous } };
    return textRuns(cue).filter((run) => isHighlighted(run, cue, elapsed)).map(({ text }) => text).join("");
  };
  assert.deepEqual([0.5, 1.5, 2.5, 3.5].map((elapsed) => lit(false, elapsed)), ["", "do", "re", ""]);
  assert.deepEqual([0.5, 1.5, 2.5, 3.5].map((elapsed) => lit(true, elapsed)), ["", "do", "do re", "do re"]);
});

test("a scroll takes the time that its delay leaves", () => {
  const phases = (scroll) => [0, 1, 3, 5].map((at) => scrollPhase({ start: 10, end: 16, delay: 2, look: { scroll } }, at));
  assert.deepEqual(phases({ in: true, out: true }), [-1, -0.5, 0, 0.5]);
  assert.deepEqual(phases({ in: false, out: true }), [0, 0, 0.25, 0.75]);
});

test("text scrolls from just beyond one edge to just beyond the other", () => {
  const ends = (towards) => [-1, 1].map((phase) => scrollShift(phase, towards, { offset: 10, length: 30, boxLength: 100 }));
  assert.deepEqual([ends("left"), ends("down")], [[90, -40], [-40, 90]]);
});

test("a font name cannot inject CSS", () => {
  assert.equal(fontFamily('a"b, Serif'), '"a\\"b", serif, sans-serif');
});
