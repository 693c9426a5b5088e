import assert from "node:assert/strict";
import { test } from "node:test";

import {
  chooseTracks,
  joinTime,
  parseMaster,
  parsePlaylist,
  seekTarget,
  segmentsBetween,
  withoutOffAirTracks,
} from "../player/playlist.js";

const BASE = "http://origin.test/demo/";
const NEW_YEAR = 1_767_225_600;

const master = (...lines) => parseMaster(["#EXTM3U", ...lines].join("\n"), `${BASE}master.m3u8`);
const playlist = (...lines) => parsePlaylist(["#EXTM3U", ...lines].join("\n"), `${BASE}720p/index.m3u8`);
const segments = (count) => Array.from({ length: count }, (_, n) => `#EXTINF:2.00000,\n${n}.m4s`);
const gaps = (count) => segments(count).map((segment) => `#EXT-X-GAP\n${segment}`);
const starts = (list) => list.map((segment) => segment.start);
const range = (start, end) => ({ start, end });

const LADDER = master(
  '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="audio",NAME="English",DEFAULT=YES,URI="main/index.m3u8"',
  '#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="captions",NAME="Greek, Modern",LANGUAGE="el",DEFAULT=YES,URI="el/index.m3u8"',
  '#EXT-X-STREAM-INF:BANDWIDTH=3000000,CODECS="avc1.64001f,mp4a.40.2",RESOLUTION=1280x720,AUDIO="audio"',
  "720p/index.m3u8",
  '#EXT-X-STREAM-INF:BANDWIDTH=6000000,CODECS="hvc1.1.6.L120.90,mp4a.40.2",RESOLUTION=1920x1080,AUDIO="audio"',
  "1080p/index.m3u8",
);

test("caption renditions are read, commas in quotes and all", () => {
  assert.deepEqual(LADDER.captions, [{ url: `${BASE}el/index.m3u8`, name: "Greek, Modern", language: "el", isDefault: true }]);
});

test("the best variant that the browser can play is chosen, with its audio", () => {
  assert.equal(chooseTracks(LADDER, () => true)[0].url, `${BASE}1080p/index.m3u8`);
  assert.deepEqual(chooseTracks(LADDER, (type) => !type.includes("hvc1")), [
    { url: `${BASE}720p/index.m3u8`, mimeType: 'video/mp4; codecs="avc1.64001f"' },
    { url: `${BASE}main/index.m3u8`, mimeType: 'audio/mp4; codecs="mp4a.40.2"' },
  ]);
  assert.equal(chooseTracks(LADDER, (type) => type.startsWith("audio")), undefined);
});

test("a channel with only audio, or only video, has one track", () => {
  const radio = master(
    '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="audio",NAME="English",DEFAULT=YES,URI="main/index.m3u8"',
    '#EXT-X-STREAM-INF:BANDWIDTH=128000,CODECS="mp4a.40.2",AUDIO="audio"\nmain/index.m3u8',
  );
  const silent = master('#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS="avc1.64001f",RESOLUTION=2x2\n720p/index.m3u8');
  const types = (channel) => chooseTracks(channel, () => true).map((track) => track.mimeType);
  assert.deepEqual(types(radio), ['audio/mp4; codecs="mp4a.40.2"']);
  assert.deepEqual(types(silent), ['video/mp4; codecs="avc1.64001f"']);
});

test("segments get their media time and init segment across a gap and a restart", () => {
  const parsed = playlist(
    '#EXT-X-MAP:URI="a.mp4"\n#EXT-X-PROGRAM-DATE-TIME:2026-01-01T00:00:00.000Z',
    ...segments(1),
    ...gaps(1),
    '#EXT-X-DISCONTINUITY\n#EXT-X-MAP:URI="b.mp4"\n#EXT-X-PROGRAM-DATE-TIME:2026-01-01T00:00:10.500Z',
    ...segments(2),
    "#EXT-X-ENDLIST",
  );
  const summaries = parsed.segments.map((s) => [s.start - NEW_YEAR, s.initUrl.slice(BASE.length), s.isGap, s.isDiscontinuity]);
  assert.deepEqual(summaries, [
    [0, "720p/a.mp4", false, false],
    [2, "720p/a.mp4", true, false],
    [10.5, "720p/b.mp4", false, true],
    [12.5, "720p/b.mp4", false, false],
  ]);
  assert.equal(parsed.ended, true);
});

test("an invalid playlist is rejected", () => {
  assert.throws(() => parsePlaylist("<html>", BASE), /not an HLS playlist/);
  assert.throws(() => playlist(), /no segment/);
  assert.throws(() => playlist("#EXTINF:soon,", "1.m4s"), /1\.m4s has no valid time/);
  assert.throws(() => master(), /no stream/);
});

test("a viewer joins near the live edge, after any discontinuity, or at the start of an ended stream", () => {
  assert.equal(joinTime(playlist(...segments(10))), 16);
  assert.equal(joinTime(playlist(...segments(9), "#EXT-X-DISCONTINUITY", ...segments(1))), 18);
  assert.equal(joinTime(playlist(...segments(10), "#EXT-X-ENDLIST")), 0);
});

test("each segment is fetched once despite rounding, and no gap is", () => {
  const withGap = playlist(...segments(2), ...gaps(1), ...segments(1));
  for (const from of [1.999, 2.001]) assert.deepEqual(starts(segmentsBetween(withGap, from, Infinity)), [2, 6]);
});

test("a viewer who fell behind skips ahead, unless the stream has ended", () => {
  assert.deepEqual(starts(segmentsBetween(playlist(...segments(30)), 0, Infinity)), [50, 52, 54, 56, 58]);
  assert.deepEqual(starts(segmentsBetween(playlist(...segments(30), "#EXT-X-ENDLIST"), 0, 5)), [0, 2, 4]);
});

test("a track that is off the air is skipped, unless all are", () => {
  const [present, absent] = [2, 3].map((count) => ({ playlist: playlist(...segments(2), ...gaps(count)) }));
  assert.deepEqual(withoutOffAirTracks([absent, present]), [present]);
  assert.deepEqual(withoutOffAirTracks([absent, absent]), [absent, absent]);
});

test("the playhead jumps a gap when it gets there and enough lies beyond", () => {
  const live = playlist(...segments(5));
  assert.equal(seekTarget(2, [range(0, 4), range(6, 10)], live), undefined);
  assert.equal(seekTarget(3.9, [range(0, 4), range(6, 8)], live), undefined);
  assert.equal(seekTarget(3.9, [range(0, 4), range(6, 10)], live), 6);
  assert.equal(seekTarget(0, [], live), undefined);
});

test("a playhead far behind returns to the live edge, unless the stream has ended", () => {
  assert.equal(seekTarget(5, [range(0, 30)], playlist(...segments(15))), 26);
  assert.equal(seekTarget(5, [range(0, 30)], playlist(...segments(15), "#EXT-X-ENDLIST")), undefined);
});
