// Numbers and states as an operator reads them. Nothing here touches the page.

/** @import { DeliveryState, InputStatus, OriginStatus, SourceName, Status } from "./status.js" */
/** @typedef {"good" | "warning" | "critical" | "idle"} Tone */
/** @typedef {{ tone: Tone, label: string }} Indicator */

/** @type {Record<string, string>} */
const CODEC_NAMES = { avc1: "H.264", hvc1: "HEVC", hev1: "HEVC", mp4v: "MPEG-4", mp4a: "AAC", wvtt: "WebVTT" };

/** A duration is shown in the largest unit that fits, and the next smaller one. */
const DURATION_UNITS = [
  { name: "d", seconds: 86_400 },
  { name: "h", seconds: 3_600 },
  { name: "min", seconds: 60 },
  { name: "s", seconds: 1 },
];

/** @param {number} bits a second */
export function bitrate(bits) {
  return bits >= 999_500 ? `${(bits / 1e6).toFixed(1)} Mbit/s` : `${Math.round(bits / 1e3)} kbit/s`;
}

/** @param {number} seconds */
export function duration(seconds) {
  const whole = Math.round(seconds);
  const [major, minor] = DURATION_UNITS.filter((unit) => whole >= unit.seconds);
  if (!minor) return `${Math.max(whole, 0)} s`;
  const text = `${Math.floor(whole / major.seconds)} ${major.name}`;
  const remainder = Math.floor((whole % major.seconds) / minor.seconds);
  return remainder > 0 ? `${text} ${remainder} ${minor.name}` : text;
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
  return codecs.includes(",") ? "multiplex" : (CODEC_NAMES[codecs.split(".")[0]] ?? codecs);
}

/**
 * @param {InputStatus} input
 * @param {Status} status
 * @returns {Indicator}
 */
export function inputState({ name, up, error }, { on_air }) {
  if (!up) return { tone: "critical", label: "No signal" };
  return { tone: error ? "warning" : "good", label: on_air === name ? "On air" : "Ready" };
}

/**
 * @param {OriginStatus} origin
 * @returns {Indicator}
 */
export function originState({ up, live, fault, backlog_seconds }) {
  if (fault) return up ? { tone: "warning", label: "Rejecting" } : { tone: "critical", label: "Down" };
  if (!up) return { tone: "idle", label: "Not yet tried" };
  if (live || backlog_seconds === 0) return { tone: "good", label: "Up" };
  return { tone: "warning", label: "Catching up" };
}

/**
 * The text alternative to an origin's strip of recent segments.
 * @param {[segment: number, state: DeliveryState][]} recent
 */
export function stripSummary(recent) {
  const counts = ["delivered", "waiting", "dropped"].map((wanted) => `${recent.filter(([, state]) => state === wanted).length} ${wanted}`);
  return `Recent segments: ${counts.join(", ")}`;
}

/**
 * What a source's button says under its name. `null` if the channel has no such source.
 * @param {Status} status
 * @param {SourceName | null} source `null` is automatic failover.
 */
export function sourceState({ on_air, pinned, inputs, has_slate }, source) {
  if (source === null) return pinned === null ? "In use" : "Off";
  const input = inputs.find(({ name }) => name === source);
  const exists = input !== undefined || (source === "slate" && has_slate);
  if (!exists) return null;
  let state = "Ready";
  if (on_air === source) state = "On air";
  else if (input?.up === false) state = "No signal";
  return pinned === source ? `${state}, pinned` : state;
}

/**
 * The text of the dialog that confirms a switch. `proceed` is the label of the button that goes ahead.
 * @param {Status} status
 * @param {SourceName | null} source `null` is automatic failover.
 * @returns {{ question: string, consequence: string, proceed: string }}
 */
export function confirmation({ name, inputs, has_slate }, source) {
  if (source === null) {
    return {
      question: `Let ${name} choose its source?`,
      consequence: "It takes the main input if that is stable, and otherwise fails over to the next best.",
      proceed: "Go automatic",
    };
  }
  if (source === "slate") {
    return {
      question: `Put the slate on air on ${name}?`,
      consequence: "Viewers get only the slate until you choose another source.",
      proceed: "Take slate",
    };
  }
  const fallback = has_slate ? "the slate" : "nothing";
  const isDown = inputs.some((input) => input.name === source && !input.up);
  return {
    question: `Put the ${source} input on air on ${name}?`,
    consequence: isDown
      ? `It has no signal. Viewers get ${fallback} until it has one.`
      : `It stays on air until you choose Automatic. If it fails, viewers get ${fallback}.`,
    proceed: `Take ${source}`,
  };
}
