// Saying which Pi went up, and then watching it come to life.

import { get, ignoreApiError } from "../shared/api.js";
import { byId, fillWithLines, say } from "../shared/dom.js";
import { health } from "../shared/health.js";
import { piWithLabel } from "../shared/labels.js";
import { clashWords } from "./clash.js";
import { closeEnoughM, codeOf, rigging } from "./goal.js";
import * as outbox from "./outbox.js";
import { readLabel } from "./photos.js";
import { attempt, onTap, screen, settle, show, toast } from "./screens.js";
import { act, keep, places, session, undo } from "./session.js";
import { changeSettings, settings } from "./storage.js";
import { distanceM, fromUnits, length, toUnits, unitName, xyOf } from "./units.js";

const SOURCES = { gps: "GPS", tape: "tape", tap: "your tap" };

let takeConfirmed = null; // the device that the installer has agreed to take from another node
let checked = null; // {stop, device, record, news}

screen("pair", { enter: enterPair });
screen("check", { enter: (next) => (checked = next ?? checked), render: renderCheck });

const checksHeights = () => session.site.mounts?.length > 0;
const needsHeight = (stop) => checksHeights() && !stop.given;
const asTyped = (heightM) => Number(toUnits(heightM).toFixed(checksHeights() ? 2 : 1));

function enterPair() {
  const { stop, position } = session.mounted;
  say("pair-title", `Which Pi is ${stop.node}?`);
  say("pair-place", ...(position ? placeWords(stop, position) : [""]));
  const isCarriedHere = stop.from?.paired && (position || stop.faulty);
  byId("pair-code").value = isCarriedHere ? codeOf(stop.from.paired) : "";
  clearProblem();

  // A height that is checked is never filled in unasked, or it would be no evidence.
  const heightM = checksHeights() ? null : (stop.mast_m ?? settings.heightM);
  say("pair-as-planned", position && checksHeights() && `It is ${length(stop.mast_m)} up`);
  byId("pair-height").placeholder = needsHeight(stop) ? "" : "optional";
  say("pair-rigging", rigging(stop), "info");
  say("pair-height-label", `Height, in ${unitName()}`);
  byId("pair-height").value = heightM === null ? "" : asTyped(heightM);
  byId("pair-height-field").hidden = !position || (!stop.camera && stop.mast_m === null);
  byId("pair-heading").value = stop.heading_deg === null ? "" : Math.round(stop.heading_deg);
  byId("pair-heading-field").hidden = !position || stop.heading_deg === null;
}

function placeWords(stop, position) {
  const offM = distanceM(xyOf(position), xyOf(stop));
  const measured = `${length(offM)} from the spot, by ${SOURCES[position.source]} (±${length(position.accuracy_m)})`;
  if (offM + position.accuracy_m <= closeEnoughM(stop)) return [`Mounted ${measured}.`, "good"];
  if (offM - position.accuracy_m > closeEnoughM(stop))
    return [`Mounted ${measured}: more than the plan allows.`, "bad"];
  return [`Mounted ${measured}: too rough to be sure that it is in place.`, "warn"];
}

function clearProblem() {
  takeConfirmed = null;
  say("pair-problem", "");
  say("pair-go", "Pair");
}

const findDevice = (text) => piWithLabel(session.devices, text);

/** Null for an empty or hidden field. */
function numberIn(name, most) {
  const text = byId(`pair-${name}-field`).hidden ? "" : byId(`pair-${name}`).value.trim();
  const value = text ? Number(text.replace(",", ".")) : null;
  if (!(value >= 0 && value <= most)) throw new RangeError(`the ${name} must be a number from 0 to ${most}.`);
  return value;
}

