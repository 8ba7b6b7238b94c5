// Recording the leg that is being walked. Each fix is stored as it comes, and they leave in pieces by the outbox.

import { signal } from "../shared/beep.js";
import { titleOf } from "./goal.js";
import * as outbox from "./outbox.js";
import { Route } from "./route.js";
import { toast } from "./screens.js";
import { onFix } from "./sensors.js";
import { act, choose, keep, nextPlace, nowS, onChange, position, session, undoActions } from "./session.js";
import { settings } from "./storage.js";

const BREAK_S = 10; // the controller joins no two fixes that are further apart
export const ROUGHEST_M = 40;
const MOST_FIXES = 120;
const SEND_EVERY_S = 10;
const LONGEST_WAIT_S = 20; // for the next leg to be reserved
const LEAST_APART_S = 0.5;
const LEAST_SKIP_M = 5;

/** What need not outlast a reload. GPS is recorded only while `isOn`. */
export const recording = { isOn: false, lastS: null, gapS: 0, isOnRoute: false };

let queue = Promise.resolve();

/** Changes of `session.track` run one at a time, since each waits for storage. */
function inTurn(work) {
  queue = queue.then(work).catch((error) => toast(`The walk could not be saved: ${error.message}`, "bad"));
  return queue;
}

export function legInHand() {
  return session.working && settings.round === "walk" ? nextPlace() : undefined;
}

/**
 * {leg, atM, corner, taps, fixes, pieces, nextId}. `atM` is how far along the walker is, and `corner` the next
 * to tap at. `fixes` are not yet in the outbox, and will go as the action `nextId`, after those in `pieces`.
 */
export function trackOf(leg) {
  if (session.track?.leg.key === leg.key) return session.track;
  return { leg, atM: 0, corner: 0, taps: [], fixes: [], pieces: [], nextId: crypto.randomUUID() };
}

/** Send what a reload left behind, and keep the track in step with the work from now on. */
export function startTracking() {
  inTurn(() => sendPiece());
  onChange(() => inTurn(tend));
  onFix((fix) => inTurn(() => noteFix(fix)));
  document.addEventListener("visibilitychange", () => document.hidden && inTurn(() => sendPiece()));
}

export function setRecording(isOn) {
  Object.assign(recording, { isOn, lastS: null, gapS: 0 });
  return inTurn(() => sendPiece());
}

async function tend() {
  const [{ track }, leg] = [session, legInHand()];
  // Legs that come later must not find the phone recording in a pocket.
  if (!leg && nowS() - recording.lastS > LONGEST_WAIT_S) recording.isOn = false;
  if (!track) return;
  if (track.pieces.some(outbox.isUndone)) return keep("track", null);

  const isDue = session.reach === "online" && nowS() - track.fixes[0]?.time_s >= SEND_EVERY_S;
  if (isDue || leg?.key !== track.leg.key) await sendPiece();
}

async function takeUp(leg) {
  if (session.track?.leg.key !== leg.key) await sendPiece();
  // One that was begun out of range is asked for first, once the phone is back.
  if (!session.held.some(({ key }) => key === leg.key)) await choose(leg.key);
  return trackOf(leg);
}

async function noteFix(fix) {
  const leg = legInHand();
  if (!leg || !recording.isOn) return;

  const time_s = nowS(fix.measuredMs);
  const elapsedS = time_s - (recording.lastS ?? time_s - 1);
  if (elapsedS < LEAST_APART_S) return;
  if (elapsedS > BREAK_S) recording.gapS = elapsedS;
  recording.lastS = time_s;

  const [track, route] = [await takeUp(leg), new Route(leg.corners)];
  const followed = route.follow(track.atM, fix, elapsedS > BREAK_S ? 0 : elapsedS);
  recording.isOnRoute = followed.isOnIt && fix.accuracyM <= ROUGHEST_M;
  const atM = recording.isOnRoute ? followed.atM : track.atM;

  const { latitude, longitude } = fix;
  const fixes = [...track.fixes, { time_s, latitude, longitude, accuracy_m: fix.accuracyM, source: "gps" }];
  const corner = atM > 0 ? route.cornerAfter(atM) : track.corner;
  await keep("track", { ...track, atM, corner, fixes, taps: [] });

  const isSkippedToEnd = track.corner === leg.corners.length;
  if (isSkippedToEnd || (recording.isOnRoute && route.endsNear(atM, fix.accuracyM))) await finish();
  else if (fixes.length >= MOST_FIXES) await sendPiece();
  else await tend();
}

/** The walker is at `xy` now. With `isCorner`, that is the next corner of the leg. */
export function tap(leg, xy, accuracyM, isCorner) {
  const timeS = nowS();
  return inTurn(async () => {
    await sendPiece(); // so that the tap is a piece of its own, which can be undone alone
    const [track, route] = [await takeUp(leg), new Route(leg.corners)];
    const corner = track.corner + (isCorner ? 1 : 0);
    await keep("track", {
      ...track,
      corner,
      atM: isCorner ? route.alongM[track.corner] : track.atM,
      taps: [...track.taps, { xy, accuracyM, timeS, before: { atM: track.atM, corner: track.corner } }],
      fixes: [{ time_s: timeS, ...position(xy, accuracyM, "tap") }],
    });
    await (corner === leg.corners.length ? finish() : sendPiece());
  });
}

export const undoTap = () =>
  inTurn(async () => {
    const { taps, pieces, leg } = session.track;
    await keep("track", {
      ...session.track,
      ...taps.at(-1).before,
      taps: taps.slice(0, -1),
      pieces: pieces.slice(0, -1),
    });
    await undoActions(pieces.slice(-1), leg, `Undo: a tap on ${titleOf(leg).toLowerCase()}`);
  });

export const startOver = () =>
  inTurn(async () => {
    const { pieces, leg } = session.track;
    await keep("track", null);
    await undoActions(pieces, leg, `Undo: part of ${titleOf(leg).toLowerCase()}`);
  });

/** Give up the way to the next corner. Past the last, the next fix or tap ends the leg. */
export const skipAhead = (leg, byTaps) =>
  inTurn(async () => {
    const [track, route] = [await takeUp(leg), new Route(leg.corners)];
    const reached = byTaps ? track.corner : route.cornerAfter(track.atM + LEAST_SKIP_M);
    const atM = route.alongM[reached] ?? route.lengthM;
    await keep("track", { ...track, atM, corner: Math.min(reached + 1, leg.corners.length) });
  });

async function finish() {
  const { leg } = session.track;
  await sendPiece(true);
  await keep("track", null);
  recording.isOnRoute = false;
  signal(2);
  toast(`${titleOf(leg)} is done.`, "good");
}

async function sendPiece(endsLeg = false) {
  const { track } = session;
  if (!track?.fixes.length) return;

  const { leg, fixes, pieces, nextId: id } = track;
  // The page may have been closed between the two writes below.
  if (!outbox.has(id)) {
    const action = { id, kind: "walk", phone: settings.tag, leg: leg.key, leg_done: endsLeg, fixes };
    const title = `Walked ${endsLeg ? "" : "part of "}${titleOf(leg).toLowerCase()}`;
    await act(leg, title, action, endsLeg ? { state: "done" } : undefined, pieces);
  }
  await keep("track", { ...track, fixes: [], pieces: [...pieces, id], nextId: crypto.randomUUID() });
}
