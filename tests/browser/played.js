// Tells playback from seeks.

/** @typedef {NonNullable<ReturnType<typeof import("./page/observe.js").observe>>} Observation */

const CLOCK_JITTER_SECONDS = 0.25;

/**
 * The seconds played between two observations; a seek counts for nothing. `video.played` will not
 * do: after dash.js's first seek, Chromium has it start at the epoch.
 * @param {Observation | undefined} before
 * @param {Observation} after
 */
export function playedBetween(before, after) {
  if (!before?.isPlaying || !after.isPlaying) return 0;
  const advance = after.currentTime - before.currentTime;
  return advance > 0 && advance < after.clock - before.clock + CLOCK_JITTER_SECONDS ? advance : 0;
}
