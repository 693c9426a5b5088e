// Starts the Firefox on PATH, headless and with none of its own network traffic.

import { findProgram } from "../browser/programs.js";

/** Puppeteer's profile already turns off updates, telemetry and Safe Browsing. */
const PREFERENCES = {
  "browser.region.network.url": "",
  "browser.region.update.enabled": false,
  "dom.push.connection.enabled": false,
  "media.gmp-manager.updateEnabled": false,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "network.dns.disablePrefetch": true,
  "network.trr.mode": 5,
  "services.settings.server": "data:,#remote-settings-dummy/v1",
};

/** @param {import("puppeteer-core").LaunchOptions} [options] */
export async function launchFirefox(options) {
  const { launch } = await import("puppeteer-core");
  return launch({
    browser: "firefox",
    executablePath: findProgram("firefox-esr"),
    headless: true,
    extraPrefsFirefox: PREFERENCES,
    // Without it, a release build ignores `services.settings.server`.
    env: { ...process.env, MOZ_REMOTE_SETTINGS_DEVTOOLS: "1" },
    ...options,
  });
}
