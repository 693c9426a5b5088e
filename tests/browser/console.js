// Uses the console as an operator would, for the whole-product tests.
//
// usage: node tests/browser/console.js operate|outage|playback URL
// It prints prompts for the test that started it. It exits with 0 if it saw all that it expected.

import assert from "node:assert/strict";

import { launchChromium } from "./chromium.js";
import { observe } from "./page/observe.js";
import { openPage, waitForElement, waitUntil } from "./pages.js";

const CAPTION = "Good evening <b> & welcome";

const observePlayer = (page) => page.frames().find((frame) => frame.url().endsWith("#picture"))?.evaluate(observe);

/** Reaches a control with the Tab key alone. */
async function tabTo(page, selector) {
  await waitUntil(`Tab to reach ${selector}`, async () => {
    await page.keyboard.press("Tab");
    return (await page.locator(`${selector}:focus`).count()) > 0;
  });
}

async function playback(page) {
  await waitUntil("the published video to play", async () => (await observePlayer(page))?.frames > 10);
}

async function operate(page) {
  await waitForElement(page, "#title", "On air");
  await tabTo(page, "#caption");
  await page.keyboard.type(`${CAPTION}\n`);
  await waitForElement(page, "#unlock", "needs its token");
  await page.keyboard.type("a guess\n");
  await waitForElement(page, "#outcome", "the token is wrong");
  assert.equal(await page.inputValue("#caption"), CAPTION, "a caption that failed is not lost");
  await page.keyboard.press("Enter");
  await waitForElement(page, "#unlock", "needs its token");
  await page.keyboard.type("open-sesame\n");
  await waitUntil("the caption on the published video", async () => (await observePlayer(page))?.captions.includes(CAPTION));
  console.log("the caption is on the video");

  await page.click("#views [value=now]");
  await waitForElement(page, "#preview");
  await waitForElement(page, ".bar[aria-valuenow='-18']");

  await tabTo(page, "#sources [value=slate]");
  await page.keyboard.press("Enter");
  await waitForElement(page, "#question", "Put the slate on air on test?");
  await page.keyboard.press("Enter");
  await page.locator("#confirm").waitFor({ state: "hidden" });
  const status = await (await page.request.get(`${page.url()}api/status`)).json();
  assert.equal(status.pinned, null, "a second Enter cancels");
  await page.keyboard.press("Enter");
  await tabTo(page, "#proceed");
  await page.keyboard.press("Enter");
  await waitForElement(page, "#title", "On slate");
  await waitForElement(page, "#sources [value=slate]", "On air, pinned");
  await waitForElement(page, "#events li", "An operator chose slate");

  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  await page.click("[title='Copy the HLS address']");
  await waitForElement(page, "#links button", "Copied");
  assert.equal(await page.evaluate("navigator.clipboard.readText()"), `${page.url()}test/master.m3u8`);
}

async function outage(page) {
  const backlog = async () => parseFloat(await page.textContent("[data-origin=main] .backlog dd"));
  await waitForElement(page, "#title", "On air");
  await waitForElement(page, ".strip .delivered");
  await waitForElement(page, "#preview");

  console.log("stop the origin");
  await waitForElement(page, "#title", "Off air");
  await waitForElement(page, "#reason", "Check that the origin is running");
  await waitForElement(page, "[data-origin=main] .error", "The connection failed");
  await waitUntil("the backlog to rise", async () => (await backlog()) >= 4);
  await waitUntil("waiting segments", async () => (await page.locator(".strip .waiting").count()) >= 4);

  console.log("start the origin");
  await waitUntil("the backlog to drain", async () => (await backlog()) <= 1);
  await waitForElement(page, "#title", "On air");
  await waitForElement(page, "[data-origin=main] .past", "Last error");
  assert.equal(await page.locator(".strip .dropped").count(), 0);

  console.log("stop the channel");
  await waitForElement(page, "#title", "No contact");
  await waitForElement(page, "#sources [value=slate]:disabled");
}

const [scenario, url] = process.argv.slice(2);
const browser = await launchChromium();
try {
  const pageErrors = [];
  const page = await openPage(browser, url, pageErrors);
  await { operate, outage, playback }[scenario](page);
  assert.deepEqual(pageErrors, []);
} finally {
  await browser.close();
}
