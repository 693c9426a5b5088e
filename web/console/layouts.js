// A form for each layout preset, which puts it on air or clears it with one click.

import { find, make } from "./dom.js";
import { sendOrder } from "./orders.js";
import { PRESETS, clearDocument, takeDocument } from "./presets.js";

/** @import { Preset } from "./presets.js" */
/** @import { Status } from "./status.js" */

let channelName = "";

/** @param {Preset} preset */
function formFor(preset) {
  const { id, name, hint, needsText = false } = preset;
  const field = Object.assign(document.createElement("textarea"), { id: `${id}-text`, rows: 2, placeholder: hint, required: needsText });
  const take = make("button", { value: "take", "aria-label": `Take: ${name}` }, "Take");
  const clear = make("button", { type: "button", value: "clear", "aria-label": `Clear: ${name}` }, "Clear");
  const form = make("form", { id }, make("h2", make("label", { for: field.id }, name)), take, clear, field);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    void sendOrder(`${name} taken`, "api/composition", takeDocument(preset, field.value, channelName));
  });
  clear.addEventListener("click", () => void sendOrder(`${name} cleared`, "api/composition", clearDocument(preset)));
  return form;
}

const forms = PRESETS.map(formFor);
find("presets", HTMLFieldSetElement).append(...forms);

/** @param {Status} status */
export function showLayouts({ name, composition }) {
  channelName = name;
  for (const form of forms) form.classList.toggle("on-air", composition.views.includes(form.id));
}
