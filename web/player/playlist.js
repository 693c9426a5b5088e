// Reads moofcast's HLS playlists, and decides what in them to play. Pure: no DOM, network or clock.
// Times are in seconds. Media time counts from the Unix epoch, so PROGRAM-DATE-TIME gives it.

/** @typedef {{ url: string, name: string, language: string, isDefault: boolean }} Rendition */
/** @typedef {{ url: string, bandwidth: number, codecs: string[], hasVideo: boolean }} Variant */
/** @typedef {{ variants: Variant[], audio: Rendition[], captions: Rendition[] }} Master */
/** @typedef {{ url: string, mimeType: string }} Track */
/**
 * @typedef {object} Segment
 * @property {string} url
 * @property {string | undefined} initUrl Text has none.
 * @property {number} start
 * @property {number} end
 * @property {boolean} isGap
 * @property {boolean} isDiscontinuity
 */
/** @typedef {{ segments: Segment[], ended: boolean }} Playlist Has at least one segment. */
/** @typedef {{ start: number, end: number }} TimeRange */

/** In segments: how far behind the live edge to play, and how far behind is too far. */
const LIVE_DELAY = 2;
const MAX_LIVE_DELAY = 5;
/** A decoder stops a few frames short of a gap, so a playhead this near to one counts as stalled. */
const HOLE_MARGIN = 0.5;
/** A track with this many gaps in a row is taken to be off the air. */
const OFF_AIR_GAPS = 3;
/** How many of the newest segments the segment duration is measured from. */
const RECENT_SEGMENTS = 5;
/** In segments. With only one live segment buffered, playback would stall again at its end. */
const MIN_BUFFERED = 1.5;

/**
 * @param {string} text
 * @param {string} url Where the text came from.
 * @returns {Master}
 */
export function parseMaster(text, url) {
  /** @type {Master} */
  const master = { variants: [], audio: [], captions: [] };
  /** @type {Record<string, string>} */
  let stream = {};
  for (const { tag, value } of readLines(text)) {
    if (tag === "#EXT-X-STREAM-INF") {
      stream = readAttributes(value);
    } else if (tag === "#EXT-X-MEDIA") {
      const { TYPE, URI, NAME, LANGUAGE = "", DEFAULT } = readAttributes(value);
      const group = { AUDIO: master.audio, SUBTITLES: master.captions }[TYPE];
      group?.push({ url: new URL(URI, url).href, name: NAME, language: LANGUAGE, isDefault: DEFAULT === "YES" });
    } else if (!tag) {
      master.variants.push({
        url: new URL(value, url).href,
        bandwidth: Number(stream.BANDWIDTH),
        codecs: (stream.CODECS ?? "").split(","),
        hasVideo: "RESOLUTION" in stream,
      });
    }
  }
  if (master.variants.length === 0) throw new Error("the playlist names no stream");
  return master;
}

/**
 * @param {string} text
 * @param {string} url Where the text came from.
 * @returns {Playlist}
 */
export function parsePlaylist(text, url) {
  /** @type {Playlist} */
  const playlist = { segments: [], ended: false };
  const noTags = { duration: NaN, isGap: false, isDiscontinuity: false };
  /** What the tags so far say about the next segment. */
  let next = { ...noTags, start: 0 };
  let initUrl;
  for (const { tag, value } of readLines(text)) {
    if (tag === "#EXT-X-MAP") initUrl = new URL(readAttributes(value).URI, url).href;
    else if (tag === "#EXT-X-PROGRAM-DATE-TIME") next.start = Date.parse(value) / 1000;
    else if (tag === "#EXTINF") next.duration = parseFloat(value);
    else if (tag === "#EXT-X-GAP") next.isGap = true;
    else if (tag === "#EXT-X-DISCONTINUITY") next.isDiscontinuity = true;
    else if (tag === "#EXT-X-ENDLIST") playlist.ended = true;
    else if (!tag) {
      const { start, duration, isGap, isDiscontinuity } = next;
      const end = start + duration;
      if (!Number.isFinite(end)) throw new Error(`segment ${value} has no valid time`);
      playlist.segments.push({ url: new URL(value, url).href, initUrl, start, end, isGap, isDiscontinuity });
      next = { ...noTags, start: end };
    }
  }
  if (playlist.segments.length === 0) throw new Error("the playlist names no segment");
  return playlist;
}

/**
 * The lines of a playlist. A URI is a line without a tag.
 * @param {string} text
 */
