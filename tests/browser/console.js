// Works the console as an operator would, for the whole-product tests.
//
// usage: node tests/browser/console.js desk|outage|playback URL
// What it prints are cues for the test that started it. It exits with 0 if it saw all that it expected.

import assert from "node:assert/strict";

import { launchChromium } from "./chromium.js";
import { observe } from "./page/observe.js";
import { openPage, see, until } from "./watching.js";

const CAPTION = "Good evening <b> & welcome";

const published = (page) => page.frames().find((frame) => frame.url().endsWith("#picture"))?.evaluate(observe);

/** Reaches a control with the Tab key alone. */
async function tabTo(page, selector) {
  await until(`Tab to reach ${selector}`, async () => {
    await page.keyboard.press("Tab");
    return (await page.locator(`${selector}:focus`).count()) > 0;
  });
}

async function playback(page) {
  await until("the published picture to play", async () => (await published(page))?.frames > 10);
}

async function desk(page) {
  await see(page, "#title", "On air");
  await tabTo(page, "#caption");
  await page.keyboard.type(`${CAPTION}\n`);
  await see(page, "#unlock", "needs its token");
  await page.keyboard.type("a guess\n");
  await see(page, "#outcome", "the token is wrong");
  assert.equal(await page.inputValue("#caption"), CAPTION, "a caption that failed is not lost");
  await page.keyboard.press("Enter");
  await see(page, "#unlock", "needs its token");
  await page.keyboard.type("open-sesame\n");
  await until("the caption on the published picture", async () => (await published(page))?.captions.includes(CAPTION));
  console.log("the caption is on the picture");

  await page.click("#views [value=now]");
  await see(page, "#preview");
  await see(page, ".bar[aria-valuenow='-18']");

  await tabTo(page, "#sources [value=slate]");
  await page.keyboard.press("Enter");
  await see(page, "#question", "Put the slate on air on test?");
  await page.keyboard.press("Enter");
  await page.locator("#confirm").waitFor({ state: "hidden" });
  const status = await (await page.request.get(`${page.url()}api/status`)).json();
  assert.equal(status.pinned, null, "a second Enter cancels");
  await page.keyboard.press("Enter");
  await tabTo(page, "#proceed");
  await page.keyboard.press("Enter");
  await see(page, "#title", "On slate");
  await see(page, "#sources [value=slate]", "On air, held");
  await see(page, "#events li", "An operator chose slate");

  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  await page.click("[title='Copy the HLS address']");
  await see(page, "#links button", "Copied");
  assert.equal(await page.evaluate("navigator.clipboard.readText()"), `${page.url()}test/master.m3u8`);
}

async function outage(page) {
  const backlog = async () => parseFloat(await page.textContent("[data-origin=main] .backlog dd"));
  await see(page, "#title", "On air");
  await see(page, ".strip .delivered");
  await see(page, "#preview");

  console.log("stop the origin");
  await see(page, "#title", "Off air");
  await see(page, "#reason", "Check that the origin is running");
  await see(page, "[data-origin=main] .error", "The connection failed");
  await until("the backlog to rise", async () => (await backlog()) >= 4);
  await until("waiting segments", async () => (await page.locator(".strip .waiting").count()) >= 4);

  console.log("start the origin");
  await until("the backlog to drain", async () => (await backlog()) <= 1);
  await see(page, "#title", "On air");
  await see(page, "[data-origin=main] .past", "Last error");
  assert.equal(await page.locator(".strip .dropped").count(), 0);

  console.log("stop the channel");
  await see(page, "#title", "No contact");
  await see(page, "#sources [value=slate]:disabled");
}

const [scenario, url] = process.argv.slice(2);
const browser = await launchChromium();
try {
  const faults = [];
  const page = await openPage(browser, url, faults);
  await { desk, outage, playback }[scenario](page);
  assert.deepEqual(faults, []);
} finally {
  await browser.close();
}
