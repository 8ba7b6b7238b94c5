// Leading the walker along a leg without stopping: by GPS, or by a tap at each corner.

import { signal } from "../shared/beep.js";
import { byId, say } from "../shared/dom.js";
import { confirmed } from "./confirmed.js";
import { STALE_AFTER_MS } from "./fixes.js";
import { titleOf } from "./goal.js";
import { LegMap } from "./leg-map.js";
import { Route } from "./route.js";
import { current, onTap, render, screen, settle, show, toast } from "./screens.js";
import { facing, latestFix, locationDenied, mayLock } from "./sensors.js";
import { nowS, places, session } from "./session.js";
import { changeSettings, settings } from "./storage.js";
import { tapeSketch } from "./tape.js";
import * as track from "./track.js";
import { bearingDeg, compassPoint, distanceM, length } from "./units.js";

const FRAME_MS = 250;
const AFTER_A_FAIL = "A check has failed. Walk this leg once the operator says that it is mended.";
const TURN_SIGNAL_M = 5;
const STEADY_MPS = { slowest: 0.5, fastest: 3 };
const SPARE_S = 5;
// Assumed: a corner is found by eye, to a fifth of its distance from the walls that locate it.
const BY_EYE = { share: 0.2, leastM: 1, mostM: 10 };

const map = new LegMap(byId("leg-map"));
const { recording } = track;
let leg, route;
let marked = null; // {xy, accuracyM} of a touch of the plan that is not yet confirmed
let doubt = ""; // of a tap that was not taken, and is taken if it is repeated
let wasHidden = false;
let signalled = "";

const hasGps = () => Boolean(session.site.projection) && !locationDenied;
const byTaps = () => !hasGps() || settings.walksByTaps;
const isGettingFixes = (fix) => fix && fix.ageMs <= STALE_AFTER_MS;

screen("leg", { enter: () => (leg = null), render: renderLeg });
setInterval(() => current === "leg" && render(), FRAME_MS);

function renderLeg() {
  const next = track.legInHand();
  if (!next) return show("guide");
  if (leg?.key !== next.key) {
    if (leg && !places().some(({ key, state }) => key === leg.key && state === "done"))
      toast(`The work has changed. Next: ${titleOf(next)}.`, "warn");
    [marked, doubt] = [null, ""];
    settle();
  }
  [leg, route] = [next, new Route(next.corners)];
  if (recording.isOn && byTaps()) track.setRecording(false);

  const walked = track.trackOf(leg);
  const unreserved = !leg.reserved && session.reach === "offline";
  say("leg-title", `${titleOf(leg)} of ${places().length}`);
  say("leg-facts", `${length(route.lengthM - walked.atM)} to go${unreserved ? " · not reserved" : ""}`);
  say("leg-method", hasGps() && (byTaps() ? "Use GPS" : "Use taps"));
  byId("leg-undo").disabled = !(byTaps() ? walked.taps.length : walked.pieces.length + walked.fixes.length);
  byId("leg-skip").disabled = walked.corner === leg.corners.length;
  say("leg-undo", byTaps() ? "Undo tap" : "Start over");

  const scene = byTaps() ? leadByTaps(walked) : leadByGps(walked);
  const others = places().filter(({ key }) => key !== leg.key);
  map.draw({ site: session.site, confirmed: confirmed(), others, route, atM: walked.atM, ...scene });
}

