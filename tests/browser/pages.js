// Opening a page and waiting on it, for the scripts that operate one.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

const TIMEOUT_MS = 75_000;
const POLL_MS = 100;

export async function waitUntil(what, condition) {
  const began = Date.now();
  while (!(await condition())) {
    assert.ok(Date.now() - began < TIMEOUT_MS, `timed out waiting for ${what}`);
    await sleep(POLL_MS);
  }
}

export const waitForElement = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();

/** A new page, whose errors and Content Security Policy violations go into `pageErrors`. */
export async function openPage(browser, url, pageErrors, options = {}) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(TIMEOUT_MS);
  page.on("pageerror", (error) => pageErrors.push(error.message));
  page.on("console", (message) => {
    if (message.text().includes("Content Security Policy")) pageErrors.push(message.text());
  });
  await page.goto(url);
  return page;
}
