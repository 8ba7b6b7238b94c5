// One node: how it is now, and all that was done to it.

import { ago, byId, element, fill, fillWithLines, say } from "../shared/dom.js";
import { health } from "../shared/health.js";
import { select, state } from "./state.js";
import { rigging } from "./work.js";

const SVG = "http://www.w3.org/2000/svg";
const DEEDS = {
  install: "Mounted",
  pair: "Paired",
  remove: "Removed",
  note: "Note",
  blocked: "Can't mount here",
  change: "Changed in the plan",
  mask: "Masks",
  picture: "Asked for a picture",
};
const READINGS = {
  battery_fraction: ["Battery", (value) => `${Math.round(100 * value)}%`],
  temperature_c: ["Temperature", (value) => `${Math.round(value)} °C`],
};

export function renderNode() {
  const { selected, history, status } = state;
  byId("node").hidden = !selected || !history;
  if (!selected || !history) return;

  const { device } = history;
  const stop = state.stops.stops.find((each) => each.node === selected && each.action !== "remove");
  byId("node-changes").hidden = !stop;
  const lastHeard = device?.news && `last heard ${ago(status.now_s - device.news.seen_s)}`;
  const version = device?.news?.status && `agent ${device.news.status.version ?? "of no reported version"}`;
  say("node-title", selected);
  say(
    "node-facts",
    [stop?.device, stop?.gateway && "gateway", device?.device, version, lastHeard].filter(Boolean).join(" · "),
  );
  say("node-rigging", stop && state.site.mounts.length > 0 && `Planned ${rigging(stop)}.`);
  const details = [history.details, history.part_details].flatMap(Object.entries);
  fill(
    "node-details",
    details.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]),
  );
  byId("node-details").hidden = !details.length;
  fillWithLines("node-health", device ? health(device, stop?.camera) : [["wait", "No Pi is paired with it"]]);
  fill(
    "node-readings",
    Object.entries(READINGS).flatMap((reading) => chart(history.readings, ...reading)),
  );

  const deeds = [...history.actions].reverse().map(deed);
  fill("node-history", deeds.length ? deeds : [element("li", {}, "Nobody has been here yet.")]);
}

function deed(action) {
  const { position, text, off_m, height_m, heading_deg } = action;
  const details = [
    action.device,
    action.clashes_with && "though another Pi stood here",
    off_m !== null && `${off_m.toFixed(1)} m off (${position.source}, ±${position.accuracy_m.toFixed(1)} m)`,
    height_m !== null && `${height_m.toFixed(1)} m up`,
    heading_deg !== null && `facing ${Math.round(heading_deg)}°`,
    action.masks && (action.masks.map(([from, to]) => `${from}° to ${to}°`).join(", ") || "none"),
    text,
  ];

  const when = new Date(action.time_s * 1000).toLocaleString(undefined, {
    dateStyle: "medium",
    timeStyle: "short",
  });
  const signed = element(
    "small",
    {},
    [when, action.installer, `revision ${action.revision}`].filter(Boolean).join(" · "),
  );
  const source = `/api/v1/photos/${action.id}`;
  const photo =
    action.photo &&
    element(
      "a",
      { href: source, target: "_blank" },
      element("img", { src: source, alt: "The installer's photo" }),
    );
  return element(
    "li",
    {},
    element("strong", {}, action.kind === "blocked" && action.made_revision ? "Shifted" : DEEDS[action.kind]),
    ` ${details.filter(Boolean).join(", ")}`,
    signed,
    photo,
  );
}

/** A line of the last hour's readings, with its ends in words. */
function chart(readings, field, [name, format]) {
  const known = readings.filter((reading) => reading[field] !== null);
  if (known.length < 2) return [];

  const [times, values] = [known.map((each) => each.time_s), known.map((each) => each[field])];
  const share = (all, value) => (value - Math.min(...all)) / (Math.max(...all) - Math.min(...all) || 1);
  const [picture, line] = ["svg", "polyline"].map((tag) => document.createElementNS(SVG, tag));
  line.setAttribute(
    "points",
    times
      .map((time, index) => `${100 * share(times, time)},${95 - 90 * share(values, values[index])}`)
      .join(" "),
  );
  for (const attribute of [
    ["viewBox", "0 0 100 100"],
    ["preserveAspectRatio", "none"],
    ["aria-hidden", "true"],
  ]) {
    picture.setAttribute(...attribute);
  }
  picture.append(line);

  const minutes = Math.max(1, Math.round((times.at(-1) - times[0]) / 60));
  return [
    element("p", {}, `${name}: ${format(values[0])} to ${format(values.at(-1))} in ${minutes} min`),
    picture,
  ];
}

byId("node-close").addEventListener("click", () => select(null));
