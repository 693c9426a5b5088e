// Watches a stream in common players, each with its default settings, and prints what they show.
// It runs until SIGINT or SIGTERM. It exits with 1 if a player cannot be run, and with 2 on wrong options.

import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";

import { closeNativePlayers } from "./native.js";
import { StallDetector } from "./stalls.js";
import { PLAYERS } from "./players.js";
import { asJson, asText } from "./report.js";
import { closeBrowsers } from "./web.js";

const USAGE = `usage: node tests/players/watch.js [--players NAME,...] [--seconds N] [--json] URL
  URL        a stream's folder, ending in a slash; or one file, for the players that take its kind
  --players  of ${Object.keys(PLAYERS).join(", ")}
  --seconds  how long to go on once all have been started
  --json     print every observation, as a line of JSON`;

const POLL_MS = 250;
/** The next player is started when this one moves, or has had this long. */
const START_TIMEOUT_MS = 5000;

function readOptions() {
  const options = { players: { type: "string" }, seconds: { type: "string" }, json: { type: "boolean" } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  if (positionals.length !== 1) throw new Error("give one URL");
  const url = new URL(positionals[0]);
  const isFolder = url.pathname.endsWith("/");
  const takesUrl = (name) => isFolder || url.pathname.endsWith(`.${PLAYERS[name].file.split(".")[1]}`);
  const names = values.players?.split(",") ?? Object.keys(PLAYERS).filter(takesUrl);
  const unknown = names.find((name) => !(name in PLAYERS));
  if (unknown !== undefined) throw new Error(`there is no player "${unknown}"`);
  if (names.length === 0) throw new Error("no player takes that kind of file");
  const seconds = values.seconds === undefined ? undefined : Number(values.seconds);
  if (Number.isNaN(seconds)) throw new Error("--seconds takes a number");
  const urls = names.map((name) => [name, isFolder ? new URL(PLAYERS[name].file, url).href : url.href]);
  return { urls, seconds, report: values.json ? asJson : asText };
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}

let isClosing = false;
/** The player that is being opened. Its browser can be closed only once it is there. */
let opening;

/** @param {number} status */
async function close(status) {
  if (isClosing) return;
  isClosing = true;
  await Promise.allSettled([opening]);
  await Promise.all([closeBrowsers(), closeNativePlayers()]);
  process.exit(status);
}

/** @param {Error} error */
function abort(error) {
  if (!isClosing) console.error(error);
  close(1);
}

/**
 * Starts a player, and reports on it from then on. Returns once the next may start.
 * @param {string} name
 * @param {string} url
 */
async function start(name, url) {
  const report = (event) => {
    if (!isClosing) options.report(name, event);
  };
  opening = PLAYERS[name].open(url, (problem) => report({ problem }));
  const player = await opening;
  let hasMoved = false;
  const follow = async () => {
    const stalls = new StallDetector();
    for (;;) {
      const state = await player.poll();
      stalls.add(Date.now() / 1000, state.played);
      hasMoved = state.played > 0;
      report({ ...state, playingSince: stalls.playingSince });
      await sleep(POLL_MS);
    }
  };
  follow().catch(abort);
  const deadline = Date.now() + START_TIMEOUT_MS;
  while (!hasMoved && Date.now() < deadline) await sleep(POLL_MS / 5);
}

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => close(0));
process.on("uncaughtException", abort);
for (const [name, url] of options.urls) {
  if (!isClosing) await start(name, url);
}
if (options.seconds !== undefined) setTimeout(() => close(0), 1000 * options.seconds);
