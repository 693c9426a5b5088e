// The signal path: from the inputs through the encoders to each origin.

import { make, show } from "./dom.js";
import { bitrate, capitalised, codec, delay, duration, inputState, originState, sentence, stripSummary } from "./wording.js";

/** @import { InputStatus, OriginStatus, Status, TrackStatus, Traffic } from "./status.js" */

/** @param {Status} status */
export function showPath(status) {
  const { inputs, tracks, origins, spool } = status;
  const isEncoding = status.on_air !== null && tracks.length > 0;
  show("inputs", ...inputs.map((input) => inputCard(input, status)));
  show("tracks", ...(isEncoding ? tracks.map(trackRow) : [make("li.empty", "Idle until an input has a signal.")]));
  show("origins", ...origins.map((origin) => originCard(origin, status.time)));
  const size = `${(spool.bytes / 1e6).toFixed(1)} MB`;
  show("spool", `The spool holds ${duration(spool.seconds)} (${size}), of at most ${duration(spool.limit_seconds)}.`);
}

/**
 * @param {InputStatus} input
 * @param {Status} status
 */
function inputCard(input, status) {
  const { tone, label } = inputState(input, status);
  return make(
    `li.card.${tone}`,
    make("div.title", make("h3", capitalised(input.name)), make(`span.state.${tone}`, label), make("b", input.up && bitrate(input.bitrate))),
    make("p.address", input.uri),
    lastError(input, input.error !== null, status.time),
  );
}

/** @param {TrackStatus} track */
function trackRow(track) {
  const isMultiplex = track.codec.includes(",");
  const resolution = track.width && !isMultiplex ? ` ${track.width}×${track.height}` : "";
  return make(
    "li.track",
    make("span", make("b", track.name), " ", make("small", codec(track.codec) + resolution)),
    make("span", bitrate(track.bitrate)),
    make("span", delay(track.delay_seconds)),
  );
}

/**
 * @param {OriginStatus} origin
 * @param {number} now
 */
function originCard(origin, now) {
  const { tone, label } = originState(origin);
  const cells = origin.recent.map(([number, delivery]) => make(`i.${delivery}`, { title: `Segment ${number}: ${delivery}` }));
  return make(
    `li.card.${tone}`,
    { "data-origin": origin.name },
    make(
      "div.title",
      make("h3", origin.name),
      make(`span.state.${tone}`, label),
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

/** @param {...[name: string, value: string]} pairs Each name, in lower case, is also the figure's class. */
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
