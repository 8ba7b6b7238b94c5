// One screen shows at a time. Each may have a `render`, which is called whenever anything changes.

import { byId, say } from "../shared/dom.js";

const TOAST_MS = 5000;
const SETTLE_MS = 350;
const screens = {};
let toastTimer, settleTimer;

export let current = "loading";

/** `enter` gets the arguments of `show`. */
export function screen(name, { enter, render } = {}) {
  screens[name] = { enter, render };
}

export function show(name, ...values) {
  screens[name]?.enter?.(...values);
  if (name !== current) {
    byId(current).hidden = true;
    current = name;
    byId(name).hidden = false;
    Object.assign(byId(name).querySelector("h1"), { tabIndex: -1 }).focus();
    settle();
  }
  render();
}

export const render = () => screens[current]?.render?.();

export function toast(text, tone = "info") {
  say("toast", text, tone);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => {
    say("toast", "");
    settle(); // all that was beneath it has moved up
  }, TOAST_MS);
}

/** Take no tap for a moment. What is under the thumb has just changed, so one that comes now was not meant. */
export function settle() {
  document.body.classList.add("settling");
  clearTimeout(settleTimer);
  settleTimer = setTimeout(() => document.body.classList.remove("settling"), SETTLE_MS);
}

function guardTap(event) {
  if (document.body.classList.contains("settling")) {
    event.preventDefault();
    event.stopPropagation();
  } else if (event.target.closest("button:not([data-repeats])")) settle();
}

/** A further tap is ignored for as long as the first is at work. */
export function onTap(id, work) {
  let busy = false;
  byId(id).addEventListener("click", async () => {
    if (busy) return;
    busy = true;
    await attempt(work);
    busy = false;
  });
}

export async function attempt(work) {
  try {
    await work();
  } catch (error) {
    toast(`That did not work: ${error.message}`, "bad");
  }
}

/** From now on the phone's own Back is the screen's, and never leaves the page. Call it from a tap. */
export function holdBackButton() {
  if (!history.state?.held) history.pushState({ held: true }, "");
}

addEventListener("click", guardTap, { capture: true });
addEventListener("popstate", () => {
  if (location.hash) return; // a new link has been opened
  holdBackButton();
  document.body.classList.remove("settling");
  byId(current).querySelector("[data-back]")?.click();
});
