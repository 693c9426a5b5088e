// Takes each preset in the console, and watches it on the player. It prints how late each lower third was.
//
// usage: node tests/browser/composition/presets.js CONSOLE_URL PLAYER_URL

import assert from "node:assert/strict";

import { launchChromium } from "../chromium.js";
import { openPage, waitForElement, waitUntil } from "../pages.js";
import { saveScreenshot } from "./screen.js";

const [consoleUrl, playerUrl] = process.argv.slice(2);
const WORDS = "Weather <b> & travel\n</moof:text> \"at six\"";

/** In the page: notes what would show that the video broke, and the frame's channel time as each lower third appears. */
function watch(video) {
  const seen = { breaks: [], appearances: [] };
  for (const type of ["emptied", "pause", "seeking", "waiting"]) video.addEventListener(type, () => seen.breaks.push(type));
  const { ownerDocument: page } = video;
  let wasThere = false;
  video.requestVideoFrameCallback(function onFrame(_, { mediaTime }) {
    const isThere = page.getElementById("lower-third") !== null;
    if (isThere && !wasThere) seen.appearances.push(Number(video.dataset.epoch) + mediaTime);
    wasThere = isThere;
    video.requestVideoFrameCallback(onFrame);
  });
  return seen;
}

const pageErrors = [];
const browser = await launchChromium();
try {
  const consolePage = await openPage(browser, consoleUrl, pageErrors, { viewport: { width: 1600, height: 1000 } });
  // One player is enough for a small machine.
  await consolePage.click("#views [value=now]");
  const player = await openPage(browser, playerUrl, pageErrors);
  const video = player.locator("#video");
  await waitUntil("the stream to play", () => video.evaluate(({ currentTime }) => currentTime > 1));
  const seen = await video.evaluateHandle(watch);

  const press = async (id, button) => {
    const [response] = await Promise.all([consolePage.waitForResponse("**/api/composition"), consolePage.click(`#${id} [value=${button}]`)]);
    return Date.parse((await response.json()).timestamp) / 1000;
  };
  const take = async (id, text) => {
    await consolePage.fill(`#${id}-text`, text);
    return press(id, "take");
  };

  // A busy machine can hold a page up, so it has a few tries.
  for (let tries = 1, isOnTime = false; !isOnTime; tries++) {
    await seen.evaluate((noted) => (noted.breaks.length = noted.appearances.length = 0));
    const begin = await take("lower-third", WORDS);
    await waitForElement(consolePage, "#lower-third.on-air");
    await waitUntil("the lower third", () => seen.evaluate(({ appearances }) => appearances.length > 0));
    assert.equal(await player.innerText("#lower-third"), WORDS);
    const { breaks, appearances } = await seen.jsonValue();
    console.log(`late by ${Math.round(1000 * (appearances[0] - begin))} ms; breaks: ${breaks}`);
    isOnTime = Math.abs(appearances[0] - begin) <= 0.2 && breaks.length === 0;
    assert.ok(isOnTime || tries < 4);
    await saveScreenshot(player, "lower-third");
    if (isOnTime) continue;
    await press("lower-third", "clear");
    await player.locator("#lower-third").waitFor({ state: "detached" });
  }

  const fullWidth = (await video.boundingBox()).width;
  const texts = { logo: "", "side-panel": "Later tonight\nThe final, live\nThe papers", inset: "", "second-panel": "Line-ups\nBoth teams are unchanged" };
  for (const [id, text] of Object.entries(texts)) await take(id, text);
  await player.click("[data-ci-invite]");
  const second = await openPage(browser, await player.getAttribute("[data-ci-link]", "href"), pageErrors, { viewport: { width: 640, height: 480 } });
  await waitForElement(second, "#second-panel", "Both teams are unchanged");
  await waitForElement(player, "#logo", "demo");
  await waitForElement(player, "#side-panel", "The papers");
  await waitUntil("the inset to play", () => player.locator("#inset-media").evaluate(({ currentTime }) => currentTime > 0.5));
  assert.ok(Math.abs((await video.boundingBox()).width / fullWidth - 0.7) < 0.01);
  assert.equal(await player.locator("#second-panel").count(), 0);
  await Promise.all(Object.entries({ console: consolePage, player, second }).map(([name, page]) => saveScreenshot(page, name)));
  await second.close();

  const late = await openPage(browser, playerUrl, pageErrors);
  await waitForElement(late, "#lower-third", "at six");
  await late.close();

  for (const id of ["lower-third", ...Object.keys(texts)]) await press(id, "clear");
  await waitUntil("the layout to clear", async () => (await player.locator("#lower-third, #logo, #side-panel, #inset").count()) === 0);
  assert.equal((await video.boundingBox()).width, fullWidth);
  assert.equal(await consolePage.locator("#presets .on-air").count(), 0);
  assert.ok(!(await seen.jsonValue()).breaks.includes("emptied"), "the video never reloads");
  assert.deepEqual(pageErrors, []);
} finally {
  await browser.close();
}
