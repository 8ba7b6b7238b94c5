// Leading the installer to the next place: by GPS, or by tape.

import { signal } from "../shared/beep.js";
import { byId, element, fill, say } from "../shared/dom.js";
import { arrival } from "./fixes.js";
import { codeOf, goalOf, isLeg, titleOf } from "./goal.js";
import { PhoneMap } from "./map.js";
import { CLOSE_M, renderPointer } from "./pointer.js";
import { current, onTap, render, screen, settle, show, toast } from "./screens.js";
import { currentFix, facing, locationDenied } from "./sensors.js";
import { act, keep, keepFor, nextPlace, places, position, session } from "./session.js";
import { settings } from "./storage.js";
import { tapeSketch } from "./tape.js";
import { bearingDeg, compassPoint, distanceM, length, tapeLength, xyOf } from "./units.js";

const FRAME_MS = 200;
const MEASURED = ["mount", "visit"]; // the goals whose position goes on record

const map = new PhoneMap(byId("map"));
let place = null;
let attempt = {}; // all that is forgotten when the goal changes
let fetchedFor = null;

screen("guide", { enter: () => (place = null), render: renderGuide });
setInterval(() => current === "guide" && render(), FRAME_MS);

function renderGuide() {
  const next = nextPlace();
  if (!next) return show("finished");
  if (isLeg(next)) return show("leg");
  if (next.needs_tag && !settings.carried) return show("tag");
  if (place && place.key !== next.key) toast(`The work has changed. Next: ${titleOf(next)}.`, "warn");

  place = next;
  const goal = goalOf(place, fetchedFor === place.key);
  const identity = `${place.key} ${goal.kind} ${goal.target}`;
  if (attempt.identity !== identity) {
    const tapped = goal.kind === "mount" ? session.marks[place.key] : undefined;
    attempt = { identity, sketch: tapeSketch(session.site, goal.target), tapped, byTape: Boolean(tapped) };
    map.zoom = 1;
    settle();
  }

  const hasGps = Boolean(session.site.projection) && !locationDenied;
  const [byTape, fix, heading] = [!hasGps || Boolean(attempt.byTape), currentFix(), facing()];
  const state = byTape ? "tape" : arrival(fix, goal.target, goal.toleranceM, goal.poorestM);
  Object.assign(attempt, { goal, usingTape: byTape });
  attempt.position = byTape ? measuredPosition(goal) : gpsPosition(fix, state);

  renderWords(goal, state, fix);
  renderPointer(byTape ? null : fix, goal.target, heading, state);
  renderTapes(byTape ? attempt.sketch : null, goal.target);
  renderButtons(goal, state, hasGps);
  if (!byTape && fix) signalProgress(state, distanceM(fix.xy, goal.target));

  map.draw({
    site: session.site,
    others: places().filter(({ key }) => key !== place.key),
    target: goal.target,
    mount: goal.kind === "fetch" ? null : place.mount,
    toleranceM: goal.kind === "mount" ? goal.toleranceM : 0,
    headingDeg: place.heading_deg ?? null,
    path: goal.kind === "fetch" ? [] : place.path,
    ...(byTape
      ? { byTape, sketch: attempt.sketch, tapped: attempt.tapped?.xy }
      : { fix, facingDeg: heading?.degrees }),
  });
}

function renderWords(goal, state, fix) {
  const unreserved = !place.reserved && session.reach === "offline";
  say("guide-title", goal.title);
  say("guide-facts", goal.facts);
  if (unreserved) say("guide-task", "Not reserved for you: someone else may be on the way.", "warn");
  else say("guide-task", goal.task, "info");

  const needM = goal.poorestM ?? goal.toleranceM;
  const need = needM > 0 ? `for this spot's ${length(needM)}` : "for a plan with no tolerance";
  const words = {
    none: ["Waiting for GPS…", "wait"],
    stale: ["The GPS fix is stale. Step out under open sky.", "warn"],
    walking: fix?.accuracyM > needM ? [`GPS is too rough ${need}. Finish by tape.`, "warn"] : [""],
    poor: [`GPS is too rough ${need}. Wait, or use the tape.`, "warn"],
    settling: ["Hold still…", "wait"],
    arrived: [MEASURED.includes(goal.kind) ? "Arrived" : "Arrived: it stands near here", "good"],
  };
  const doubt = `You are ${length(offM())} from the spot, so a visit here may not try what it is for. Go nearer if you can.`;
  say("guide-state", ...(isQueried() ? [doubt, "bad"] : (words[state] ?? tapeWords(goal))));
}