function leadByGps({ atM }) {
  const [fix, heading] = [latestFix(), facing()];
  const isOnRoute = recording.isOn && recording.isOnRoute;
  const aim = isOnRoute ? route.aimFrom(atM) : route.pointAt(atM);
  const corner = Math.min(route.cornerAfter(atM), leg.corners.length - 1);
  const toCornerM = route.alongM[corner] - atM;

  if (!fix) point(null);
  else if (isOnRoute) point(bearingDeg(fix.xy, aim), heading, toCornerM, `then ${route.turnAt(corner)}`);
  else point(bearingDeg(fix.xy, aim), heading, distanceM(fix.xy, aim), atM ? "to the line" : "to its start");
  byId("leg-bearing").dataset.state = isGettingFixes(fix) ? "walking" : "stale";
  say("leg-accuracy", fix && `GPS ±${length(fix.accuracyM)}${heading ? "" : " · north is up"}`);

  const [words, tone] = gpsWords(fix, atM);
  say("leg-state", words, tone);
  if (recording.isOn && tone === "bad") signalOnce(words, 3);
  else if (isOnRoute && toCornerM <= TURN_SIGNAL_M) signalOnce(`${leg.key} ${corner}`, 1);
  else if (isOnRoute) signalled = "";

  say("leg-go", recording.isOn ? "Pause" : atM ? "Walk on" : "Start walking");
  byId("leg-go").disabled = false;
  byId("leg-go").classList.toggle("primary", !recording.isOn);
  byId("leg-again").hidden = true;
  renderBreak();
  return { fix, facingDeg: heading?.degrees, target: aim };
}

function gpsWords(fix, atM) {
  if (!recording.isOn && leg.isAgain) return [AFTER_A_FAIL, "warn"];
  if (!recording.isOn) return ["Nothing is being recorded. Keep this page in front while you walk.", "info"];
  if (!fix) return ["Waiting for GPS…", "wait"];
  if (!isGettingFixes(fix)) return ["GPS is lost. Stand still until it is back, or use taps.", "bad"];
  if (fix.accuracyM > track.ROUGHEST_M) return ["GPS is too rough here. Wait, or use taps.", "bad"];
  if (!recording.isOnRoute && atM) return ["You have left the line. Follow the arrow back.", "bad"];
  if (session.status.mode === "run")
    return ["Cameras may sleep in a run. Ask the operator for a survey.", "warn"];
  if (mayLock) return ["Keep the screen on: a locked phone records nothing.", "warn"];
  if (session.reach === "offline") return ["Out of range. Walk on: it is saved on the phone.", "info"];
  return [
    recording.isOnRoute ? "Keep walking along the blue line." : "Go to the start of the blue line.",
    "info",
  ];
}

/** It stays until it is dismissed, since the walker may not have been looking. */
function renderBreak() {
  const cause = wasHidden ? "The page was hidden" : "GPS was lost";
  const gap = `${cause}, and ${Math.round(recording.gapS)} s went unrecorded. The arrow leads back to there.`;
  const hidden = "The page was hidden, and a hidden page records nothing. Keep it in front.";
  say("leg-break-text", recording.gapS ? gap : wasHidden && hidden);
  byId("leg-break").hidden = !(recording.gapS || wasHidden);
}

function leadByTaps({ corner, taps }) {
  const [last, target] = [taps.at(-1), leg.corners[corner]];
  const name = corner === 0 ? "the start" : corner >= leg.corners.length - 1 ? "the end" : `corner ${corner}`;
  if (last && target) {
    const bearing = bearingDeg(last.xy, target);
    point(bearing, null, distanceM(last.xy, target), corner > 0 ? `then ${route.turnAt(corner)}` : "");
    say("leg-accuracy", `Head ${compassPoint(bearing)} · north is up`);
  } else point(null);
  byId("leg-bearing").dataset.state = "tapping";
  byId("leg-break").hidden = true;

  if (doubt) say("leg-state", doubt, "bad");
  else if (marked) say("leg-state", "Touch ✕ again to take it away.", "info");
  else if (!target) say("leg-state", "Touch the plan where you stand, to end the leg there.", "info");
  else if (last) say("leg-state", `Walk straight to ${name} at a steady pace, and tap there.`, "info");
  else if (leg.isAgain) say("leg-state", AFTER_A_FAIL, "warn");
  else say("leg-state", `Go to ${name}, at the red ring. Tap as you set off.`, "info");

  say("leg-go", doubt ? "Take it all the same" : marked ? "I am at ✕" : `I am at ${name}`);
  byId("leg-go").disabled = !(marked || target);
  byId("leg-go").classList.add("primary");
  byId("leg-again").hidden = !last;
  return { target: target ?? leg.corners.at(-1), from: last?.xy, marked: marked?.xy, byTaps: true };
}

