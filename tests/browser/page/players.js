// Starts the player that the query names. Each keeps its default settings, as on a real site.

const video = document.querySelector("video");

/**
 * Ends the test early, for an error that the player does not recover from.
 * @param {string} reason
 */
function fail(reason) {
  video.dataset.failure ??= reason;
}

/**
 * For a library that is not an ES module.
 * @param {string} src
 */
function loadScript(src) {
  return new Promise((onload, onerror) => {
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  });
}

/** A start is timed from here, so that loading the library does not count. */
function markOpening() {
  window.openedAt = Date.now() / 1000;
}

/**
 * Offers `window.selectCaptions`, which picks the first track from the player's menu, and says whether there was one.
 * @template Track
 * @param {() => Track[]} list
 * @param {(track: Track) => void} select
 */
function offerCaptions(list, select) {
  window.selectCaptions = () => {
    const [track] = list();
    if (track) select(track);
    return Boolean(track);
  };
}

/** @type {Record<string, (url: string) => Promise<void>>} */
const players = {
  async hls(url) {
    const { default: Hls } = await import("/hls.js");
    const hls = new Hls();
    hls.on(Hls.Events.ERROR, (_, { details, error, fatal }) => {
      const message = `hls.js ${details}: ${error?.message}`;
      if (fatal) fail(message);
      else console.warn(message);
    });
    let parts = 0;
    hls.on(Hls.Events.FRAG_LOADED, (_, { part }) => {
      if (part) parts++;
    });
    window.liveState = () => ({ isLowLatency: parts > 0, mediaTime: hls.playingDate?.getTime() / 1000 });
    offerCaptions(
      () => hls.subtitleTracks,
      (track) => hls.setSubtitleOption(track),
    );
    markOpening();
    hls.loadSource(url);
    hls.attachMedia(video);
  },

  async dash(url) {
    const { MediaPlayer } = await import("/dash.js");
    const player = MediaPlayer().create();
    player.on(MediaPlayer.events.ERROR, ({ error }) => fail(`dash.js error ${error?.code}: ${error?.message}`));
    // The default is a time server on the Internet. `initialize` installs it, so the source comes last.
    player.initialize(video, undefined, true);
    player.clearDefaultUTCTimingSources();
    offerCaptions(
      () => player.getTracksFor("text"),
      () => player.setTextTrack(0),
    );
    markOpening();
    player.attachSource(url);
    player.on(MediaPlayer.events.STREAM_INITIALIZED, () => {
      // The MPD's timeline counts from the epoch, and so does the video element's.
      window.liveState = () => ({ isLowLatency: player.getLowLatencyModeEnabled(), mediaTime: video.currentTime });
    });
  },

  async shaka(url) {
    await loadScript("/shaka.js");
    window.shaka.polyfill.installAll();
    const player = new window.shaka.Player();
    const describe = ({ code, data }) => `Shaka error ${code}: ${JSON.stringify(data)}`;
    player.addEventListener("error", ({ detail }) => {
      const isCritical = detail.severity === window.shaka.util.Error.Severity.CRITICAL;
      if (isCritical) fail(describe(detail));
      else console.warn(describe(detail));
    });
    await player.attach(video);
    offerCaptions(
      () => player.getTextTracks(),
      (track) => player.selectTextTrack(track),
    );
    markOpening();
    await player.load(url).catch((error) => fail(describe(error)));
  },

  async videojs(url) {
    await loadScript("/video.js");
    const player = window.videojs(video);
    player.on("error", () => fail(`video.js error ${player.error().code}: ${player.error().message}`));
    offerCaptions(
      () => Array.from(player.textTracks()).filter(({ kind }) => ["captions", "subtitles"].includes(kind)),
      (track) => (track.mode = "showing"),
    );
    markOpening();
    player.src(url);
  },

  async video(url) {
    markOpening();
    video.src = url;
  },
};

const query = new URLSearchParams(location.search);
video.addEventListener("error", () => fail(`media error ${video.error.code}: ${video.error.message}`));
players[query.get("player")](query.get("url")).catch((error) => fail(String(error)));
