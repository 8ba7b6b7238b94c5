// The open work order, and who holds each task.

import { post } from "../shared/api.js";
import { byId, element, fill, say } from "../shared/dom.js";
import { attempt, state } from "./state.js";

const ROWS = 40;
const VERBS = { add: "Add", move: "Move", replace: "Replace", remove: "Remove" };

export function taskTitle(action, node, fromNode) {
  return fromNode && fromNode !== node ? `Move ${fromNode} to ${node}` : `${VERBS[action]} ${node}`;
}

/** Such as "on the lamp post, 4 m up". */
export const rigging = ({ mount, mast_m }) => [mount?.support, `${mast_m} m up`].filter(Boolean).join(", ");

export function renderWork() {
  const open = state.stops.stops.filter((stop) => stop.state !== "done");
  const heldFirst = [...open.filter((stop) => stop.claimed_by), ...open.filter((stop) => !stop.claimed_by)];
  byId("work").hidden = !open.length;
  fill("tasks", heldFirst.slice(0, ROWS).map(taskRow));
  say("tasks-more", open.length > ROWS && `And ${open.length - ROWS} more.`);
}

function taskRow({ key, action, node, from, clash, reason, state: progress, claimed_by, mount, mast_m }) {
  const title = clash ? `Remove the second Pi at ${clash.node}` : taskTitle(action, node, from?.node);
  const holder = progress === "blocked" ? "can't be mounted" : claimed_by ? `held by ${claimed_by}` : "free";
  const text = element(
    "div",
    {},
    element("strong", {}, title),
    ` · ${holder}`,
    mount && element("p", {}, rigging({ mount, mast_m })),
    reason && element("p", {}, reason),
  );
  const release = element(
    "button",
    { ariaLabel: `Free it: ${title}`, onclick: () => attempt(() => post("/stops/release", { key })) },
    "Free it",
  );
  return element("li", { className: "row" }, text, claimed_by && release);
}
