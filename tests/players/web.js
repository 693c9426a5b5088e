// The players that run in a browser. Each browser is started once, and has a window for each player.

import { launchChromium } from "../browser/chromium.js";
import { observe, selectCaptions } from "../browser/page/observe.js";
import { playedBetween } from "../browser/played.js";
import { serveHostPage } from "../browser/server.js";
import { launchFirefox } from "./firefox.js";

/** @import { OpenPlayer } from "./players.js" */

/** The driver closes the browsers itself, and waits for their profiles to go. */
const OWN_SIGNALS = { handleSIGINT: false, handleSIGTERM: false, handleSIGHUP: false };
const VIEWPORT = { width: 320, height: 180 };

/** A context has its own cache and its own window, so no player is in a throttled background tab. */
const BROWSERS = {
  chromium: {
    launch: () => launchChromium(OWN_SIGNALS),
    newPage: (browser) => browser.newPage({ viewport: VIEWPORT }),
  },
  firefox: {
    launch: () => launchFirefox({ ...OWN_SIGNALS, defaultViewport: VIEWPORT }),
    newPage: async (browser) => (await browser.createBrowserContext()).newPage({ type: "window" }),
  },
};

const running = new Map();
let host;

export async function closeBrowsers() {
  await Promise.allSettled([...running.values()].map((browser) => browser.close()));
  host?.close();
}

/**
 * @param {import("playwright-core").Page} page Or Puppeteer's, which has the same events.
 * @param {(problem: string) => void} onProblem
 */
function reportProblems(page, onProblem) {
  page.on("pageerror", (error) => onProblem(error.message));
  page.on("console", (message) => {
    // Chromium's line for a failed request does not name it.
    if (message.text().startsWith("Failed to load resource")) return;
    if (["error", "warning", "warn"].includes(message.type())) onProblem(message.text());
  });
  page.on("response", (response) => {
    if (response.status() >= 400) onProblem(`${response.status()} ${response.url()}`);
  });
  page.on("requestfailed", (request) => onProblem(`${request.failure()?.errorText} ${request.url()}`));
}

/**
 * @param {keyof BROWSERS} name
 * @param {string} player As tests/browser/page/players.js calls it.
 * @returns {OpenPlayer}
 */
export function inBrowser(name, player) {
  return async (url, onProblem) => {
    host ??= await serveHostPage();
    if (!running.has(name)) running.set(name, await BROWSERS[name].launch());
    const page = await BROWSERS[name].newPage(running.get(name));
    reportProblems(page, onProblem);
    await page.goto(`${host.url}?${new URLSearchParams({ player, url })}`);
    if (await page.evaluate("document.hidden")) throw new Error(`${name} has hidden the page of ${player}`);

    let before;
    let played = 0;
    let hasCaptionsOn = false;
    return {
      async poll() {
        const seen = await page.evaluate(observe);
        if (!seen) return { played };
        played += playedBetween(before, seen);
        if (seen.failure && !before?.failure) onProblem(`fatal: ${seen.failure}`);
        before = seen;
        // Only once: a player that turns them off again has lost them.
        if (played > 0 && !hasCaptionsOn) hasCaptionsOn = await page.evaluate(selectCaptions);
        const caption = seen.overlaid || seen.captions.join("\n");
        return { openedAt: seen.openedAt, played, position: seen.currentTime, colour: seen.colour, caption };
      },
    };
  };
}
