// Making a form's controls anew, without disturbing whoever is using them.

import { byId } from "../../shared/dom.js";
import { sending } from "./sending.js";

const builtFrom = new Map();
const isTyped = (control) => ["text", "number"].includes(control.type) && control.value !== control.defaultValue;

/**
 * Fill `id` with `build(data)`, if `data` has changed or an answer has come that may have refused what was entered.
 * The focus stays where it is, and so does what is being typed there.
 */
export function rebuild(id, data, build) {
  const text = JSON.stringify(data);
  if (sending.doing && builtFrom.has(id)) return builtFrom.set(id, null);
  if (builtFrom.get(id) === text) return;
  builtFrom.set(id, text);

  const focused = byId(id).contains(document.activeElement) ? document.activeElement : null;
  const typed = focused && isTyped(focused) && focused.value !== focused.dataset.sent ? focused.value : null;
  if (focused) focused.onchange = null; // taking it out of the page would send what is half typed
  byId(id).replaceChildren(...build(data));

  const successor = focused && byId(focused.id);
  successor?.focus({ preventScroll: true });
  if (successor && typed !== null) successor.value = typed;
}
