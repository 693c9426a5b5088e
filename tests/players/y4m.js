// Reads the YUV4MPEG2 that a native player shows its pictures in.

/**
 * The mean colour of a 4:2:0 picture's upper half, where no caption is drawn. It takes BT.601's matrix.
 * @param {Buffer} picture
 * @param {number} lumaSize
 */
function colourOf(picture, lumaSize) {
  const chromaSize = (picture.length - lumaSize) / 2;
  const mean = (start, size) => {
    const half = picture.subarray(start, start + size / 2);
    return half.reduce((sum, level) => sum + level, 0) / half.length;
  };
  const y = 1.164 * (mean(0, lumaSize) - 16);
  const u = mean(lumaSize, chromaSize) - 128;
  const v = mean(lumaSize + chromaSize, chromaSize) - 128;
  const levels = [y + 1.596 * v, y - 0.392 * u - 0.813 * v, y + 2.017 * u];
  return levels.map((level) => Math.min(255, Math.max(0, Math.round(level))));
}

export class Screen {
  /** The length of all the pictures so far. */
  seconds = 0;
  #frameSeconds = 0;
  #lumaSize = 0;
  #pictureSize = 0;
  #pending = Buffer.alloc(0);
  #last;

  get colour() {
    return this.#last && colourOf(this.#last.picture, this.#last.lumaSize);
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
        end += this.#pictureSize;
        if (this.#pending.length < end) return;
        this.#last = { picture: this.#pending.subarray(lineEnd, end), lumaSize: this.#lumaSize };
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
    this.#pictureSize = this.#lumaSize + 2 * Math.ceil(width / 2) * Math.ceil(height / 2);
  }
}