function point(bearing, heading, awayM, words) {
  byId("leg-bearing").hidden = bearing === null;
  if (bearing === null) return;
  byId("leg-arrow").style.rotate = `${((bearing - (heading?.degrees ?? 0) + 360) % 360).toFixed(0)}deg`;
  byId("leg-arrow").ariaLabel = `Head ${compassPoint(bearing)}`;
  say("leg-distance", length(awayM));
  say("leg-direction", words);
}

function signalOnce(about, times) {
  if (signalled !== about) signal(times);
  signalled = about;
}

/** The controller takes the walker to move evenly between taps, and would blame cameras for what they did not. */
function doubtOfPace(last, xy) {
  if (!last) return "";
  const [apartM, tookS] = [distanceM(last.xy, xy), nowS() - last.timeS];
  if (tookS < apartM / STEADY_MPS.fastest)
    return `That is too soon to have walked ${length(apartM)}. Tap when you are there.`;
  if (apartM > BY_EYE.leastM && tookS > apartM / STEADY_MPS.slowest + SPARE_S)
    return "That was slower than a steady walk. Go back to your last tap, and set off again.";
  return "";
}

function cornerAccuracyM(xy) {
  const distancesM = tapeSketch(session.site, xy)?.references.map((each) => each.distanceM) ?? [Infinity];
  return Math.min(BY_EYE.mostM, Math.max(BY_EYE.leastM, BY_EYE.share * Math.max(...distancesM)));
}

async function tapHere() {
  const { corner, taps } = track.trackOf(leg);
  const xy = marked?.xy ?? leg.corners[corner];
  doubt = doubt ? "" : doubtOfPace(taps.at(-1), xy);
  if (doubt) return;

  const accuracyM = Math.max(cornerAccuracyM(xy), marked?.accuracyM ?? 0);
  await track.tap(leg, xy, accuracyM, !marked);
  marked = null;
}

/** Any other button withdraws a tap that was doubted or not confirmed. */
function onOtherTap(id, work) {
  onTap(id, async () => {
    [marked, doubt] = [null, ""];
    await work();
    render();
  });
}

onTap("leg-go", async () => {
  await (byTaps() ? tapHere() : track.setRecording(!recording.isOn));
  render();
});
onOtherTap("leg-again", () => {
  const { xy, accuracyM } = track.trackOf(leg).taps.at(-1);
  return track.tap(leg, xy, accuracyM, false);
});
onOtherTap("leg-undo", () => {
  if (byTaps()) return track.undoTap();
  return confirm("Withdraw what you have walked of this leg?") && track.startOver();
});
onOtherTap("leg-skip", () => track.skipAhead(leg, byTaps()));
onOtherTap("leg-method", () => changeSettings({ walksByTaps: !settings.walksByTaps }));
onOtherTap("leg-break-seen", () => ([recording.gapS, wasHidden] = [0, false]));
onTap("leg-zoom-in", () => (map.zoom = Math.min(16, map.zoom * 2)));
onTap("leg-zoom-out", () => (map.zoom = Math.max(1 / 64, map.zoom / 2)));

byId("leg-map").addEventListener("click", ({ offsetX, offsetY }) => {
  if (!byTaps() || !map.view) return;
  const touched = map.tapAt([offsetX, offsetY]);
  const isOnMark = marked && distanceM(touched.xy, marked.xy) < 2 * touched.accuracyM;
  [marked, doubt] = [isOnMark ? null : touched, ""];
  render();
});

document.addEventListener("visibilitychange", () => {
  if (!recording.isOn) return;
  if (document.hidden) wasHidden = true;
  else signal(3);
});
