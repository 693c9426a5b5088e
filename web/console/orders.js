// Sends what the operator orders, with the channel's token if it has one, and says how it went.

import { ask, find, make, show } from "./dom.js";
import { clock } from "./wording.js";

/** @import { Status } from "./status.js" */

const TOKEN_KEY = "moofcast-token";
const PATIENCE_MS = 5_000;

/** @type {Status | undefined} */
let latest;
/** One goes at a time, so that they arrive in the order in which they were given. */
let sending = Promise.resolve(true);

/** @param {Status} status */
export function noteStatus(status) {
  latest = status;
}

async function token() {
  const field = find("token", HTMLInputElement);
  if (!sessionStorage.getItem(TOKEN_KEY)) {
    if (!(await ask(find("unlock", HTMLDialogElement)))) throw new Error("it needs the token");
    sessionStorage.setItem(TOKEN_KEY, field.value);
    field.value = "";
  }
  // A header holds bytes, and the channel compares them with its token's UTF-8.
  return String.fromCharCode(...new TextEncoder().encode(sessionStorage.getItem(TOKEN_KEY) ?? ""));
}

/**
 * @param {string} route
 * @param {object | string} body JSON, or XML
 */
async function post(route, body) {
  const [type, text] = typeof body === "string" ? ["xml", body] : ["json", JSON.stringify(body)];
  const headers = new Headers({ "content-type": `application/${type}` });
  if (latest?.needs_token) headers.set("authorization", `Bearer ${await token()}`);
  const request = { method: "POST", headers, body: text, signal: AbortSignal.timeout(PATIENCE_MS) };
  const response = await fetch(route, request).catch((cause) => {
    throw new Error("the channel did not answer, so look at what is on air", { cause });
  });
  if (response.ok) return;
  if (response.status === 403) sessionStorage.removeItem(TOKEN_KEY);
  const isJson = response.headers.get("content-type")?.includes("json");
  throw new Error(isJson ? (await response.json()).error : (await response.text()).trim());
}

/**
 * Returns whether it worked.
 * @param {string} what
 * @param {string} route
 * @param {object | string} body
 */
export function order(what, route, body) {
  const time = clock(latest?.time ?? Date.now() / 1000);
  sending = sending.then(async () => {
    try {
      await post(route, body);
      show("outcome", make("span.mark.good", `${time} ${what}.`));
      return true;
    } catch (error) {
      show("outcome", make("span.mark.critical", `${time} Failed: ${error instanceof Error ? error.message : error}.`));
      return false;
    }
  });
  return sending;
}
