// A page as a viewer has it: the colours in its quarters, and its media.

import { Buffer } from "node:buffer";
import { join } from "node:path";
import { inflateSync } from "node:zlib";

import { openPage, waitUntil } from "../pages.js";

const viewport = { width: 400, height: 240 };
const QUARTERS = [[100, 60], [300, 60], [100, 180], [300, 180]];
const COLOURS = ["black", "red", "lime", "yellow", "blue", "magenta", "cyan", "white"];

/** With SCREENSHOTS set to a folder, it saves a screenshot for a person to look at. */
export async function saveScreenshot(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
}

export class Screen {
  static async open(browser, url, pageErrors) {
    const page = await openPage(browser, url, pageErrors, { viewport });
    await page.locator("html[data-ci-version]").waitFor();
    return Object.assign(new Screen(), { page });
  }

  /** No PNG filter changes an image of one pixel. */
  async colourAt(x, y) {
    const png = await this.page.screenshot({ clip: { x, y, width: 1, height: 1 } });
    const parts = [...png.toString("latin1").matchAll(/IDAT/g)].map(({ index }) => png.subarray(index + 4, index + 4 + png.readUInt32BE(index - 4)));
    const [, red, green, blue] = inflateSync(Buffer.concat(parts));
    return COLOURS[(red >> 7) + 2 * (green >> 7) + 4 * (blue >> 7)];
  }

  async quarters() {
    const colours = [];
    for (const [x, y] of QUARTERS) colours.push(await this.colourAt(x, y));
    return colours.join(" ");
  }

  /** Waits for these colours, in reading order. */
  async shows(expected) {
    let seen;
    await waitUntil(expected, async () => (seen = await this.quarters()) === expected).catch((cause) => {
      throw new Error(`the screen shows ${seen}`, { cause });
    });
    await saveScreenshot(this.page, `${Date.now()} ${expected}`);
  }

  media(id) {
    return this.page.locator(`#${id}`).evaluate(({ currentTime, paused, muted, currentSrc }) => ({ currentTime, paused, muted, currentSrc }));
  }

  invite() {
    return this.page.evaluate("import('./composition/engine.js').then((engine) => engine.invite())");
  }
}
