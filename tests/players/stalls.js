// Decides whether a player is playing, from how much it has played over time.

const WINDOW_SECONDS = 1.5;
/** A stalled VLC shows its last frame again every 80 ms, which at 25 fps is a speed of 0.5. */
const MIN_SPEED = 0.65;

export class StallDetector {
  /** When the present run of playback began, in Unix seconds; undefined while it stalls. */
  playingSince;
  /** @type {{ at: number, played: number }[]} */
  #window = [];

  /**
   * @param {number} at
   * @param {number} played
   */
  add(at, played) {
    this.#window.push({ at, played });
    while (this.#window.length > 2 && at - this.#window[1].at >= WINDOW_SECONDS) this.#window.shift();
    const [first] = this.#window;
    const advance = played - first.played;
    if (advance < MIN_SPEED * Math.max(WINDOW_SECONDS, at - first.at)) this.playingSince = undefined;
    else this.playingSince ??= Math.max(first.at, at - advance);
  }
}
