// Battery packs: the hours that each has left, and when to swap it.

import { post } from "../shared/api.js";
import { byId, element, fill, say } from "../shared/dom.js";
import { attempt, state } from "./state.js";

const ROWS = 40;
const SOON_H = 6;

export function renderPacks() {
  const { packs, selected } = state;
  byId("packs-section").hidden = !packs.length;
  fill("packs", packs.slice(0, ROWS).map(packRow));
  say("packs-more", packs.length > ROWS && `And ${packs.length - ROWS} more, which last longer.`);

  const own = packs.find((pack) => pack.node === selected);
  say("node-pack", own && `Pack: ${timeLeft(own)}`);
}

function packRow(pack) {
  const { node, hours_left } = pack;
  const text = element("div", {}, element("strong", {}, node), ` · ${timeLeft(pack)}`);
  const note = () => ({ id: crypto.randomUUID(), kind: "note", node, text: "Pack swapped.", pack_swapped: true });
  const swapped = element(
    "button",
    {
      ariaLabel: `Swapped: the pack of ${node}`,
      onclick: () => confirm(`Has ${node} got a full pack?`) && attempt(() => post("/actions", note())),
    },
    "Swapped",
  );
  const isUp = hours_left !== null;
  const tone = isUp && hours_left < SOON_H ? { tone: hours_left ? "warn" : "bad" } : {};
  return element("li", { className: "row", ...tone }, text, isUp && swapped);
}

function timeLeft({ planned_hours, hours_left, by_gauge }) {
  if (hours_left === null) return `${Math.floor(planned_hours)} h when full; not up yet`;
  const basis = by_gauge ? "by its gauge" : "by the plan";
  if (hours_left === 0) return `empty, ${basis}; swap it now`;

  const due = new Date((state.status.now_s + 3600 * hours_left) * 1000);
  due.setMinutes(10 * Math.floor(due.getMinutes() / 10)); // so that the row does not change with each poll
  const when = due.toLocaleString(undefined, { weekday: "short", day: "numeric", hour: "2-digit", minute: "2-digit" });
  return `${(Math.floor(10 * hours_left) / 10).toFixed(1)} h left, ${basis}; swap by ${when}`;
}
