// From a stream of GPS fixes to one position, and what may honestly be said about it.

import { distanceM } from "./units.js";

export const STALE_AFTER_MS = 6000;
const AVERAGED_MS = 15000;
const LEAST_TO_ARRIVE = 3;
const STILL_WITHIN_M = 1.5;
const STEPS_OF_A_WALK = 3;
const SLOWEST_WALK_MPS = 0.3;
const STRAIGHTNESS = 0.8; // the way made good, as a share of the way walked

// Phones report the radius that holds the truth 68% of the time. The record wants 95%.
export const TO_95_PERCENT = 1.62;

/** Site metres, by the polynomial that `GET /site` gives. */
export function project({ origin, x, y }, longitude, latitude) {
  const [u, v] = [((longitude - origin[0] + 540) % 360) - 180, latitude - origin[1]];
  const terms = [1, u, v, u * u, u * v, v * v];
  return [x, y].map((weights) => weights.reduce((sum, weight, index) => sum + weight * terms[index], 0));
}

/** Whether the last few steps all lead the same way, as a wandering error's seldom do. */
function isWalking(fixes) {
  const recent = fixes.slice(-STEPS_OF_A_WALK - 1);
  if (recent.length <= STEPS_OF_A_WALK) return false;

  let pathM = 0;
  for (const [index, to] of recent.slice(1).entries()) {
    const from = recent[index];
    const stepM = distanceM(from.xy, to.xy);
    if (stepM <= (SLOWEST_WALK_MPS * (to.ms - from.ms)) / 1000) return false;
    pathM += stepM;
  }
  return distanceM(recent[0].xy, recent.at(-1).xy) >= STRAIGHTNESS * pathM;
}

/**
 * The mean of the latest `fixes` ({xy, accuracyM, ms}), as far back as the phone has stood still.
 * A phone's errors last for minutes, so averaging steadies the position but earns no better accuracy.
 */
export function averaged(fixes, nowMs) {
  const latest = fixes.at(-1);
  if (!latest) return null;

  const stillM = Math.max(STILL_WITHIN_M, latest.accuracyM / 2);
  const moved = (fix) => latest.ms - fix.ms > AVERAGED_MS || distanceM(fix.xy, latest.xy) > stillM;
  const lastStep = fixes.findLastIndex((_, index) => isWalking(fixes.slice(0, index + 1)));
  const still = fixes.slice(Math.max(fixes.findLastIndex(moved) + 1, lastStep));

  const weight = (fix) => 1 / Math.max(fix.accuracyM, 0.01) ** 2;
  const total = still.reduce((sum, fix) => sum + weight(fix), 0);
  const mean = (value) => still.reduce((sum, fix) => sum + weight(fix) * value(fix), 0) / total;
  const xy = [mean((fix) => fix.xy[0]), mean((fix) => fix.xy[1])];

  const scatterM = Math.sqrt(mean((fix) => distanceM(fix.xy, xy) ** 2));
  const accuracyM =
    TO_95_PERCENT *
    Math.max(
      latest.accuracyM,
      mean((fix) => fix.accuracyM),
      scatterM,
      0.01,
    );
  return { xy, accuracyM, count: still.length, ageMs: nowMs - latest.ms };
}

/**
 * One of: none, stale, walking, poor, settling, arrived.
 * "Arrived" means that the whole circle of the fix lies within `toleranceM` of the target.
 */
export function arrival(fix, target, toleranceM, poorestM = toleranceM) {
  if (!fix) return "none";
  if (fix.ageMs > STALE_AFTER_MS) return "stale";

  const awayM = distanceM(fix.xy, target);
  if (fix.accuracyM > poorestM) return awayM <= Math.max(fix.accuracyM, toleranceM) ? "poor" : "walking";
  if (awayM + fix.accuracyM > toleranceM) return "walking";
  return fix.count < LEAST_TO_ARRIVE ? "settling" : "arrived";
}
