// Reads the YUV4MPEG2 that a native player writes.

/**
 * The mean colour of a 4:2:0 frame's upper half, where no caption is drawn. It takes BT.601's matrix.
 * @param {Buffer} frame
 * @param {number} lumaSize
 */
function colourOf(frame, lumaSize) {
  const chromaSize = (frame.length - lumaSize) / 2;
  const mean = (start, size) => {
    const half = frame.subarray(start, start + size / 2);
    return half.reduce((sum, level) => sum + level, 0) / half.length;
  };
  const y = 1.164 * (mean(0, lumaSize) - 16);
  const u = mean(lumaSize, chromaSize) - 128;
  const v = mean(lumaSize + chromaSize, chromaSize) - 128;
  const levels = [y + 1.596 * v, y - 0.392 * u - 0.813 * v, y + 2.017 * u];
  return levels.map((level) => Math.min(255, Math.max(0, Math.round(level))));
}

export class Y4mReader {
  /** The duration of all the frames so far. */
  seconds = 0;
  #frameSeconds = 0;
  #lumaSize = 0;
  #frameSize = 0;
  #pending = Buffer.alloc(0);
  #last;

  get colour() {
    return this.#last && colourOf(this.#last.frame, this.#last.lumaSize);
  }

  /** @param {Buffer} bytes */
  write(bytes) {
    this.#pending = Buffer.concat([this.#pending, bytes]);
    for (;;) {
      const lineEnd = this.#pending.indexOf("\n") + 1;
      if (lineEnd === 0) return;
      const line = this.#pending.toString("latin1", 0, lineEnd);
      let end = lineEnd;
      if (line.startsWith("YUV4MPEG2")) {
        this.#readHeader(line);
      } else {
        end += this.#frameSize;
        if (this.#pending.length < end) return;
        this.#last = { frame: this.#pending.subarray(lineEnd, end), lumaSize: this.#lumaSize };
        this.seconds += this.#frameSeconds;
      }
      this.#pending = this.#pending.subarray(end);
    }
  }

  /**
   * It comes again when the format changes.
   * @param {string} line
   */
  #readHeader(line) {
    const [width, height] = [/ W(\d+)/, / H(\d+)/].map((field) => Number(field.exec(line)[1]));
    const [, frames, seconds] = / F(\d+):(\d+)/.exec(line).map(Number);
    // A player that does not know the rate states 0.
    this.#frameSeconds = frames > 0 ? seconds / frames : 1 / 25;
    this.#lumaSize = width * height;
    this.#frameSize = this.#lumaSize + 2 * Math.ceil(width / 2) * Math.ceil(height / 2);
  }
}
