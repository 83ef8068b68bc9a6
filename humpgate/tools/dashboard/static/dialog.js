// Asks the operator before something is sent, and says how it went.

import { byId, html, show } from "./dom.js";

const SHOWN_FOR_MS = 6000;
let fading;

export function tell(words, failed = false) {
  byId("done").classList.toggle("failed", failed);
  show(byId("done"), words);
  clearTimeout(fading);
  fading = setTimeout(() => show(byId("done")), failed ? 3 * SHOWN_FOR_MS : SHOWN_FOR_MS);
}

export const field = (label, name, attributes = {}) =>
  html("label", {}, label, html("input", { name, autocomplete: "off", ...attributes }));

export const numberField = (label, name, attributes = {}) =>
  field(label, name, { type: "number", step: "any", required: "", ...attributes });

/** `options` are pairs of a value and its words. */
export function choice(label, name, options, chosen) {
  const option = ([value, words]) => html("option", { value, selected: value === chosen ? "" : null }, words);
  return html("label", {}, label, html("select", { name }, options.map(option)));
}

/** `send` gets the fields' values and gives the words for its success. If it throws, the dialog stays. */
export function ask(title, content, verb, send) {
  const problem = html("p", { class: "problem", role: "alert" });
  const cancel = html("button", { type: "button" }, "Cancel");
  const go = html("button", { type: "submit", class: "go" }, verb);
  const body = html("div", { class: "body" }, content);
  const form = html("form", {}, html("h2", {}, title), body, problem, html("footer", {}, cancel, go));
  const dialog = html("dialog", { "aria-label": title }, form);
  cancel.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    go.disabled = true;
    show(problem);
    try {
      const words = await send(Object.fromEntries(new FormData(form)));
      dialog.close();
      if (words) tell(words);
    } catch (error) {
      show(problem, error.message);
      if (!dialog.open) tell(error.message, true);
    }
    go.disabled = false;
  });
  document.body.append(dialog);
  dialog.showModal();
  // A second press of Enter must not start a train.
  (body.querySelector("input, select") ?? cancel).focus();
}
