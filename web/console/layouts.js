// A form for each preset, which takes it or clears it with one click.

import { find, make } from "./dom.js";
import { order } from "./orders.js";
import { PRESETS, clearing, taking } from "./presets.js";

/** @import { Preset } from "./presets.js" */
/** @import { Status } from "./status.js" */

let channel = "";

/** @param {Preset} preset */
function formFor(preset) {
  const { id, name, hint, needsText = false } = preset;
  const field = Object.assign(document.createElement("textarea"), { id: `${id}-text`, rows: 2, placeholder: hint, required: needsText });
  const take = make("button", { value: "take", "aria-label": `Take: ${name}` }, "Take");
  const clear = make("button", { type: "button", value: "clear", "aria-label": `Clear: ${name}` }, "Clear");
  const form = make("form", { id }, make("h2", make("label", { for: field.id }, name)), take, clear, field);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    void order(`${name} taken`, "api/composition", taking(preset, field.value, channel));
  });
  clear.addEventListener("click", () => void order(`${name} cleared`, "api/composition", clearing(preset)));
  return form;
}

const forms = PRESETS.map(formFor);
find("presets", HTMLFieldSetElement).append(...forms);

/** @param {Status} status */
export function showLayouts({ name, composition }) {
  channel = name;
  for (const form of forms) form.classList.toggle("on-air", composition.views.includes(form.id));
}
