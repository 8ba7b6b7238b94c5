// Targets and test points: saying which Pi is the tag, and what came of a visit.

import { get, ignoreApiError } from "../shared/api.js";
import { byId, counted, say, someOf } from "../shared/dom.js";
import { piWithLabel } from "../shared/labels.js";
import { onTap, render, screen, show } from "./screens.js";
import { places, session } from "./session.js";
import { changeSettings, settings } from "./storage.js";

const OUTCOMES = {
  reporting: ["good", "Movement reported by"],
  silent: ["info", "Watching, and silent:"],
  waiting: ["wait", "No word yet from"],
};

screen("tag", { enter: () => (byId("tag-code").value = settings.carried), render: renderTag });

const typedPi = () => piWithLabel(session.devices, byId("tag-code").value);
const stopOf = (pi) => places("stops").find((stop) => stop.paired === pi.device);

async function renderTag() {
  const pi = typedPi();
  byId("tag-go").disabled = !pi || Boolean(stopOf(pi));
  if (!pi) return say("tag-state", byId("tag-code").value.length >= 5 && "No Pi of this site has that code.", "bad");
  if (stopOf(pi)) return say("tag-state", `That Pi stands as ${stopOf(pi).node}. Carry a spare one.`, "bad");
  if (session.reach !== "online") return say("tag-state", "Out of range, so it cannot be checked.", "warn");

  const found = await get(`/devices/${pi.device}`).catch(ignoreApiError);
  if (found && typedPi() === pi) say("tag-state", ...readiness(found));
}

/** It must have had the time from the controller, or nothing that it hears can be placed. */
function readiness({ presence, news }) {
  if (presence !== "awake") return ["The controller does not hear it. Switch it on here, and wait.", "warn"];
  if (!news.clock?.synced) return ["It is heard, and its clock is not set yet. Wait here.", "wait"];
  return ["It is heard, and its clock is set.", "good"];
}

/** Tones and words, for the answer of /points/visits. */
export function pointLines(answer) {
  if ("anchors" in answer) return tagLines(answer);
  return Object.entries(OUTCOMES)
    .filter(([outcome]) => answer[outcome].length)
    .map(([outcome, [tone, words]]) => [tone, `${words} ${someOf(answer[outcome], 8)}`]);
}

function tagLines({ anchors, needed, min_rssi_dbm }) {
  if (!anchors) return [["wait", "No word yet from the tag. Out of the mesh's range, it reports later."]];

  const isStrong = ({ rssi_dbm }) => min_rssi_dbm === null || (rssi_dbm ?? -Infinity) >= min_rssi_dbm;
  const named = ({ node, rssi_dbm }) => (rssi_dbm === null ? node : `${node} (${Math.round(rssi_dbm)} dBm)`);
  const [strong, faint] = [anchors.filter(isStrong), anchors.filter((each) => !isStrong(each))];
  return [
    [strong.length >= needed ? "good" : "bad", `Heard ${counted(strong.length, "anchor")}, of ${needed} needed`],
    strong.length && ["info", someOf(strong.map(named), 6)],
    faint.length && ["info", `Too faint to count: ${someOf(faint.map(named), 4)}`],
  ].filter(Boolean);
}

byId("tag-code").addEventListener("input", render);
onTap("tag-back", () => show("list"));
onTap("tag-go", () => {
  changeSettings({ carried: typedPi().code });
  show("guide");
});
