// The command line of play.js.

import { parseArgs } from "node:util";

const PLAYERS = ["hls", "dash", "video", "page"];

export const USAGE =
  `usage: node tests/browser/play.js --player ${PLAYERS.join("|")} --url URL ` +
  "[--caption TEXT [--drawn]] [--colour RRGGBB] [--low-latency] [--seconds 3] [--screenshot FILE.png]";

/** @typedef {ReturnType<typeof readOptions>} Options */

/** @param {string[]} args */
export function readOptions(args) {
  const names = ["player", "url", "caption", "colour", "seconds", "screenshot"];
  const texts = Object.fromEntries(names.map((name) => [name, { type: "string" }]));
  const flags = { "low-latency": { type: "boolean" }, drawn: { type: "boolean" } };
  const { values } = parseArgs({ args, options: { ...texts, ...flags } });
  const seconds = Number(values.seconds ?? 3);
  if (!PLAYERS.includes(values.player)) throw new Error(`--player must be one of ${PLAYERS.join(", ")}`);
  if (!/^https?:\/\/./.test(values.url ?? "")) throw new Error("--url must be an http or https address");
  if (!(seconds > 0)) throw new Error("--seconds must be a number above 0");
  if (!/^([0-9a-f]{6})?$/.test(values.colour ?? "")) throw new Error("--colour must be six hex digits");
  return { ...values, seconds, colour: values.colour?.match(/../g)?.map((digits) => parseInt(digits, 16)) };
}
