// What the scripts that work a page share.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

const TIMEOUT_MS = 75_000;

export async function until(what, probe) {
  for (const began = Date.now(); !(await probe()); await sleep(100)) {
    assert.ok(Date.now() - began < TIMEOUT_MS, `gave up waiting for ${what}`);
  }
}

export const see = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();

/** A new page, whose errors and breaches of its policy go into `faults`. */
export async function openPage(browser, url, faults, options = {}) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(TIMEOUT_MS);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.text().includes("Content Security Policy") && faults.push(message.text()));
  await page.goto(url);
  return page;
}
