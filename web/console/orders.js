// Sends the operator's orders to the API, with the channel's token if it needs one, and shows each result.

import { ask, find, make, show } from "./dom.js";
import { clock } from "./wording.js";

/** @import { Status } from "./status.js" */

const TOKEN_KEY = "moofcast-token";
const REQUEST_TIMEOUT_MS = 5_000;

/** @type {Status | undefined} */
let latestStatus;
/** Each order waits for the previous one, so that they arrive in sequence. */
let lastOrder = Promise.resolve(true);

/** @param {Status} status */
export function rememberStatus(status) {
  latestStatus = status;
}

/** Asks the operator for the token, unless this tab has stored it. */
async function getToken() {
  const field = find("token", HTMLInputElement);
  if (!sessionStorage.getItem(TOKEN_KEY)) {
    const isEntered = await ask(find("unlock", HTMLDialogElement));
    if (!isEntered) throw new Error("it needs the token");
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
  const isXml = typeof body === "string";
  const text = isXml ? body : JSON.stringify(body);
  const headers = new Headers({ "content-type": isXml ? "application/xml" : "application/json" });
  if (latestStatus?.needs_token) headers.set("authorization", `Bearer ${await getToken()}`);
  const request = { method: "POST", headers, body: text, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) };
  const response = await fetch(route, request).catch((cause) => {
    throw new Error("the channel did not answer, so check what is on air", { cause });
  });
  if (response.ok) return;
  if (response.status === 403) sessionStorage.removeItem(TOKEN_KEY);
  const isJson = response.headers.get("content-type")?.includes("json");
  throw new Error(isJson ? (await response.json()).error : (await response.text()).trim());
}

/**
 * Returns whether it worked.
 * @param {string} successText What to show if it does.
 * @param {string} route
 * @param {object | string} body
 */
export function sendOrder(successText, route, body) {
  const time = clock(latestStatus?.time ?? Date.now() / 1000);
  lastOrder = lastOrder.then(async () => {
    try {
      await post(route, body);
      show("outcome", make("span.mark.good", `${time} ${successText}.`));
      return true;
    } catch (error) {
      show("outcome", make("span.mark.critical", `${time} Failed: ${error instanceof Error ? error.message : error}.`));
      return false;
    }
  });
  return lastOrder;
}
