// Fetches the segments that the playlists name, and feeds them to a video element.
//
// A feeder serves one set of tracks on one timeline. When `accepts` returns false, or `feed` throws a
// PlaybackError, its owner closes it and creates another.

import { CueList, parseCues, placement } from "./captions.js";
import { fetchMedia, fetchPlaylist, fetchText, ignoreNotFound } from "./origin.js";
import { joinTime, liveEdge, seekTarget, segmentDuration, segmentsBetween } from "./playlist.js";
import { Terminal } from "./terminal.js";

/** @import { Manifest } from "./origin.js" */
/** @import { Playlist, Rendition } from "./playlist.js" */

/** In seconds: how much to keep behind the live edge or the playhead, and to fetch ahead of it. */
const BUFFER_SPAN = 30;
/** With long segments, the span grows to this many of them. */
const MIN_BUFFER_SEGMENTS = 6;
/** In seconds. A browser rounds a seek's time, perhaps to just before the buffered range. */
const SEEK_MARGIN = 0.01;

/** The browser could not play what it was given. */
export class PlaybackError extends Error {}

/** @param {Manifest} manifest */
function describeTracks({ tracks }) {
  return tracks.map(({ url, mimeType }) => `${url} ${mimeType}`).join();
}

/**
 * Whether a playlist is of the same presentation as an earlier one.
 * @param {Playlist} playlist
 * @param {Playlist} earlier
 */
function continues(playlist, earlier) {
  const advance = liveEdge(playlist) - liveEdge(earlier);
  if (earlier.ended) return playlist.ended && advance === 0;
  // A cache may serve a playlist that is a little stale.
  return advance > -2 * segmentDuration(earlier);
}

/** @param {HTMLVideoElement} video */
function throwIfFailed({ error }) {
  if (error) throw new PlaybackError(error.message || `media error ${error.code}`);
}

/** @param {HTMLVideoElement} video */
function unload(video) {
  delete video.dataset.epoch;
  video.removeAttribute("src");
  video.load();
}

/** Appends one track's segments to a SourceBuffer. */
class MediaFeed {
  #buffer;
  #fedUntil;
  /** @type {string | undefined} */
  #initUrl;

  /**
   * @param {SourceBuffer} buffer
   * @param {number} epoch The media time at which the element's timeline starts.
   */
  constructor(buffer, epoch) {
    this.#buffer = buffer;
    this.#fedUntil = epoch;
    buffer.timestampOffset = -epoch;
  }

  /**
   * @param {Playlist} playlist
   * @param {number} until In media time.
   */
  async feed(playlist, until) {
    for (const { url, initUrl, end } of segmentsBetween(playlist, this.#fedUntil, until)) {
      if (initUrl && initUrl !== this.#initUrl) {
        await this.#append(initUrl);
        this.#initUrl = initUrl;
      }
      await this.#append(url).catch(ignoreNotFound);
      this.#fedUntil = end;
    }
  }

  /** @param {Playlist} playlist */
  hasAllOf(playlist) {
    return playlist.ended && segmentsBetween(playlist, this.#fedUntil, Infinity).length === 0;
  }

  /** @param {number} time On the element's timeline. */
  async removeBefore(time) {
    const { buffered } = this.#buffer;
    if (buffered.length > 0 && buffered.start(0) < time) await this.#update(() => this.#buffer.remove(0, time));
  }

  /** @param {string} url */
  async #append(url) {
    const bytes = await fetchMedia(url);
    await this.#update(() => this.#buffer.appendBuffer(bytes));
  }

  /** @param {() => void} begin */
  async #update(begin) {
    try {
      await new Promise((resolve, reject) => {
        this.#buffer.onupdateend = resolve;
        this.#buffer.onerror = () => reject(new Error("the browser rejected a segment"));
        begin();
      });
    } catch (cause) {
      throw new PlaybackError(cause instanceof Error ? cause.message : String(cause), { cause });
    }
  }
}

/** Adds one language's cues to a text track. */
class CaptionFeed {
  #url;
  #cues;
  #terminal;
  #epoch;
  #fedUntil;
  #isBusy = false;
  #isClosed = false;

