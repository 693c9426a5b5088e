// The six use cases of ISO/IEC 23008-11, and the locks, each with a document of its own.
//
// usage: node tests/browser/composition/use-cases.js API_URL PAGE_URL

import assert from "node:assert/strict";

import { launchChromium } from "../chromium.js";
import { waitUntil } from "../pages.js";
import { Screen } from "./screen.js";

const [api, pageUrl] = process.argv.slice(2);
const pageErrors = [];
const browser = await launchChromium();
const open = (url = pageUrl) => Screen.open(browser, url, pageErrors);

async function post(commands) {
  const response = await fetch(api, { method: "POST", body: `<CI>${commands}</CI>` });
  const reply = await response.json();
  assert.deepEqual([response.status, reply.ignored], [200, []], reply.error);
}

const box = (left, top, width, height) => `left:${left}%;top:${top}%;width:${width}%;height:${height}%`;
const [WHOLE, LEFT, RIGHT] = [box(0, 0, 100, 100), box(0, 0, 50, 100), box(50, 0, 50, 100)];
const sources = (...files) => `<sourceList>${files.map((file) => `<mediaSrc>assets/${file}</mediaSrc>`).join("")}</sourceList>`;
const play = (element, file, attributes = "") => `<MediaSync refId="${element}" ${attributes}>${sources(file)}</MediaSync>`;

