// Starts the Chromium on PATH, headless and with none of its own network traffic.

import { chromium } from "playwright-core";

import { findProgram } from "./programs.js";

const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--autoplay-policy=no-user-gesture-required",
];

/** @param {import("playwright-core").LaunchOptions} [options] */
export function launchChromium(options) {
  return chromium.launch({ executablePath: findProgram("chromium"), headless: true, args: FLAGS, ...options });
}
