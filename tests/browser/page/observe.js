// Playwright sends each of these functions to the page as text, so each must stand alone.

/** What the page's video element has decoded, and shows now. */
export function observe() {
  const video = document.querySelector("video");
  if (!video) return undefined;
  const showing = [...video.textTracks].filter((track) => track.mode === "showing");
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  canvas.drawImage(video, 0, 0, 1, 1);
  const { isLowLatency = false, mediaTime } = window.liveState?.() ?? {};
  // A WebVTT part without a caption has a cue without text, which shows nothing.
  const hasText = (cue) => cue.text !== "";
  const activeCues = showing.flatMap((track) => [...track.activeCues]).filter(hasText);
  const allCues = showing.flatMap((track) => [...track.cues]).filter(hasText);
  return {
    isLowLatency,
    latency: Date.now() / 1000 - mediaTime,
    colour: [...canvas.getImageData(0, 0, 1, 1).data.slice(0, 3)],
    width: video.videoWidth,
    height: video.videoHeight,
    frames: video.webkitDecodedFrameCount,
    audioBytes: video.webkitAudioDecodedByteCount,
    captions: activeCues.map((cue) => cue.getCueAsHTML().textContent),
    captionedFrom: Math.min(...allCues.map((cue) => cue.startTime)) + mediaTime - video.currentTime,
    drawn: document.querySelector(".terminal")?.textContent,
    // video.js draws its own captions.
    overlaid: document.querySelector(".vjs-text-track-display")?.textContent,
    openedAt: window.openedAt,
    currentTime: video.currentTime,
    clock: performance.now() / 1000,
    isPlaying: !video.paused && !video.seeking,
    readyState: video.readyState,
    pageState: document.body.dataset.state,
    failure: video.dataset.failure,
  };
}

/**
 * Stops the video where it is, if `caption` is showing or none is asked for, and says whether it did.
 * @param {string | undefined} caption
 */
export function freeze(caption) {
  const video = document.querySelector("video");
  const cues = [...video.textTracks].flatMap((track) => (track.mode === "showing" ? [...track.activeCues] : []));
  const isShowing = (cue) => cue.getCueAsHTML().textContent === caption && video.currentTime < cue.endTime;
  if (caption !== undefined && !cues.some(isShowing)) return false;
  // A real pause would bring up the controls, and the page would say "Paused".
  video.playbackRate = 0;
  return true;
}

/** Turns the captions on as a viewer would, and says whether the player has any yet. */
export function selectCaptions() {
  return window.selectCaptions?.() ?? false;
}
