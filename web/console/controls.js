// The controls for the source, captions and the ticker.

import { ask, find, make, show } from "./dom.js";
import { order } from "./orders.js";
import { capitalised, confirmation, sourceState } from "./wording.js";

/** @import { Choice, Status } from "./status.js" */

const sources = [...find("sources", HTMLElement).querySelectorAll("button")];
const [language, mode] = ["language", "mode"].map((id) => find(id, HTMLSelectElement));
const [caption, ticker] = [find("caption", HTMLTextAreaElement), find("ticker", HTMLInputElement)];

/** @type {Status | undefined} */
let latest;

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
  const send = async (text) => {
    const manner = kind === "ticker" ? { kind } : text && mode.value === "roll-up" ? { mode: mode.value } : {};
    const body = { text, ...manner, language: language.hidden ? undefined : language.value };
    const isSent = await order(`${capitalised(kind)} ${text ? "sent" : "cleared"}`, "api/captions", body);
    if (!isSent) field.value ||= text;
  };
  field.form?.addEventListener("submit", (event) => {
    event.preventDefault();
    if (field.value.trim()) void send(field.value);
    // A ticker's text stays, to be amended.
    if (kind === "caption") field.value = "";
  });
  field.form?.querySelector("[value=clear]")?.addEventListener("click", () => void send(""));
}

sources.forEach((button) => button.addEventListener("click", () => void take(choiceOf(button))));
setUpText("caption", caption);
setUpText("ticker", ticker);
caption.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  caption.form?.requestSubmit();
});
