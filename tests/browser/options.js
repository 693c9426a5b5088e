// The command line of play.js.

import { parseArgs } from "node:util";

const PLAYERS = ["hls", "dash", "video", "page"];

export const USAGE =
  `usage: node tests/browser/play.js --player ${PLAYERS.join("|")} --url URL ` +
  "[--caption TEXT] [--seconds 3] [--screenshot FILE.png]";

export function readOptions(args) {
  const names = ["player", "url", "caption", "seconds", "screenshot"];
  const { values } = parseArgs({ args, options: Object.fromEntries(names.map((name) => [name, { type: "string" }])) });
  const seconds = Number(values.seconds ?? 3);
  if (!PLAYERS.includes(values.player)) throw new Error(`--player must be one of ${PLAYERS.join(", ")}`);
  if (!/^https?:\/\/./.test(values.url ?? "")) throw new Error("--url must be an http or https address");
  if (!(seconds > 0)) throw new Error("--seconds must be a number above 0");
  return { ...values, seconds };
}
