// The header, and the progress of the work.

import { post } from "../shared/api.js";
import { byId, counted, element, fill, fillWithLines, say, someOf } from "../shared/dom.js";
import { piWithLabel } from "../shared/labels.js";
import { goTo } from "./map.js";
import { onPress, state } from "./state.js";

const CHIPS = 12;
let listedPlan;

export function renderOverview() {
  renderHeader();
  renderProgress();
}

function renderHeader() {
  const { status, plan, network } = state;
  say("site-name", status.site);
  say(
    "revision",
    plan.revision ? `Revision ${plan.revision} · ${counted(plan.nodes.length, "node")}` : "No plan yet",
  );

  const waitS = Math.ceil(status.phase.start_s - status.now_s);
  const running = network.slot === null ? "Running" : `Slot ${network.slot + 1} of ${plan.epoch.slots}`;
  say(
    "phase",
    waitS > 0
      ? `The ${status.phase.mode} starts in ${waitS} s`
      : status.mode === "run"
        ? running
        : "All awake, and probing",
  );
  for (const mode of ["survey", "run"]) byId(`mode-${mode}`).ariaPressed = status.phase.mode === mode;
}

function renderProgress() {
  const { status, network, stops, plan } = state;
  Object.assign(byId("progress"), { max: status.stops.all || 1, value: status.stops.done });
  say("progress-text", `${status.stops.done} of ${counted(status.stops.all, "stop")} done`);

  const count = (...presences) =>
    Object.values(network.nodes).filter((node) => presences.includes(node.presence)).length;
  const figures = {
    awake: count("awake"),
    asleep: count("asleep"),
    "not heard": count("silent", "unheard"),
    reports: status.reports,
  };
  const figure = ([name, value]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value.toLocaleString("en")));
  fill("figures", Object.entries(figures).map(figure));

  const blocked = stops.stops.filter((stop) => stop.state === "blocked").map((stop) => stop.node);
  const setAside = Object.entries(status.set_aside).filter(([reason]) => reason !== "replayed");
  const lines = [
    blocked.length &&
      element("li", { tone: "warn" }, "Installers ask for a replan. They cannot mount:", chips(blocked)),
    setAside.length &&
      element(
        "li",
        { tone: "warn" },
        `Messages set aside: ${setAside.map(([why, n]) => `${n} ${why}`).join(", ")}.`,
      ),
    network.spares.length &&
      element(
        "li",
        { tone: "info" },
        `Heard, but on no node: ${someOf(network.spares)}. Add a node to use one.`,
      ),
  ];
  fill("requests", lines.filter(Boolean));

  if (plan !== listedPlan)
    fill(
      "node-ids",
      plan.nodes.map((node) => element("option", { value: node.id })),
    );
  fillWithLines(
    "unmet",
    plan.unmet.map((reason) => ["warn", reason]),
  );
  listedPlan = plan;
}

export function chips(nodes) {
  const chip = (node) => element("button", { className: "chip", onclick: () => goTo(node) }, node);
  return element(
    "div",
    {},
    ...nodes.slice(0, CHIPS).map(chip),
    nodes.length > CHIPS && `and ${nodes.length - CHIPS} more`,
  );
}

for (const mode of ["survey", "run"]) {
  onPress(`mode-${mode}`, () => state.status.phase.mode === mode || post("/mode", { mode }));
}

/** By a node's id, or by a Pi's id or code, in any letter case. */
function find(text) {
  const same = (name) => name.toLowerCase() === text.toLowerCase();
  const ids = state.plan.nodes.map((node) => node.id);
  const node = ids.includes(text) ? text : ids.find(same);
  if (node) return goTo(node);

  const pi = piWithLabel(state.devices, text);
  const stop = pi && state.stops.stops.find((each) => (each.paired ?? each.from?.paired) === pi.device);
  if (stop) goTo(stop.paired ? (stop.clash?.node ?? stop.node) : stop.from.node);
  say("notice", pi && !stop && `The Pi ${pi.device} (${pi.code}) is on no node.`, "info");
}

byId("find").addEventListener("input", ({ target: { value } }) => find(value.trim()));
