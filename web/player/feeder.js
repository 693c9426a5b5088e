// Feeds what the playlists name to a video element.
//
// A feeder serves one set of tracks on one timeline. When `suits` says no, or `feed` throws a
// PlaybackError, its owner closes it and makes another.

import { CueList, parseCues, placement } from "./captions.js";
import { fetchMedia, fetchPlaylist, fetchText, unlessNotFound } from "./origin.js";
import { joinTime, liveEdge, seekTarget, segmentDuration, segmentsBetween } from "./playlist.js";
import { Terminal } from "./terminal.js";

/** @import { Offer } from "./origin.js" */
/** @import { Playlist, Rendition } from "./playlist.js" */

/** In seconds: how much to keep behind the live edge or the playhead, and to fetch ahead of it. */
const BUFFER_SPAN = 30;

/** The browser could not play what it was given. */
export class PlaybackError extends Error {}

/** @param {Offer} offer */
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
  // A cache on the way may hand out a playlist that is a little stale.
  return earlier.ended ? playlist.ended && advance === 0 : advance > -2 * segmentDuration(earlier);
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

/** One track's way into a SourceBuffer. */
class MediaFeed {
  #buffer;
  #fedUntil;
  /** @type {string | undefined} */
  #initUrl;

  /**
   * @param {SourceBuffer} buffer
   * @param {number} zero The media time at which the element's timeline starts.
   */
  constructor(buffer, zero) {
    this.#buffer = buffer;
    this.#fedUntil = zero;
    buffer.timestampOffset = -zero;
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
      await this.#append(url).catch(unlessNotFound);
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
        this.#buffer.onerror = () => reject(new Error("the browser refused a segment"));
        begin();
      });
    } catch (cause) {
      throw new PlaybackError(cause instanceof Error ? cause.message : String(cause), { cause });
    }
  }
}

/** One language's way into a text track. */
class CaptionFeed {
  #url;
  #cues;
  #terminal;
  #zero;
  #fedUntil;
  #isBusy = false;
  #isClosed = false;

  /**
   * @param {HTMLVideoElement} video
   * @param {Rendition} rendition
   * @param {number} zero The media time at which the element's timeline starts.
   * @param {boolean} isInJ124 J.124 carries one language, the first.
   */
  constructor(video, { url, name, language, isDefault }, zero, isInJ124) {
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
    this.#terminal = isInJ124 ? new Terminal(video, track, zero) : undefined;
    this.#zero = this.#fedUntil = zero;
  }

  /**
   * Never fails, and need not be awaited: captions must not hold up the picture.
   * @param {number} from In media time; what is older is removed.
   * @param {number} until
   */
  async feed(from, until) {
    this.#cues.removeBefore(from - this.#zero);
    this.#terminal?.removeBefore(from);
    if (this.#isBusy || !this.#cues.isWanted) return;
    this.#isBusy = true;
    try {
      const playlist = await fetchPlaylist(this.#url);
      for (const { url, start, end } of segmentsBetween(playlist, Math.max(from, this.#fedUntil), until)) {
        const file = await fetchText(url).catch(unlessNotFound);
        if (this.#isClosed) return;
        this.#fedUntil = end;
        const cues = file ? parseCues(file, start - this.#zero) : [];
        cues.forEach((cue) => this.#cues.add(cue));
        if (cues.length > 0 && this.#terminal) {
          // A channel without the J.124 format has none.
          const schedule = await fetchText(url.replace(/[^/]+\/(\d+)\.vtt$/, "j124/$1.json")).catch(unlessNotFound);
          if (schedule) this.#terminal.add({ ...JSON.parse(schedule), start, end });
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
  #offer;
  #zero;
  #source = new MediaSource();
  /** @type {MediaFeed[]} */
  #media = [];
  /** @type {Map<string, CaptionFeed>} */
  #captions = new Map();

  /**
   * @param {HTMLVideoElement} video
   * @param {Offer} offer
   */
  constructor(video, offer) {
    this.#video = video;
    this.#offer = offer;
    this.#zero = joinTime(offer.tracks[0].playlist);
  }

  /** @param {Offer} offer */
  suits(offer) {
    const hasSameTracks = describeTracks(offer) === describeTracks(this.#offer);
    return hasSameTracks && continues(offer.tracks[0].playlist, this.#offer.tracks[0].playlist);
  }

  /** @param {Offer} offer */
  async feed(offer) {
    this.#offer = offer;
    if (this.#media.length === 0) await this.#open();
    throwIfFailed(this.#video);

    const { playlist } = offer.tracks[0];
    const now = playlist.ended ? this.#zero + this.#video.currentTime : liveEdge(playlist);
    const span = Math.max(BUFFER_SPAN, 6 * segmentDuration(playlist));
    for (const rendition of offer.captions) void this.#captionFeed(rendition).feed(now - span, now + span);
    if (this.#source.readyState === "ended") return;

    const feeding = this.#media.map(async (feed, index) => {
      await feed.removeBefore(now - span - this.#zero);
      await feed.feed(offer.tracks[index].playlist, now + span);
    });
    // No track may still be appending when the next round starts.
    await Promise.allSettled(feeding);
    throwIfFailed(this.#video);
    await Promise.all(feeding);
    if (this.#media.every((feed, index) => feed.hasAllOf(offer.tracks[index].playlist))) this.#source.endOfStream();
  }

  /** Keeps the playhead out of holes and near the live edge. Call it a few times a second. */
  steer() {
    const { buffered, currentTime, paused, played } = this.#video;
    if (paused && played.length > 0) return;
    const spans = Array.from({ length: buffered.length }, (_, i) => ({ start: buffered.start(i), end: buffered.end(i) }));
    const target = seekTarget(currentTime, spans, this.#offer.tracks[0].playlist);
    // A browser rounds the time, perhaps to just before the span.
    if (target !== undefined) this.#video.currentTime = target + 0.01;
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
    const { playlist } = this.#offer.tracks[0];
    this.#source.duration = playlist.ended ? liveEdge(playlist) - this.#zero : Infinity;
    // A composition reads the programme's clock from it.
    this.#video.dataset.epoch = String(this.#zero);
    this.#media = this.#offer.tracks.map(({ mimeType }) => new MediaFeed(this.#source.addSourceBuffer(mimeType), this.#zero));
  }

  /** @param {Rendition} rendition */
  #captionFeed(rendition) {
    const isFirst = this.#captions.size === 0;
    const feed = this.#captions.get(rendition.url) ?? new CaptionFeed(this.#video, rendition, this.#zero, isFirst);
    this.#captions.set(rendition.url, feed);
    return feed;
  }
}

/** Leaves the work to a browser that plays HLS itself. */
export class NativeFeeder {
  #video;
  #playlist;

  /**
   * @param {HTMLVideoElement} video
   * @param {Offer} offer
   * @param {string} masterUrl
   */
  constructor(video, offer, masterUrl) {
    this.#video = video;
    this.#playlist = offer.tracks[0].playlist;
    video.src = masterUrl;
  }

  /** @param {Offer} offer */
  suits({ tracks: [{ playlist }] }) {
    // After an outage longer than the window, a browser may have given up without an error.
    const isCutOff = playlist.segments[0].start > liveEdge(this.#playlist);
    return !isCutOff && continues(playlist, this.#playlist);
  }

  /** @param {Offer} offer */
  async feed(offer) {
    this.#playlist = offer.tracks[0].playlist;
    throwIfFailed(this.#video);
  }

  close() {
    unload(this.#video);
  }
}
