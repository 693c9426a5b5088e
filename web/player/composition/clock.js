// The programme's clock: the time that the picture on this screen carries.

/** The element that plays the channel, if the page has one. */
export const programme = /** @type {HTMLVideoElement | null} */ (document.querySelector("video[data-programme]"));

/** @type {number | undefined} */
let last;

/** The Unix time at which the element's timeline starts, which its player gives in `data-epoch`. */
export function epoch() {
  const { getStartDate } = /** @type {{ getStartDate?: () => Date }} */ (programme ?? {});
  return Number(programme?.dataset.epoch ?? Number(getStartDate?.call(programme)) / 1000);
}

/** With no programme it is the machine's. It stands while the picture does, and has no time before the first. */
export function readClock() {
  if (!programme) return { time: Date.now() / 1000, isRunning: true };
  const time = epoch() + programme.currentTime;
  if (Number.isFinite(time) && programme.readyState >= programme.HAVE_CURRENT_DATA) last = time;
  return { time: last, isRunning: !programme.paused && programme.readyState > programme.HAVE_CURRENT_DATA };
}
