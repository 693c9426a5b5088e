// The controls for the source, captions and the ticker.

import { ask, find, make, show } from "./dom.js";
import { sendOrder } from "./orders.js";
import { capitalised, confirmation, sourceState } from "./wording.js";

/** @import { SourceName, Status } from "./status.js" */

const sourceButtons = [...find("sources", HTMLElement).querySelectorAll("button")];
const languageSelect = find("language", HTMLSelectElement);
const modeSelect = find("mode", HTMLSelectElement);
const captionField = find("caption", HTMLTextAreaElement);
const tickerField = find("ticker", HTMLInputElement);

/** @type {Status | undefined} */
let latestStatus;

/** @param {Status} status */
export function showControls(status) {
  latestStatus = status;
  for (const button of sourceButtons) {
    const state = sourceState(status, pinOf(button));
    button.disabled = state === null;
    button.ariaPressed = String(status.pinned === pinOf(button));
    button.classList.toggle("on-air", status.on_air === button.value);
    const label = button.querySelector("small");
    if (label) show(label, state ?? "None");
  }
  const captionTracks = status.captions ?? [];
  show(languageSelect, ...captionTracks.map((track) => make("option", { value: track.language }, track.language)));
  languageSelect.hidden = captionTracks.length < 2;
  const hasText = captionTracks.length > 0 || status.tracks.some((track) => track.kind === "text");
  for (const { form } of [captionField, tickerField]) {
    if (form) form.hidden = !hasText;
  }
}

/**
 * The source that a button pins, or `null` for automatic failover.
 * @param {HTMLButtonElement} button
 */
function pinOf(button) {
  return button.value === "automatic" ? null : /** @type {SourceName} */ (button.value);
}

/** @param {SourceName | null} pin */
async function confirmAndPin(pin) {
  if (!latestStatus || latestStatus.pinned === pin) return;
  const { question, consequence, proceed } = confirmation(latestStatus, pin);
  show("question", question);
  show("consequence", consequence);
  show("proceed", proceed);
  const isConfirmed = await ask(find("confirm", HTMLDialogElement));
  if (isConfirmed) await sendOrder(`Chose ${pin ?? "automatic"}`, "api/input", { pin });
}

/**
 * @param {"caption" | "ticker"} kind
 * @param {string} text Empty, to clear.
 */
function captionRequest(kind, text) {
  const language = languageSelect.hidden ? undefined : languageSelect.value;
  if (kind === "ticker") return { text, kind, language };
  if (text && modeSelect.value === "roll-up") return { text, mode: "roll-up", language };
  return { text, language };
}

/**
 * @param {"caption" | "ticker"} kind
 * @param {HTMLTextAreaElement | HTMLInputElement} field
 */
function setUpTextForm(kind, field) {
  /** @param {string} text */
  const send = async (text) => {
    const isSent = await sendOrder(`${capitalised(kind)} ${text ? "sent" : "cleared"}`, "api/captions", captionRequest(kind, text));
    // Give the text back after a failure, unless the operator has typed something new.
    if (!isSent && !field.value) field.value = text;
  };
  field.form?.addEventListener("submit", (event) => {
    event.preventDefault();
    if (field.value.trim()) void send(field.value);
    // A ticker's text stays in its field, to be edited.
    if (kind === "caption") field.value = "";
  });
  field.form?.querySelector("[value=clear]")?.addEventListener("click", () => void send(""));
}

for (const button of sourceButtons) button.addEventListener("click", () => void confirmAndPin(pinOf(button)));
setUpTextForm("caption", captionField);
setUpTextForm("ticker", tickerField);
captionField.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  captionField.form?.requestSubmit();
});