const CASES = {
  async "area change"(screen) {
    await post(`<view id="v"><area id="one" refDiv="Left" style="${WHOLE}" end="image1.Click"/>
      <area refDiv="Left" style="${LEFT}" begin="one.end"/><area refDiv="Right" style="${RIGHT}" begin="one.end"/></view>
      ${play("Image1", "red.png")}${play("Image2", "blue.png")}`);
    await screen.shows("red red red red");
    const swap = Date.now() + 2000;
    await post(play("Image1", "lime.png", `begin="${new Date(swap).toISOString().slice(11, 23)}"`));
    await screen.page.locator("#Image1[src$='lime.png']").waitFor();
    assert.ok(Date.now() >= swap, "it waits for its time of day");
    await screen.shows("lime lime lime lime");
    await screen.page.mouse.click(300, 60);
    await screen.shows("lime blue lime blue");
    await (await open()).shows("lime lime lime lime");
  },

  async "view change"(screen) {
    await post(`<view id="one" end="Video1.click"><area refDiv="Film" style="${WHOLE}"/></view>
      <view id="four" begin="one.end"><area refDiv="Film" style="${box(0, 0, 50, 50)}"/>
        <area refDiv="Left" style="${box(50, 0, 50, 50)}"/><area refDiv="Right" style="${box(0, 50, 50, 50)}"/>
        <area refDiv="New" style="${box(50, 50, 50, 50)};background:white"/></view>
      ${play("Video1", "yellow.mp4")}${play("Image1", "red.png")}${play("Image2", "blue.png")}`);
    await screen.shows("yellow yellow yellow yellow");
    await waitUntil("the film to play", async () => !(await screen.media("Video1")).paused);
    const breaks = await screen.page.locator("#Video1").evaluateHandle((video) => {
      const events = [];
      for (const type of ["pause", "emptied"]) video.addEventListener(type, () => events.push(type));
      return events;
    });
    await screen.page.mouse.click(300, 60);
    await screen.shows("yellow red blue white");
    const { currentTime } = await screen.media("Video1");
    await waitUntil("the film to play on", async () => (await screen.media("Video1")).currentTime > currentTime);
    assert.deepEqual(await breaks.jsonValue(), []);
  },

  async "second screen"(main) {
    const [shared, moved] = [`refDiv="Film" style="${box(0, 0, 50, 50)}"`, `refDiv="Left" style="${box(50, 0, 50, 50)}"`];
    await post(`<view id="alone"><area ${shared}/><area ${moved}/></view>
      <view id="together" viewRole="multiple"><area ${shared}/><area ${moved} plungeOut="dynamic"/>
        <area refDiv="Right" style="margin-top:120px;width:50%;height:120px"/>
        <area refDiv="Free" isLockedToView="false" style="${box(50, 50, 50, 50)};background:white"/></view>
      ${play("Video1", "yellow.mp4")}${play("Image1", "red.png")}${play("Image2", "blue.png")}`);
    await main.shows("yellow red black black");
    const second = await open(await main.invite());
    await main.shows("yellow black black white");
    await second.shows("yellow red blue black");
    assert.deepEqual([(await main.media("Video1")).muted, (await second.media("Video1")).muted], [false, true]);
    await main.page.mouse.dblclick(300, 180);
    await second.shows("yellow red blue white");
    await main.shows("yellow black black black");
    await second.page.goto("about:blank");
    await main.shows("yellow red black black");
  },

  async "receiving areas"(main) {
    await post(`<view id="giving" viewRole="multiple"><area refDiv="Left" style="height:50%"/><area refDiv="Film" style="height:50%"/>
      <area refDiv="Right" style="height:50%"/></view>${play("Image1", "red.png")}${play("Video1", "yellow.mp4")}${play("Image2", "blue.png")}`);
    const receiver = pageUrl.replace("composition.html", "assets/receiver.html");
    const other = await open(receiver);
    await other.shows("white white white white");
    await other.page.goto(receiver + new URL(await main.invite()).search);
    await other.shows("white white red yellow");
    assert.equal(await other.page.locator("[id^=received-Right]").count(), 0, "a third area has no place");
  },

  async "a document in parts"(screen) {
    await post(`<view id="first"><area refDiv="Left" style="${box(0, 0, 50, 50)}"/></view>${play("Image1", "red.png")}
      <view id="asked" begin="Image1.click" xlink:href="assets/part.xml#asked"/>`);
    await screen.shows("red black black black");
    await post(`<view id="first"><area refDiv="Right" style="${box(50, 0, 50, 50)}"/></view>
      <MediaSync xlink:href="assets/part.xml" xlink:actuate="onLoad"/>`);
    await screen.shows("red blue black black");
    await screen.page.mouse.click(100, 60);
    await screen.shows("red blue cyan black");
    await post('<view id="first" obsolete="true"/>');
    await screen.shows("black black cyan black");
  },

  async "layered media"(screen) {
    await post(`<view id="v"><area refDiv="Film" style="${WHOLE}"/><area refDiv="Left" style="${RIGHT};z-index:1"/></view>
      <MediaSync id="base" refId="Video1" begin="soon.click">${sources("dash/magenta.mpd")}</MediaSync>
      ${play("Image1", "lime.png", 'isDependent="true" depId="base"')}
      <view id="button"><area refDiv="soon" style="${box(0, 0, 50, 50)};z-index:2;background:white" end="base.begin"/></view>`);
    await screen.shows("white black black black");
    await screen.page.mouse.click(100, 60);
    await screen.shows("magenta lime magenta lime");
    await post('<MediaSync id="base" obsolete="true"/>');
    await screen.shows("black black black black");
  },

  async "clips in a list"(screen) {
    await post(`<view id="v"><area refDiv="Film" style="${WHOLE}" end="Video1.end"/>
      <area refDiv="After" style="${WHOLE};background:white" begin="Video1.end"/></view>
      <MediaSync refId="Video1" clipBegin="10s" clipEnd="14s">${sources("yellow.mp4", "cyan.mp4")}</MediaSync>`);
    for (const colour of ["yellow", "cyan"]) {
      await waitUntil(`the clip of ${colour}`, async () => {
        const { currentSrc, currentTime } = await screen.media("Video1");
        return currentSrc.endsWith(`${colour}.mp4`) && currentTime >= 10 && currentTime < 14.5;
      });
    }
    await screen.shows("white white white white");
  },

  async "locks, and text that stays text"(screen) {
    const markup = '<img src="x" onerror="document.title=1">';
    await post(`<view id="v"><area refDiv="Kept" minVisibility="80" style="${box(0, 0, 50, 50)};background:red"/>
      <area refDiv="Free" isLocked="false" style="${box(50, 0, 50, 50)};background:blue"><moof:text><![CDATA[${markup}]]></moof:text></area></view>`);
    await screen.shows("red blue black black");
    assert.equal(await screen.page.textContent("#Free"), markup);
    const { mouse } = screen.page;
    const drag = async (from, to) => {
      await mouse.move(...from);
      await mouse.down();
      await mouse.move(...to, { steps: 20 });
      await mouse.up();
    };
    await drag([100, 60], [100, 180]);
    await screen.shows("red blue black black");
    await drag([300, 60], [300, 180]);
    await screen.shows("red black black blue");
    await drag([300, 180], [100, 60]);
    const free = await screen.page.locator("#Free").boundingBox();
    const covered = ((200 - free.x) * (120 - free.y)) / (200 * 120);
    assert.ok(covered > 0.1 && covered <= 0.2001, `${covered} is covered`);
  },
};

try {
  for (const [name, run] of Object.entries(CASES)) {
    console.log(name);
    await fetch(api, { method: "DELETE" });
    const screen = await open();
    await screen.shows("black black black black");
    await run(screen);
    await Promise.all(browser.contexts().map((context) => context.close()));
  }
  assert.deepEqual(pageErrors, []);
} finally {
  await browser.close();
}
