// Numbers and states as an operator reads them. Nothing here touches the page.

/** @import { Choice, Fate, Origin, Status } from "./status.js" */
/** @typedef {"good" | "warning" | "critical" | "idle"} Tone */

/** @type {Record<string, string>} */
const CODECS = { avc1: "H.264", hvc1: "HEVC", hev1: "HEVC", mp4v: "MPEG-4", mp4a: "AAC", wvtt: "WebVTT" };

/** @param {number} bits a second */
export function bitrate(bits) {
  return bits >= 999_500 ? `${(bits / 1e6).toFixed(1)} Mbit/s` : `${Math.round(bits / 1e3)} kbit/s`;
}

/** @param {number} seconds */
export function duration(seconds) {
  const whole = Math.round(seconds);
  const units = /** @type {const} */ ([[86_400, "d", 3_600, "h"], [3_600, "h", 60, "min"], [60, "min", 1, "s"]]);
  const unit = units.find(([size]) => whole >= size);
  if (!unit) return `${Math.max(whole, 0)} s`;
  const rest = Math.floor((whole % unit[0]) / unit[2]);
  return `${Math.floor(whole / unit[0])} ${unit[1]}${rest > 0 ? ` ${rest} ${unit[3]}` : ""}`;
}

/** @param {number | null} seconds */
export function delay(seconds) {
  if (seconds === null) return "–";
  if (seconds < 0.9995) return `${Math.round(seconds * 1000)} ms`;
  return seconds < 10 ? `${seconds.toFixed(1)} s` : duration(seconds);
}

/** @param {number} unixTime */
export function clock(unixTime) {
  return new Date(unixTime * 1000).toTimeString().slice(0, 8);
}

/** @param {string} text */
export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @param {string} message as the log has it */
export function sentence(message) {
  return capitalised(message.replace(/ \(os error \d+\)/g, ""));
}

/** @param {string} codecs as in RFC 6381 */
export function codec(codecs) {
  return codecs.includes(",") ? "multiplex" : (CODECS[codecs.split(".")[0]] ?? codecs);
}

/**
 * @param {Origin} origin
 * @returns {[Tone, string]}
 */
export function originState({ up, live, fault, backlog_seconds }) {
  if (fault) return up ? ["warning", "Refusing"] : ["critical", "Down"];
  if (!up) return ["idle", "Not yet tried"];
  return live || backlog_seconds === 0 ? ["good", "Up"] : ["warning", "Catching up"];
}

/** @param {[number, Fate][]} recent */
export function stripSummary(recent) {
  const counts = ["delivered", "waiting", "dropped"].map((fate) => `${recent.filter((row) => row[1] === fate).length} ${fate}`);
  return `Recent segments: ${counts.join(", ")}`;
}

/**
 * What a source's button says under its name. `null` if the channel has no such source.
 * @param {Status} status
 * @param {Choice | null} choice `null` is automatic
 */
export function sourceState({ on_air, pinned, inputs, has_slate }, choice) {
  if (choice === null) return pinned === null ? "In use" : "Off";
  const input = inputs.find(({ name }) => name === choice);
  if (!input && !(choice === "slate" && has_slate)) return null;
  const state = on_air === choice ? "On air" : input?.up === false ? "No signal" : "Ready";
  return pinned === choice ? `${state}, held` : state;
}

/**
 * The question before a switch, its consequence, and the button that goes ahead.
 * @param {Status} status
 * @param {Choice | null} choice
 * @returns {[string, string, string]}
 */
export function confirmation({ name, inputs, has_slate }, choice) {
  if (choice === null) {
    return [`Let ${name} choose its source?`, "It takes the main input if that is steady, and otherwise the next best.", "Go automatic"];
  }
  const fallback = has_slate ? "the slate" : "nothing";
  const isDown = inputs.some((input) => input.name === choice && !input.up);
  const consequence =
    choice === "slate" ? "Viewers lose the programme until you choose another source."
    : isDown ? `It has no signal. Viewers get ${fallback} until it has one.`
    : `It stays on air until you choose Automatic. If it fails, viewers get ${fallback}.`;
  return [`Put ${choice === "slate" ? "the slate" : `the ${choice} input`} on air on ${name}?`, consequence, `Take ${choice}`];
}
