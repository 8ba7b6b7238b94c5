// The walk test by checkpoints: move about at a checkpoint, then see which cameras saw you.

import { get, ignoreApiError } from "../shared/api.js";
import { signal } from "../shared/beep.js";
import { byId, fillWithLines, say, someOf } from "../shared/dom.js";
import { isPoint, titleOf } from "./goal.js";
import * as outbox from "./outbox.js";
import { pointLines } from "./points.js";
import { onTap, screen, show, toast } from "./screens.js";
import { currentFix } from "./sensors.js";
import { act, nowS, session, undo } from "./session.js";
import { settings } from "./storage.js";
import { distanceM, xyOf } from "./units.js";

const TICK_MS = 200;
const WANDER_M = 2;
const OUTCOMES = {
  seen: ["good", "Seen by"],
  unclear: ["info", "Movement seen, its direction still to be learnt, by"],
  missed: ["bad", "Not seen by"],
  untested: ["info", "Not a test, being too near or not watching, of"],
  waiting: ["wait", "No word yet from"],
};

let timer, visited;

screen("dwell", { enter: startDwell });
screen("seen", { render: renderSeen });

function startDwell(checkpoint, position) {
  const [startS, startedMs] = [nowS(), performance.now()];
  const stayS = checkpoint.stay_s ?? session.checkpoints.stay_s;
  byId("dwell-waving").hidden = Boolean(checkpoint.needs_tag);
  byId("dwell-holding").hidden = !checkpoint.needs_tag;
  function tick() {
    const elapsedS = (performance.now() - startedMs) / 1000;
    say("countdown", String(Math.max(1, Math.ceil(stayS - elapsedS))));
    if (document.hidden || hasWandered(position)) abandon();
    else if (elapsedS >= stayS) finish(checkpoint, position, startS, elapsedS);
    else timer = setTimeout(tick, TICK_MS);
  }
  say("countdown", String(stayS));
  timer = setTimeout(tick, TICK_MS);
}

function hasWandered(position) {
  const fix = position.source === "gps" && currentFix();
  return fix && distanceM(fix.xy, xyOf(position)) > position.accuracy_m + WANDER_M;
}

/** A visit that the walker left would be held against cameras that rightly saw nobody. */
function abandon() {
  show("guide");
  toast("You left the spot, or the page, before the count ran out. Do it again.", "warn");
}

async function finish(checkpoint, position, start_s, elapsedS) {
  signal(2);
  const action = { kind: "visit", checkpoint: checkpoint.id, start_s, end_s: start_s + elapsedS, position };
  if (checkpoint.needs_tag) action.tag = settings.carried;
  visited = {
    checkpoint,
    record: await act(checkpoint, `Visited ${titleOf(checkpoint).toLowerCase()}`, action, { state: "done" }),
  };
  show("seen");
}

async function renderSeen() {
  const mine = visited;
  const record = outbox.latest(mine.record);
  const showLines = (lines) => fillWithLines("seen-list", lines);
  say("seen-title", `${titleOf(mine.checkpoint)} is done`);
  say("seen-next", isPoint(mine.checkpoint) ? "Next point" : "Next checkpoint");

  if (record.state === "refused") return showLines([["bad", record.problem]]);
  if (session.reach !== "online")
    return showLines([["warn", "Out of range. The visit is saved on the phone."]]);
  if (!mine.witnesses) showLines([["wait", `Asking the ${mine.checkpoint.needs_tag ? "tag" : "cameras"}…`]]);
  if (record.state !== "sent") return;

  const address = `${isPoint(mine.checkpoint) ? "/points" : ""}/visits/${record.action.id}`;
  mine.witnesses = (await get(address).catch(ignoreApiError)) ?? mine.witnesses;
  if (!mine.witnesses || mine !== visited) return;
  if (isPoint(mine.checkpoint)) return showLines(pointLines(mine.witnesses));

  const found = Object.entries(OUTCOMES).filter(([outcome]) => mine.witnesses[outcome].length);
  showLines(
    found.map(([outcome, [tone, words]]) => [tone, `${words} ${someOf(mine.witnesses[outcome], 8)}`]),
  );
}

onTap("dwell-stop", () => {
  clearTimeout(timer);
  show("guide");
});
onTap("seen-next", () => show("guide"));
onTap("seen-undo", async () => {
  await undo(visited.record);
  show("guide");
});
