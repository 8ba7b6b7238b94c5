// The phone's GPS, compass and screen lock.

import { allowSound } from "../shared/beep.js";
import { TO_95_PERCENT, averaged, project } from "./fixes.js";
import { session } from "./session.js";
import { bearingDeg, distanceM } from "./units.js";

const FIXES_KEPT = 60;
const ASK_AGAIN_MS = 2000;
const COMPASS_LASTS_MS = 5000;
const TRAVEL_MS = 8000;
const LEAST_TRAVEL_M = 4;
const LATEST_DELIVERY_MS = 3000;
const GPS = { enableHighAccuracy: true, maximumAge: 0 };

const fixListeners = [];
let readings = [];
let compass = null;
let started = false;

export let locationDenied = false;
export let mayLock = false; // where the browser will not keep the screen awake

/** Call from a tap: browsers allow sound, and iOS the compass, only then. */
export function startSensors() {
  if (started) return;
  started = true;
  allowSound();
  keepAwake();
  document.addEventListener("visibilitychange", keepAwake);
  if (!session.site.projection) return;

  window.DeviceOrientationEvent?.requestPermission?.().catch(() => {});
  addEventListener("deviceorientationabsolute", noteOrientation);
  addEventListener("deviceorientation", noteOrientation);

  navigator.geolocation.watchPosition(notePosition, noteFailure, GPS);
  // Some phones stop reporting while they stand still, which would make a good fix look stale.
  setInterval(() => {
    if (locationDenied || performance.now() - (readings.at(-1)?.ms ?? 0) < ASK_AGAIN_MS) return;
    navigator.geolocation.getCurrentPosition(notePosition, noteFailure, { ...GPS, timeout: ASK_AGAIN_MS });
  }, ASK_AGAIN_MS);
}

export const currentFix = () => averaged(fixes(), performance.now());

/** The latest reading as it came, but for its accuracy, which is widened to 95%. */
export function latestFix() {
  const reading = readings.at(-1);
  if (!reading || !session.site.projection) return null;
  return {
    ...reading,
    xy: project(session.site.projection, reading.longitude, reading.latitude),
    accuracyM: TO_95_PERCENT * Math.max(reading.accuracyM, 0.01),
    ageMs: performance.now() - reading.ms,
  };
}

/** `listener` gets each new `latestFix`, with the time on the phone's clock at which it was measured. */
export const onFix = (listener) => fixListeners.push(listener);

/** Which way the phone points, and how we know: by compass, or else by travel. Null where we do not. */
export function facing() {
  const nowMs = performance.now();
  if (compass && nowMs - compass.ms < COMPASS_LASTS_MS) return { degrees: compass.degrees, by: "compass" };

  const recent = fixes().filter((fix) => nowMs - fix.ms < TRAVEL_MS);
  const latest = recent.at(-1);
  const from = recent.findLast(
    (fix) => distanceM(fix.xy, latest.xy) > Math.max(LEAST_TRAVEL_M, latest.accuracyM),
  );
  return from ? { degrees: bearingDeg(from.xy, latest.xy), by: "travel" } : null;
}

function fixes() {
  const { projection } = session.site;
  return projection
    ? readings.map((each) => ({ ...each, xy: project(projection, each.longitude, each.latitude) }))
    : [];
}

function notePosition({ coords: { longitude, latitude, accuracy }, timestamp }) {
  locationDenied = false;
  if (timestamp === readings.at(-1)?.timestamp) return;
  // The first answer can be one that the phone had put by, from somewhere else.
  const ageMs = readings.length ? 0 : Math.max(0, Date.now() - timestamp);
  const times = { timestamp, lagMs: Date.now() - timestamp, ms: performance.now() - ageMs };
  readings = [...readings.slice(-FIXES_KEPT), { longitude, latitude, accuracyM: accuracy, ...times }];
  if (ageMs > LATEST_DELIVERY_MS) return;

  const fix = { ...latestFix(), measuredMs: timestamp + receiverClockErrorMs() };
  for (const listener of fixListeners) listener(fix);
}

/** A receiver may stamp its fixes by the satellites' clock, and the phone's own may be far from that. */
function receiverClockErrorMs() {
  const leastLagMs = Math.min(...readings.map((reading) => reading.lagMs));
  return leastLagMs < 0 || leastLagMs > LATEST_DELIVERY_MS ? leastLagMs : 0;
}

function noteFailure(error) {
  if (error.code === error.PERMISSION_DENIED) locationDenied = true;
}

function noteOrientation({ webkitCompassHeading, webkitCompassAccuracy, absolute, alpha }) {
  const onIos = webkitCompassAccuracy < 0 ? undefined : webkitCompassHeading;
  const degrees = onIos ?? (absolute && alpha !== null ? 360 - alpha : null);
  if (degrees === null) return;
  compass = { degrees: (degrees + (screen.orientation?.angle ?? 0)) % 360, ms: performance.now() };
}

async function keepAwake() {
  if (document.hidden) return;
  const lock = await navigator.wakeLock?.request("screen").catch(() => null);
  mayLock = !lock;
  lock?.addEventListener("release", () => (mayLock = true)); // as when the battery runs low
}
