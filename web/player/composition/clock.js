// The program clock: the channel time of the frame that this screen shows.

/** The element that plays the channel, if the page has one. */
export const programVideo = /** @type {HTMLVideoElement | null} */ (document.querySelector("video[data-programme]"));

/** @type {number | undefined} */
let lastTime;

/** The Unix time at which the element's timeline starts: its player's `data-epoch`, or the start date of native HLS. */
export function epoch() {
  const stated = programVideo?.dataset.epoch;
  if (stated !== undefined) return Number(stated);
  const { getStartDate } = /** @type {{ getStartDate?: () => Date }} */ (programVideo ?? {});
  return Number(getStartDate?.call(programVideo)) / 1000;
}

/** It stops when the video does, and has no time before the first frame. A page without the video uses the wall clock. */
export function readClock() {
  if (!programVideo) return { time: Date.now() / 1000, isRunning: true };
  const time = epoch() + programVideo.currentTime;
  if (Number.isFinite(time) && programVideo.readyState >= programVideo.HAVE_CURRENT_DATA) lastTime = time;
  return { time: lastTime, isRunning: !programVideo.paused && programVideo.readyState > programVideo.HAVE_CURRENT_DATA };
}
