// Changing the plan from the field: add a node here, move one here, or retire one.

import { ignoreApiError } from "../shared/api.js";
import { byId, element, fillWithLines, say } from "../shared/dom.js";
import { chosenMount, offerMounts } from "../shared/mounts.js";
import { draft, followChange, giveUp, whyNoDraft } from "./drafts.js";
import { STALE_AFTER_MS } from "./fixes.js";
import { PhoneMap } from "./map.js";
import { current, onTap, render, screen, settle, show } from "./screens.js";
import { currentFix } from "./sensors.js";
import { act, places, position, session, switchRound } from "./session.js";
import { settings } from "./storage.js";
import { distanceM, length, xyOf } from "./units.js";

const FRAME_MS = 500;
const DONE = { add: "Added", move: "Moved", retire: "Retired" };

const map = new PhoneMap(byId("change-map"));
const choices = [...document.getElementsByName("change")];
let tapped, offer;

screen("change", { enter: enterChange, render: renderChange });
screen("effects");
setInterval(() => current === "change" && render(), FRAME_MS);

const chosen = () => choices.find((choice) => choice.checked).value;
const nodes = () => places("stops").filter((stop) => stop.action !== "remove");

/** With no `node` the nearest is offered, and with `null` all stays as it was. */
function enterChange(node) {
  if (node === null) return;
  [tapped, map.zoom] = [null, 1];
  choices.find((choice) => choice.value === (node ? "move" : "add")).checked = true;
  byId("change-text").value = "";

  const fix = currentFix();
  const away = (stop) => (fix ? distanceM(fix.xy, xyOf(stop)) : 0);
  const names = nodes()
    .sort((first, second) => away(first) - away(second))
    .map((stop) => stop.node);
  for (const [id, values] of [
    ["change-node", names],
    ["change-device", session.site.devices],
  ])
    byId(id).replaceChildren(...values.map((value) => element("option", { value }, value)));
  if (node) byId("change-node").value = node;
}

function here() {
  const fix = currentFix();
  if (tapped) return position(tapped.xy, tapped.accuracyM, "tap");
  return fix && fix.ageMs <= STALE_AFTER_MS ? position(fix.xy, fix.accuracyM, "gps") : null;
}

function renderChange() {
  const [action, place] = [chosen(), here()];
  byId("change-node-field").hidden = action === "add";
  byId("change-device-field").hidden = action !== "add" || session.site.devices.length < 2;
  offerMounts("change-mount", session.site, action !== "retire");
  byId("change-try").disabled = action !== "retire" && !place;

  const how =
    place && `${tapped ? "At ✕" : "Here, by GPS"} (±${length(place.accuracy_m)}). Tap the map to change it.`;
  say("change-place", action !== "retire" && (how ?? "Tap the map where it is to stand."));
  map.draw({
    site: session.site,
    others: nodes(),
    target: place && xyOf(place),
    whole: true,
    tapped: tapped?.xy,
    fix: currentFix(),
  });
}

function tell(lines, canAccept = false) {
  fillWithLines("effects-list", lines);
  byId("effects-accept").hidden = !canAccept;
  settle();
}

async function tryChange() {
  const [action, node] = [chosen(), byId("change-node").value];
  const mount = chosenMount("change-mount");
  const requests = {
    add: {
      position: here(),
      mount,
      device: session.site.devices.length > 1 ? byId("change-device").value : undefined,
    },
    move: { position: here(), node, mount },
    retire: { node },
  };
  say(
    "effects-title",
    { add: "Add a node here", move: `Move ${node} here`, retire: `Retire ${node}` }[action],
  );
  tell([["wait", "Checking the whole plan…"]]);
  show("effects");

  const job = await draft("/changes", { action, ...requests[action] });
  if (!job) return;
  if (!job.draft) return tell([["warn", whyNoDraft(job)]]);

  offer = { action, job, name: action === "add" ? job.result.node : node };
  const { holds, effects } = job.result;
  const verdict = holds ? ["good", "The plan still holds."] : ["bad", "The plan would no longer hold."];
  say("effects-accept", holds ? "Change the plan" : "Change it all the same");
  tell([verdict, ...effects.map((line) => ["info", line])], true);
}

function explain(error) {
  ignoreApiError(error);
  tell([["warn", error.status ? error.message : "Out of range. Only the controller can check a change."]]);
}

async function accept() {
  const { action, job, name } = offer;
  const { node } = job.result;
  const title = `${DONE[action]} ${name}`;
  if (settings.round !== "stops") await switchRound("stops");
  const record = await act({ key: node }, title, {
    kind: "change",
    node,
    job: job.id,
    text: byId("change-text").value.trim(),
  });
  // With mounts the node goes to the nearest, which is not where the tap was.
  const mark = action !== "retire" && !session.site.mounts?.length && tapped;
  await followChange(record, node, `${title} in the plan.`, mark);
}

byId("change-map").addEventListener("click", ({ offsetX, offsetY }) => {
  if (map.view) tapped = map.tapAt([offsetX, offsetY]);
  render();
});
byId("change").addEventListener("change", render);
for (const [id, factor] of [
  ["change-zoom-in", 2],
  ["change-zoom-out", 1 / 2],
])
  onTap(id, () => {
    map.zoom = Math.min(256, Math.max(1, map.zoom * factor));
    render();
  });

onTap("change-back", () => show("list"));
onTap("change-try", () => void tryChange().catch(explain));
onTap("effects-accept", accept);
onTap("effects-back", () => {
  giveUp();
  show("change", null);
});