function readLines(text) {
  if (!text.startsWith("#EXTM3U")) throw new Error("the reply is not an HLS playlist");
  const lines = text.split("\n").map((line) => line.trim());
  return lines.filter(Boolean).map((line) => {
    const [, tag = "", value = line] = /^(#[^:]*):?(.*)$/.exec(line) ?? [];
    return { tag, value };
  });
}

/** @param {string} list */
function readAttributes(list) {
  const pairs = [...list.matchAll(/([A-Z0-9-]+)=(?:"([^"]*)"|([^,]*))/g)];
  return Object.fromEntries(pairs.map(([, name, quoted, plain]) => [name, quoted ?? plain]));
}

/**
 * The best variant that can be played, with the default audio; `undefined` if there is none.
 * @param {Master} master
 * @param {(mimeType: string) => boolean} canPlay
 * @returns {Track[] | undefined}
 */
export function chooseTracks({ variants, audio }, canPlay) {
  const defaultAudio = audio.find((rendition) => rendition.isDefault) ?? audio.at(0);
  /** @param {Variant} variant */
  const tracksOf = ({ url, codecs, hasVideo }) => [
    { url, mimeType: `${hasVideo ? "video" : "audio"}/mp4; codecs="${codecs[0]}"` },
    ...(hasVideo && defaultAudio ? [{ url: defaultAudio.url, mimeType: `audio/mp4; codecs="${codecs[1]}"` }] : []),
  ];
  const bestFirst = [...variants].sort((a, b) => b.bandwidth - a.bandwidth);
  return bestFirst.map(tracksOf).find((tracks) => tracks.every((track) => canPlay(track.mimeType)));
}

/**
 * A media element stalls on a track that has no data, so one that is off the air is skipped.
 * @template {{ playlist: Playlist }} T
 * @param {T[]} tracks
 */
export function withoutOffAirTracks(tracks) {
  const present = tracks.filter(({ playlist }) => playlist.segments.slice(-OFF_AIR_GAPS).some((s) => !s.isGap));
  return present.length > 0 ? present : tracks;
}

/** @param {Playlist} playlist */
export function liveEdge({ segments }) {
  return segments[segments.length - 1].end;
}

/**
 * The longest recent segment. The target duration is only a bound, and for copied video a loose one.
 * @param {Playlist} playlist
 */
export function segmentDuration({ segments }) {
  return Math.max(...segments.slice(-RECENT_SEGMENTS).map(({ start, end }) => end - start));
}

/**
 * Where a new viewer starts: never before the last discontinuity, since the master playlist
 * describes only what follows it.
 * @param {Playlist} playlist
 */
export function joinTime(playlist) {
  const runStarts = playlist.segments.filter((segment, index) => index === 0 || segment.isDiscontinuity);
  const earliest = runStarts[runStarts.length - 1].start;
  return playlist.ended ? earliest : Math.max(earliest, liveEdge(playlist) - LIVE_DELAY * segmentDuration(playlist));
}

/**
 * The segments to fetch for a viewer who has everything before `from`, less any that are too old
 * to be live. Comparing midpoints allows for rounding, and for tracks that are cut a frame apart.
 * @param {Playlist} playlist
 * @param {number} from
 * @param {number} until
 */
export function segmentsBetween(playlist, from, until) {
  const oldest = playlist.ended ? from : liveEdge(playlist) - MAX_LIVE_DELAY * segmentDuration(playlist);
  return playlist.segments.filter(
    ({ start, end, isGap }) => !isGap && (start + end) / 2 > Math.max(from, oldest) && start < until,
  );
}

/**
 * Where to seek to get over a gap or back to the live edge; `undefined` if playback should carry on.
 * @param {number} position
 * @param {TimeRange[]} buffered
 * @param {Playlist} playlist
 * @returns {number | undefined}
 */
export function seekTarget(position, buffered, playlist) {
  const duration = segmentDuration(playlist);
  const newest = buffered.at(-1);
  /** @param {TimeRange} range */
  const isPlayable = (range) => playlist.ended || range !== newest || range.end - range.start > MIN_BUFFERED * duration;

  if (!playlist.ended && newest && isPlayable(newest)) {
    const isTooFarBehind = newest.end - position > MAX_LIVE_DELAY * duration;
    if (isTooFarBehind) return Math.max(newest.start, newest.end - LIVE_DELAY * duration);
  }
  const hasData = buffered.some(({ start, end }) => start <= position && position < end - HOLE_MARGIN);
  if (hasData) return undefined;
  return buffered.find((range) => range.start > position && isPlayable(range))?.start;
}
