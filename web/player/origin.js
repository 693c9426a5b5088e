// Fetches playlists and media from the origin, with an error class for each kind of failure.

import { chooseTracks, parseMaster, parsePlaylist, withoutOffAirTracks } from "./playlist.js";

/** @import { Playlist, Rendition, Track } from "./playlist.js" */
/** @typedef {{ tracks: (Track & { playlist: Playlist })[], captions: Rendition[] }} Manifest The chosen tracks, with their current playlists. */

const PLAYLIST_TIMEOUT_MS = 5_000;
const SEGMENT_TIMEOUT_MS = 20_000;

/** The origin answers, and does not have the object. */
export class NotFound extends Error {}
/** The origin does not answer, or answers with an error. */
export class Unreachable extends Error {}
/** The browser supports none of the codecs. */
export class Unsupported extends Error {}

/**
 * @param {string} url
 * @param {RequestCache} cache
 * @param {number} timeoutMs
 */
async function download(url, cache, timeoutMs) {
  let response;
  let body;
  try {
    response = await fetch(url, { cache, signal: AbortSignal.timeout(timeoutMs) });
    body = await response.arrayBuffer();
  } catch (cause) {
    throw new Unreachable("It does not answer.", { cause });
  }
  if (response.status === 404) throw new NotFound(url);
  if (!response.ok) throw new Unreachable(`It answers with status ${response.status}.`);
  return body;
}

/** @param {string} url */
export const fetchMedia = (url) => download(url, "default", SEGMENT_TIMEOUT_MS);

/** @param {string} url */
export async function fetchText(url) {
  return new TextDecoder().decode(await download(url, "no-cache", PLAYLIST_TIMEOUT_MS));
}

/** @param {string} url */
export async function fetchPlaylist(url) {
  return parsePlaylist(await fetchText(url), url);
}

/**
 * @param {string} masterUrl
 * @param {(mimeType: string) => boolean} canPlay
 * @returns {Promise<Manifest>}
 */
export async function fetchManifest(masterUrl, canPlay) {
  const master = parseMaster(await fetchText(masterUrl), masterUrl);
  const chosen = chooseTracks(master, canPlay);
  if (!chosen) {
    const codecs = new Set(master.variants.flatMap((variant) => variant.codecs));
    throw new Unsupported(`The channel is sent as HLS with ${[...codecs].join(", ")}.`);
  }
  const tracks = await Promise.all(chosen.map(async (track) => ({ ...track, playlist: await fetchPlaylist(track.url) })));
  return { tracks: withoutOffAirTracks(tracks), captions: master.captions };
}

/**
 * A segment can leave the origin's window between the playlist and the request for it.
 * @param {unknown} error
 */
export function ignoreNotFound(error) {
  if (!(error instanceof NotFound)) throw error;
}
