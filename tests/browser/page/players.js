// Starts the player that the query names. Each keeps its default settings, as on a real site.

const video = document.querySelector("video");

/**
 * Ends the test early, for an error that the player does not recover from.
 * @param {string} reason
 */
function fail(reason) {
  video.dataset.failure ??= reason;
}

/** @type {Record<string, (url: string) => Promise<void>>} */
const players = {
  async hls(url) {
    const { default: Hls } = await import("/hls.js");
    const hls = new Hls();
    hls.on(Hls.Events.ERROR, (_, { details, error, fatal }) => {
      (fatal ? fail : console.warn)(`hls.js ${details}: ${error?.message}`);
    });
    let parts = 0;
    hls.on(Hls.Events.FRAG_LOADED, (_, { part }) => (parts += part ? 1 : 0));
    window.liveState = () => ({ isLowLatency: parts > 0, mediaTime: hls.playingDate?.getTime() / 1000 });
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
    player.attachSource(url);
    player.on(MediaPlayer.events.STREAM_INITIALIZED, () => {
      // The MPD's timeline counts from the epoch, and so does the video element's.
      window.liveState = () => ({ isLowLatency: player.getLowLatencyModeEnabled(), mediaTime: video.currentTime });
    });
  },

  async video(url) {
    video.src = url;
  },
};

const query = new URLSearchParams(location.search);
video.addEventListener("error", () => fail(`media error ${video.error.code}: ${video.error.message}`));
players[query.get("player")](query.get("url")).catch((error) => fail(String(error)));
