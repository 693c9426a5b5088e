// The path from the inputs through the encoders to each origin.

import { make, show } from "./dom.js";
import { bitrate, capitalised, codec, delay, duration, originState, sentence, stripSummary } from "./wording.js";

/** @import { Input, Origin, Status, Track, Traffic } from "./status.js" */
/** @import { Tone } from "./wording.js" */

/** @param {Status} status */
export function showPath(status) {
  const { inputs, tracks, origins, spool } = status;
  const isEncoding = status.on_air !== null && tracks.length > 0;
  show("inputs", ...inputs.map((input) => inputCard(input, status)));
  show("tracks", ...(isEncoding ? tracks.map(trackRow) : [make("li.empty", "Idle until an input comes.")]));
  show("origins", ...origins.map((origin) => originCard(origin, status.time)));
  const size = `${(spool.bytes / 1e6).toFixed(1)} MB`;
  show("spool", `The spool holds ${duration(spool.seconds)} (${size}), of at most ${duration(spool.limit_seconds)}.`);
}

/**
 * @param {Input} input
 * @param {Status} status
 */
function inputCard(input, status) {
  /** @type {[Tone, string]} */
  const [tone, state] =
    !input.up ? ["critical", "No signal"]
    : [input.error ? "warning" : "good", status.on_air === input.name ? "On air" : "Ready"];
  return make(
    `li.card.${tone}`,
    make("div.title", make("h3", capitalised(input.name)), make(`span.state.${tone}`, state), make("b", input.up && bitrate(input.bitrate))),
    make("p.address", input.uri),
    lastError(input, input.error !== null, status.time),
  );
}

/** @param {Track} track */
function trackRow(track) {
  const size = track.width && !track.codec.includes(",") ? ` ${track.width}×${track.height}` : "";
  return make(
    "li.track",
    make("span", make("b", track.name), " ", make("small", codec(track.codec) + size)),
    make("span", bitrate(track.bitrate)),
    make("span", delay(track.delay_seconds)),
  );
}

/**
 * @param {Origin} origin
 * @param {number} now
 */
function originCard(origin, now) {
  const [tone, state] = originState(origin);
  const cells = origin.recent.map(([number, fate]) => make(`i.${fate}`, { title: `Segment ${number}: ${fate}` }));
  return make(
    `li.card.${tone}`,
    { "data-origin": origin.name },
    make(
      "div.title",
      make("h3", origin.name),
      make(`span.state.${tone}`, state),
      figures(
        ["Rate", bitrate(origin.bitrate)],
        ["Delay", delay(origin.up ? origin.delay_seconds : null)],
        ["Backlog", duration(origin.backlog_seconds)],
        ["Dropped", String(origin.dropped_segments)],
      ),
    ),
    make("div.strip", { role: "img", "aria-label": stripSummary(origin.recent) }, ...cells),
    lastError(origin, origin.fault !== null, now),
  );
}

/** @param {...[string, string]} pairs */
function figures(...pairs) {
  return make("dl", ...pairs.map(([name, value]) => make(`div.${name.toLowerCase()}`, make("dt", name), make("dd", value))));
}

/**
 * @param {Traffic} traffic
 * @param {boolean} isCurrent
 * @param {number} now
 */
function lastError({ last_error: error }, isCurrent, now) {
  if (!error) return null;
  if (isCurrent) return make("p.error", sentence(error.message));
  return make("p.past", `Last error, ${duration(now - error.time)} ago: ${sentence(error.message)}`);
}
