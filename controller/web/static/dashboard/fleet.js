// Which software the Pis run, and how an update is going.

import { byId, counted, element, fill, fillWithLines, someOf } from "../shared/dom.js";
import { state } from "./state.js";

const UPDATE_SHOWN_S = 86_400;
const STAGES = {
  fetching: "fetching",
  ready: "fetched",
  installing: "installing",
  trying: "on trial",
  steady: "on trial",
};
const OUTCOMES = {
  kept: ["good", "updated"],
  undone: ["bad", "went back"],
  refused: ["bad", "refused it"],
  silent: ["bad", "went silent"],
  not_reached: ["warn", "not reached"],
  skipped: ["info", "left as it was"],
};

export function renderFleet() {
  const { pis, update } = state.fleet;
  const reported = pis.filter((pi) => pi.reported);
  byId("fleet-section").hidden = !reported.length;
  fill("versions", grouped(reported, (pi) => pi.version).map(versionRow));

  const isRecent = update && (!update.over || state.status.now_s - update.started_s < UPDATE_SHOWN_S);
  fillWithLines("update", isRecent ? updateLines(update) : []);
}

function versionRow([version, pis]) {
  const names = someOf(pis.map((pi) => pi.node ?? pi.device));
  return element(
    "li",
    {},
    element("strong", {}, version ?? "No version reported"),
    ` on ${counted(pis.length, "Pi")}: ${names}`,
    !version && element("p", {}, "That is the first release, which must be installed again to take updates."),
  );
}

function updateLines({ pis, over }) {
  const words = ({ outcome, stage, problem }) =>
    `${OUTCOMES[outcome]?.[1] ?? STAGES[stage] ?? "waiting"}.${problem ? ` ${problem}` : ""}`;
  return grouped(pis, words).map(([text, same]) => [
    OUTCOMES[same[0].outcome]?.[0] ?? "wait",
    `${over ? "Last update" : "Update"}, ${someOf(same.map((pi) => pi.device))}: ${text}`,
  ]);
}

function grouped(pis, keyOf) {
  const groups = new Map();
  for (const pi of pis) {
    if (!groups.has(keyOf(pi))) groups.set(keyOf(pi), []);
    groups.get(keyOf(pi)).push(pi);
  }
  return [...groups];
}
