// The set-up's job and short form, with the price of each choice in nodes.

import { ignoreApiError, post } from "../../shared/api.js";
import { byId, counted, element } from "../../shared/dom.js";
import { refresh, state } from "../state.js";
import { rebuild } from "./controls.js";
import { send, sending } from "./sending.js";

const IDLE_MS = 1200; // prices wait for a pause, since each change throws them away
let askedFor, timer;

export function renderForm(site) {
  byId("setup-job").hidden = byId("setup-form").hidden = !site;
  if (!site) return;

  rebuild("purposes", [site.purpose, site.purposes], () =>
    site.purposes.map(([value, words, about]) =>
      choice("purpose", value, site.purpose, element("strong", {}, words), element("small", {}, about)),
    ),
  );
  rebuild("questions", site.questions, (questions) => questions.map(questionRow));
  for (const tag of byId("setup").querySelectorAll(".price")) {
    const text = priceText(priceOf(tag.dataset.question, JSON.parse(tag.dataset.value)));
    if (tag.textContent !== text) tag.textContent = text;
  }
  askForPrices();
}

const answer = (name, value) => send(name === "purpose" ? { purpose: value } : { answers: { [name]: value } });

function questionRow({ name, label, kind, value, hint, options }) {
  if (kind === "choice") {
    const choices = options.map(([each, words]) => choice(name, each, value, element("span", {}, words)));
    return element(
      "fieldset",
      { className: "wide" },
      element("legend", {}, label),
      element("div", { className: "choices" }, ...choices),
    );
  }

  const input = element("input", { id: `answer-${name}`, type: kind, step: "any", defaultValue: value ?? "" });
  function sendIfChanged() {
    if (input.value === (input.dataset.sent ?? input.defaultValue) || !input.reportValidity()) return;
    input.dataset.sent = input.value;
    answer(name, input.value.trim() ? (kind === "number" ? input.valueAsNumber : input.value.trim()) : null);
  }
  // Not on "change" alone, which misses what was typed before the control was made anew.
  input.onchange = sendIfChanged;
  input.onblur = () => input.onchange?.();
  input.onkeydown = ({ key }) => void (key === "Enter" && sendIfChanged());
  input.setAttribute("aria-describedby", `hint-${name}`);

  const examples = options.map(([each, words]) => element("span", {}, `At ${words}: `, priceTag(name, each)));
  return element(
    "div",
    { className: name === "name" ? "wide" : "" },
    element("label", {}, label, input),
    element("small", { id: `hint-${name}`, className: "hint" }, hint, ...examples),
  );
}

function choice(name, value, present, ...words) {
  const radio = element("input", {
    id: `answer-${name}-${value}`,
    type: "radio",
    name,
    defaultChecked: value === present,
    onchange: () => answer(name, value),
  });
  return element("label", { className: "choice" }, radio, ...words, priceTag(name, value));
}

function priceTag(question, value) {
  const tag = element("span", { className: "price" });
  Object.assign(tag.dataset, { question, value: JSON.stringify(value) });
  return tag;
}

/** Undefined while it is not known. The site as it is has no `question`. */
export function priceOf(question = "", value = null) {
  const { prices } = state.setup;
  if (sending.doing || !prices?.current) return undefined;
  return prices.result?.prices.find((each) => each.question === question && each.value === value);
}

function priceText(price) {
  const { prices } = state.setup;
  if (!price) return prices?.current && ["done", "failed"].includes(prices.state) ? "no estimate" : "estimating…";
  if (price.nodes === null) return "does not suit this site";
  return `about ${counted(price.nodes, "node")}${price.holds ? "" : ", falls short"}`;
}

function askForPrices() {
  const { setup, status, job } = state;
  const isKnown = setup.prices?.current && setup.prices.state !== "cancelled";
  const key = `${status.layout} ${setup.prices?.id}`;
  const isWanted = () => !byId("setup").hidden && !sending.doing && state.job?.state !== "running";
  if (isKnown || key === askedFor || timer || !isWanted() || job?.state === "running") return;

  timer = setTimeout(async () => {
    if (isWanted()) {
      askedFor = key;
      await post("/setup/prices").catch(ignoreApiError);
      await refresh();
    }
    timer = undefined;
  }, IDLE_MS);
}