const offM = () => (attempt.position ? distanceM(xyOf(attempt.position), attempt.goal.target) : 0);
const isFarFromCheckpoint = () =>
  attempt.goal.kind === "visit" && offM() > attempt.goal.toleranceM + attempt.position?.accuracy_m;
const isQueried = () => attempt.queried && isFarFromCheckpoint();

function tapeWords(goal) {
  if (attempt.tapped) {
    const beyond = offM() > goal.toleranceM;
    return [
      `You marked ✕, ${length(offM())} off${beyond ? ": more than the plan allows" : ""}.`,
      beyond ? "warn" : "info",
    ];
  }
  const how = attempt.sketch
    ? "If it had to go somewhere else, tap the plan where it really is."
    : "No walls in reach. Tap the plan where you are.";
  return locationDenied
    ? [`Location is blocked in this browser's site settings. ${how}`, "warn"]
    : [how, "info"];
}

function renderTapes(sketch, target) {
  const item = ({ kind, point, distanceM }, index) => {
    const side = distanceM < 0.05 ? "" : ` to the ${compassPoint(bearingDeg(target, point))}`;
    const words = `${kind === "wall" ? "square from the wall" : "from the corner"}${side}`;
    return element("li", {}, element("strong", {}, `${"AB"[index]} ${tapeLength(distanceM)}`), words);
  };
  fill("tapes", sketch?.references.map(item) ?? []);
  byId("tapes").hidden = !sketch;
}

function renderButtons(goal, state, hasGps) {
  const ready = Boolean(attempt.position) || !MEASURED.includes(goal.kind);
  say("guide-method", hasGps && (state === "tape" ? "Use GPS" : "Use the tape"));
  say("guide-done", isQueried() ? "I cannot get nearer" : goal.button);
  byId("guide-done").disabled = !ready;
  byId("guide-done").classList.toggle("primary", ready && ["arrived", "tape"].includes(state));
  byId("guide-blocked").hidden = goal.kind !== "mount";
  byId("guide-blocked").classList.toggle("wide", !hasGps);
  byId("guide-method").classList.toggle("wide", goal.kind !== "mount");
}

function signalProgress(state, awayM) {
  const level = state === "arrived" ? 3 : state !== "stale" && awayM <= CLOSE_M ? 1 : 0;
  if (level > (attempt.signalled ?? 0)) {
    attempt.signalled = level;
    signal(level);
  }
}

function gpsPosition(fix, state) {
  return ["none", "stale"].includes(state) ? null : position(fix.xy, fix.accuracyM, "gps");
}

function measuredPosition(goal) {
  if (attempt.tapped) return position(attempt.tapped.xy, attempt.tapped.accuracyM, "tap");
  return attempt.sketch && position(goal.target, attempt.sketch.accuracyM, "tape");
}

onTap("guide-done", async () => {
  const [stop, { goal, position: measured }] = [place, attempt];
  if (isFarFromCheckpoint() && !attempt.queried) {
    attempt.queried = true;
    return render();
  }
  if (goal.kind === "visit") return show("dwell", stop, measured);
  if (goal.kind === "fetch") return (fetchedFor = stop.key);
  if (goal.kind === "remove") {
    const name = stop.clash ? `Pi ${codeOf(stop.paired)}` : stop.node;
    place = null;
    await act(stop, `Removed ${name}`, { kind: "remove", node: stop.node }, { state: "done", paired: null });
    return toast(`${name} is removed.`, "good");
  }
  await keep("mounted", { stop, position: goal.kind === "mount" ? measured : null });
  show("pair");
});

onTap("guide-method", () => (attempt.byTape = !attempt.byTape));
onTap("guide-blocked", () => show("blocked", place));
onTap("zoom-in", () => (map.zoom = Math.min(16, map.zoom * 2)));
onTap("zoom-out", () => (map.zoom = Math.max(1 / 64, map.zoom / 2)));

byId("map").addEventListener("click", ({ offsetX, offsetY }) => {
  if (!attempt.usingTape || !map.view || !MEASURED.includes(attempt.goal.kind)) return;
  const { xy, accuracyM } = map.tapAt([offsetX, offsetY]);
  // A tap on the planned spot itself takes the mark away again.
  const onTarget = distanceM(xy, attempt.goal.target) < accuracyM;
  attempt.tapped = onTarget && attempt.sketch ? null : { xy, accuracyM };
  if (attempt.goal.kind === "mount") keepFor("marks", place.key, attempt.tapped);
  render();
});