async function pair() {
  const { stop, position, insteadOf } = session.mounted;
  const found = findDevice(byId("pair-code").value);
  if (!found) return say("pair-problem", "No Pi of this site has that code. Read the label again.");
  if (found.device === stop.faulty)
    return say("pair-problem", "That is the Pi to be replaced. Pair another.");

  const holder = places("stops").find((each) => each.paired === found.device && each.key !== stop.key);
  if (holder && holder.action !== "remove" && takeConfirmed !== found.device) {
    takeConfirmed = found.device;
    say("pair-go", `Take it from ${holder.node}`);
    settle();
    return say("pair-problem", `That Pi stands as ${holder.node}. Go on only if you took it down.`);
  }

  const action = { kind: "pair", node: stop.node, code: found.code, take: takeConfirmed === found.device };
  if (insteadOf) action.instead_of = insteadOf;
  if (position) {
    const [height, heading_deg] = [numberIn("height", 300), numberIn("heading", 360)];
    if (height === null && needsHeight(stop))
      return say("pair-problem", "Say how high it is: confirm the planned height, or type the real one.");
    Object.assign(action, { kind: "install", position, heading_deg, height_m: height && fromUnits(height) });
    if (stop.camera) changeSettings({ heightM: action.height_m });
  }

  const title = `${position ? "Mounted" : "Paired"} ${stop.node}, Pi ${found.code}`;
  const record = await act(stop, title, action, { state: "done", paired: found.device });
  await keep("mounted", null);
  show("check", { stop, device: found, record });
}

async function renderCheck() {
  const mine = checked;
  const record = mine.record && outbox.latest(mine.record);
  const refused = record?.state === "refused";
  const clash = record && places("stops").find((each) => each.clash?.stray.id === record.action.id)?.clash;
  say("check-title", clash ? "Your Pi is on no node" : `${mine.stop.node} is ${refused ? "not " : ""}paired`);
  say("check-device", `Pi ${mine.device.code} (${mine.device.device})`);
  byId("check-undo").hidden = !record;
  byId("check-undo").disabled = refused;
  byId("check-correct").hidden = byId("check-change").hidden = Boolean(record);

  const showLines = (lines) => fillWithLines("check-list", lines);
  if (refused) return showLines([["bad", record.problem]]);
  if (clash) return showLines([["bad", clashWords(clash)]]);
  if (session.reach !== "online") {
    return showLines([
      ["warn", "Out of range. This is saved on the phone, and the Pi can be checked once you are back."],
    ]);
  }

  if (!mine.news) showLines([["wait", "Asking the controller…"]]);
  mine.news = (await get(`/devices/${mine.device.device}`).catch(ignoreApiError)) ?? mine.news;
  if (mine.news && mine === checked) showLines(health(mine.news, mine.stop.camera));
}

byId("pair-code").addEventListener("input", clearProblem);
byId("pair-code").addEventListener("keydown", ({ key, repeat }) => {
  // Taking a Pi from another node needs the button, so that a second Enter cannot skip the warning.
  if (key === "Enter" && !repeat && !takeConfirmed) attempt(pairOnce);
});
byId("pair-photo").addEventListener("change", async ({ target }) => {
  if (!target.files.length) return;
  clearProblem();
  try {
    const found = findDevice(await readLabel(target.files[0]));
    if (found) byId("pair-code").value = found.code;
    else say("pair-problem", "That QR code is not on a label of this site's Pis.");
  } catch (error) {
    say("pair-problem", error.status ? error.message : "The label cannot be read from here. Type its code.");
  }
  target.value = "";
});

let pairing = null;
const pairOnce = () => (pairing ??= pair().finally(() => (pairing = null)));

onTap("pair-go", pairOnce);
byId("pair-as-planned").addEventListener("click", () => {
  byId("pair-height").value = asTyped(session.mounted.stop.mast_m);
  clearProblem();
});
onTap("check-correct", async () => {
  await keep("mounted", { stop: checked.stop, position: null, insteadOf: checked.device.device });
  show("pair");
});
onTap("pair-back", async () => {
  await keep("mounted", null);
  show("guide");
});
onTap("check-next", () => show("guide"));
onTap("check-change", () => show("change", checked.stop.node));
onTap("check-note", () => show("note", checked.stop, "check"));
onTap("check-undo", async () => {
  await undo(checked.record);
  show("guide");
  toast(`Undone: ${checked.record.title}.`);
});
