// All that changes what is on air: the source, captions and the ticker.

import { ask, find, make, show } from "./dom.js";
import { capitalised, clock, confirmation, sourceState } from "./wording.js";

/** @import { Choice, Status } from "./status.js" */

const TOKEN_KEY = "moofcast-token";
const PATIENCE_MS = 5_000;

const sources = [...find("sources", HTMLElement).querySelectorAll("button")];
const [language, mode] = ["language", "mode"].map((id) => find(id, HTMLSelectElement));
const [caption, ticker] = [find("caption", HTMLTextAreaElement), find("ticker", HTMLInputElement)];

/** @type {Status | undefined} */
let latest;
/** Captions go one at a time, so that they arrive in the order in which they were typed. */
let sending = Promise.resolve();

/** @param {Status} status */
export function showControls(status) {
  latest = status;
  for (const button of sources) {
    const state = sourceState(status, choiceOf(button));
    button.disabled = state === null;
    button.ariaPressed = String(status.pinned === choiceOf(button));
    button.classList.toggle("on-air", status.on_air === button.value);
    button.querySelectorAll("small").forEach((small) => show(small, state ?? "None"));
  }
  const tracks = status.captions ?? [];
  show(language, ...tracks.map((track) => make("option", { value: track.language }, track.language)));
  language.hidden = tracks.length < 2;
  for (const { form } of [caption, ticker]) if (form) form.hidden = !status.tracks.some((track) => track.kind === "text") && tracks.length === 0;
}

/** @param {HTMLButtonElement} button */
function choiceOf(button) {
  return button.value === "automatic" ? null : /** @type {Choice} */ (button.value);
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
 * @param {object} body
 */
async function post(route, body) {
  const headers = new Headers({ "content-type": "application/json" });
  if (latest?.needs_token) headers.set("authorization", `Bearer ${await token()}`);
  const request = { method: "POST", headers, body: JSON.stringify(body), signal: AbortSignal.timeout(PATIENCE_MS) };
  const response = await fetch(route, request).catch((cause) => {
    throw new Error("the channel did not answer, so look at what is on air", { cause });
  });
  if (response.ok) return;
  if (response.status === 403) sessionStorage.removeItem(TOKEN_KEY);
  const isJson = response.headers.get("content-type")?.includes("json");
  throw new Error(isJson ? (await response.json()).error : (await response.text()).trim());
}

/**
 * Says how it went, and returns whether it worked.
 * @param {string} what
 * @param {string} route
 * @param {object} body
 */
async function order(what, route, body) {
  const time = clock(latest?.time ?? Date.now() / 1000);
  try {
    await post(route, body);
    show("outcome", make("span.mark.good", `${time} ${what}.`));
    return true;
  } catch (error) {
    show("outcome", make("span.mark.critical", `${time} Failed: ${error instanceof Error ? error.message : error}.`));
    return false;
  }
}

/** @param {Choice | null} pin */
async function take(pin) {
  if (!latest || latest.pinned === pin) return;
  const [question, consequence, proceed] = confirmation(latest, pin);
  show("question", question);
  show("consequence", consequence);
  show("proceed", proceed);
  if (await ask(find("confirm", HTMLDialogElement))) await order(`Chose ${pin ?? "automatic"}`, "api/input", { pin });
}

/**
 * @param {"caption" | "ticker"} kind
 * @param {HTMLTextAreaElement | HTMLInputElement} field
 */
function setUpText(kind, field) {
  /** @param {string} text */
  const send = (text) => {
    const manner = kind === "ticker" ? { kind } : text && mode.value === "roll-up" ? { mode: mode.value } : {};
    const body = { text, ...manner, language: language.hidden ? undefined : language.value };
    sending = sending.then(async () => {
      const isSent = await order(`${capitalised(kind)} ${text ? "sent" : "cleared"}`, "api/captions", body);
      if (!isSent) field.value ||= text;
    });
  };
  field.form?.addEventListener("submit", (event) => {
    event.preventDefault();
    if (field.value.trim()) send(field.value);
    // A ticker's text stays, to be amended.
    if (kind === "caption") field.value = "";
  });
  field.form?.querySelector("[value=clear]")?.addEventListener("click", () => send(""));
}

sources.forEach((button) => button.addEventListener("click", () => void take(choiceOf(button))));
setUpText("caption", caption);
setUpText("ticker", ticker);
caption.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  caption.form?.requestSubmit();
});