  /**
   * @param {HTMLVideoElement} video
   * @param {Rendition} rendition
   * @param {number} epoch The media time at which the element's timeline starts.
   * @param {boolean} isInJ124 J.124 carries one language, the first.
   */
  constructor(video, { url, name, language, isDefault }, epoch, isInJ124) {
    // A text track cannot be removed. Using it again also keeps the viewer's choice.
    let track = [...video.textTracks].find(({ label }) => label === name);
    if (!track) {
      track = video.addTextTrack("captions", name, language);
      track.mode = isDefault ? "showing" : "disabled";
    }
    this.#url = url;
    this.#cues = new CueList(track, ({ start, end, text, settings }) =>
      Object.assign(new VTTCue(start, end, text), placement(settings)),
    );
    this.#terminal = isInJ124 ? new Terminal(video, track, epoch) : undefined;
    this.#epoch = epoch;
    this.#fedUntil = epoch;
  }

  /**
   * Never fails, and need not be awaited: captions must not hold up the video.
   * @param {number} from In media time; what is older is removed.
   * @param {number} until
   */
  async feed(from, until) {
    this.#cues.removeBefore(from - this.#epoch);
    this.#terminal?.removeBefore(from);
    if (this.#isBusy || !this.#cues.isEnabled) return;
    this.#isBusy = true;
    try {
      const playlist = await fetchPlaylist(this.#url);
      for (const { url, start, end } of segmentsBetween(playlist, Math.max(from, this.#fedUntil), until)) {
        const file = await fetchText(url).catch(ignoreNotFound);
        if (this.#isClosed) return;
        this.#fedUntil = end;
        const cues = file ? parseCues(file, start - this.#epoch) : [];
        for (const cue of cues) this.#cues.add(cue);
        if (cues.length > 0 && this.#terminal) {
          // A channel without the J.124 format answers 404.
          const j124Cues = await fetchText(url.replace(/[^/]+\/(\d+)\.vtt$/, "j124/$1.json")).catch(ignoreNotFound);
          if (j124Cues) this.#terminal.add({ ...JSON.parse(j124Cues), start, end });
        }
      }
    } catch (error) {
      console.warn("Captions could not be loaded:", error);
    } finally {
      this.#isBusy = false;
    }
  }

  close() {
    this.#isClosed = true;
    this.#cues.removeBefore(Infinity);
    this.#terminal?.close();
  }
}

/** Plays through Media Source Extensions. */
export class Feeder {
  #video;
  #manifest;
  #epoch;
  #source = new MediaSource();
  /** @type {MediaFeed[]} */
  #media = [];
  /** @type {Map<string, CaptionFeed>} */
  #captions = new Map();

  /**
   * @param {HTMLVideoElement} video
   * @param {Manifest} manifest
   */
  constructor(video, manifest) {
    this.#video = video;
    this.#manifest = manifest;
    this.#epoch = joinTime(manifest.tracks[0].playlist);
  }

  /** @param {Manifest} manifest */
  accepts(manifest) {
    const hasSameTracks = describeTracks(manifest) === describeTracks(this.#manifest);
    return hasSameTracks && continues(manifest.tracks[0].playlist, this.#manifest.tracks[0].playlist);
  }

  /** @param {Manifest} manifest */
  async feed(manifest) {
    this.#manifest = manifest;
    if (this.#media.length === 0) await this.#open();
    throwIfFailed(this.#video);

    const { playlist } = manifest.tracks[0];
    const now = playlist.ended ? this.#epoch + this.#video.currentTime : liveEdge(playlist);
    const span = Math.max(BUFFER_SPAN, MIN_BUFFER_SEGMENTS * segmentDuration(playlist));
    for (const rendition of manifest.captions) void this.#captionFeed(rendition).feed(now - span, now + span);
    if (this.#source.readyState === "ended") return;

    const feeding = this.#media.map(async (feed, index) => {
      await feed.removeBefore(now - span - this.#epoch);
      await feed.feed(manifest.tracks[index].playlist, now + span);
    });
    // No track may still be appending when the next round starts.
    await Promise.allSettled(feeding);
    throwIfFailed(this.#video);
    await Promise.all(feeding);
    if (this.#media.every((feed, index) => feed.hasAllOf(manifest.tracks[index].playlist))) this.#source.endOfStream();
  }

  /** Keeps the playhead out of gaps and near the live edge. Call it a few times a second. */
  adjustPlayhead() {
    const { buffered, currentTime, paused, played } = this.#video;
    if (paused && played.length > 0) return;
    const ranges = Array.from({ length: buffered.length }, (_, i) => ({ start: buffered.start(i), end: buffered.end(i) }));
    const target = seekTarget(currentTime, ranges, this.#manifest.tracks[0].playlist);
    if (target !== undefined) this.#video.currentTime = target + SEEK_MARGIN;
  }

  close() {
    for (const feed of this.#captions.values()) feed.close();
    unload(this.#video);
  }

  async #open() {
    const url = URL.createObjectURL(this.#source);
    await new Promise((resolve) => {
      this.#source.addEventListener("sourceopen", resolve, { once: true });
      this.#video.src = url;
    });
    URL.revokeObjectURL(url);
    const { playlist } = this.#manifest.tracks[0];
    this.#source.duration = playlist.ended ? liveEdge(playlist) - this.#epoch : Infinity;
    // A composition reads the program clock from it.
    this.#video.dataset.epoch = String(this.#epoch);
    this.#media = this.#manifest.tracks.map(({ mimeType }) => new MediaFeed(this.#source.addSourceBuffer(mimeType), this.#epoch));
  }

  /** @param {Rendition} rendition */
  #captionFeed(rendition) {
    let feed = this.#captions.get(rendition.url);
    if (!feed) {
      const isFirst = this.#captions.size === 0;
      feed = new CaptionFeed(this.#video, rendition, this.#epoch, isFirst);
      this.#captions.set(rendition.url, feed);
    }
    return feed;
  }
}

/** For a browser that has no Media Source Extensions, and plays HLS natively. */
export class NativeFeeder {
  #video;
  #playlist;

  /**
   * @param {HTMLVideoElement} video
   * @param {Manifest} manifest
   * @param {string} masterUrl
   */
  constructor(video, manifest, masterUrl) {
    this.#video = video;
    this.#playlist = manifest.tracks[0].playlist;
    video.src = masterUrl;
  }

  /** @param {Manifest} manifest */
  accepts({ tracks: [{ playlist }] }) {
    // After an outage longer than the window, a browser may have given up without an error.
    const hasMissedWindow = playlist.segments[0].start > liveEdge(this.#playlist);
    return !hasMissedWindow && continues(playlist, this.#playlist);
  }

  /** @param {Manifest} manifest */
  async feed(manifest) {
    this.#playlist = manifest.tracks[0].playlist;
    throwIfFailed(this.#video);
  }

  close() {
    unload(this.#video);
  }
}
